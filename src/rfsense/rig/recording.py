"""A sensor's source values, from its own files or from bags, and their place on the rig's clock."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.progress import Progress, no_progress
from rfsense.core.settings import Sensor
from rfsense.core.stamps import CALENDAR_TIME_S, shifted
from rfsense.core.tracks import TrackFrame
from rfsense.core.wild_stamps import without_wild_stamps
from rfsense.io.bag import BagReader, is_bag
from rfsense.io.bag.files import recordings as bag_recordings
from rfsense.io.dates import DAY_S
from rfsense.io.messages.codec import STAMPS_S
from rfsense.rig.kinds import pipeline_for

_log = logging.getLogger(__name__)
_SAME_DAY_S = 600.0  # a time of day this near to a dated recording's start belongs to its date


def _named_topics(bag: BagReader, name: str, sensor: Sensor) -> list[str]:
    pipeline = pipeline_for(sensor.type)
    topics = pipeline.topics_in(bag)
    own = f"/{name}/{pipeline.source_topic}"
    return [t for t in (sensor.topic, own) if t and t in topics][:1] or [t for t in topics if t.endswith(own)]


def _source_in(bag: BagReader, name: str, sensor: Sensor) -> str:
    pipeline = pipeline_for(sensor.type)
    codec = pipeline.source_codec
    topics = _named_topics(bag, name, sensor) or ([] if sensor.topic else pipeline.likeliest_topics_in(bag))
    if not bag.topics:
        raise InputError(bag.path, "is a bag with no messages: its recorder stopped before it stored any")
    if len(topics) != 1:
        found = ", ".join(pipeline.topics_in(bag))
        others = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.topics.items())[:8])
        cure = f"name one of {found} as the sensor's 'topic:' in the rig"
        cure = cure if found else f"it has no {codec.message_type}, only {others}"
        raise InputError(bag.path, f"has no topic {sensor.topic or f'/{name}/{pipeline.source_topic}'}; {cure}")
    return topics[0]


def sensors_in_bag(sensors: Mapping[str, Sensor], path: Path) -> list[str]:
    """None if the path is no bag."""
    if not is_bag(path):
        return []
    with BagReader(path) as bag:
        if not bag.topics and path.is_file() and is_bag(path.parent):  # an empty part belongs where the others do
            return sensors_in_bag(sensors, path.parent)
        return [name for name, sensor in sensors.items() if _named_topics(bag, name, sensor)]


def read_values(name: str, sensor: Sensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Any]:
    """On the sensor's own clock: `clock_offset_s` is not added."""
    values = _values(name, sensor, files, progress)
    if pipeline_for(sensor.type).source[1] is not TrackFrame or not files:
        return values
    # Another tracker may be silent for hours.
    return without_wild_stamps(values, files[0], lambda before, after: abs(after.stamp_s - before.stamp_s) < DAY_S)


def _values(name: str, sensor: Sensor, files: Sequence[Path], progress: Progress) -> Iterator[Any]:
    pipeline = pipeline_for(sensor.type)
    bags = [path for path in files if is_bag(path)]
    if not bags:
        yield from pipeline.read(sensor, files, progress)
        return
    if len(bags) != len(files):
        raise InputError(bags[0], f"is a bag, and sensor '{name}' was also given other files; give one or the other")
    groups = bag_recordings(bags)
    for done, parts in enumerate(groups):
        with BagReader(*parts) as bag:

            def share(part: float, done: int = done) -> None:
                progress((done + part) / len(groups))

            yield from pipeline.read_bag(sensor, bag, _source_in(bag, name, sensor), share)


def _checked_values(name: str, sensor: Sensor, values: Iterable[Any]) -> Iterator[Any]:
    """A program's values are on the rig's clock, as `rfsense.read` gives them."""
    pipeline = pipeline_for(sensor.type)
    for value in values:
        try:
            checked = pipeline.checked(value)
        except RfsenseError as error:
            raise RfsenseError(f"sensor '{name}' {error}") from None
        if not math.isfinite(checked.stamp_s):
            raise RfsenseError(f"sensor '{name}' was given the stamp {checked.stamp_s}")
        yield checked


@dataclass(frozen=True)
class InMemory:
    """A sensor's values, in place of its files."""

    values: Iterable[Any]


@dataclass(frozen=True)
class Source:
    """An opened recording. `first_stamp_s` is on the rig's clock, and `offset_s` puts `values` there."""

    values: Iterator[Any]
    first_stamp_s: float
    offset_s: float
    files: Sequence[Path]

    def on_rig_clock(self) -> Iterator[Any]:
        return (shifted(value, self.offset_s) for value in self.values)

    def moved(self, by_s: float) -> Source:
        values = (shifted(value, by_s) for value in self.values)
        return replace(self, values=values, first_stamp_s=self.first_stamp_s + by_s)


def open_sources(
    sensors: Mapping[str, Sensor],
    recordings: Mapping[str, Sequence[Path] | InMemory],
    progress: Mapping[str, Progress] | None = None,
) -> dict[str, Source]:
    """A recording that counts from 0, among others that carry dates, is taken to start with the first of those."""
    sources = {}
    for name, recording in recordings.items():
        files: Sequence[Path] = ()
        if isinstance(recording, InMemory):
            values, offset_s = _checked_values(name, sensors[name], recording.values), 0.0
        else:
            files, offset_s = recording, sensors[name].clock_offset_s
            values = read_values(name, sensors[name], files, (progress or {}).get(name, no_progress))
        first = next(values, None)
        if first is None and files:
            raise InputError(files[0], f"holds no data for sensor '{name}'; 'rfsense inspect' shows what it holds")
        if first is None:
            raise RfsenseError(f"sensor '{name}' was given no file and no data")
        sources[name] = Source(chain([first], values), first.stamp_s + offset_s, offset_s, files)
        if files and not STAMPS_S[0] <= first.stamp_s < STAMPS_S[1] - 30 * DAY_S:
            text = "%s starts at %.0f s, which no ROS message can hold, so its time is counted from 0; check the unit"
            _log.warning(text, files[0], first.stamp_s)
            sources[name] = sources[name].moved(-first.stamp_s)
    dates_s = [source.first_stamp_s for source in sources.values() if source.first_stamp_s > CALENDAR_TIME_S]

    def dated(source: Source) -> Source:
        if not dates_s or source.first_stamp_s > CALENDAR_TIME_S:
            return source
        midnight_s = round((min(dates_s) - source.first_stamp_s) / DAY_S) * DAY_S
        same_day = source.first_stamp_s > _SAME_DAY_S > abs(midnight_s + source.first_stamp_s - min(dates_s))
        return source.moved(midnight_s if same_day else min(dates_s))

    return {name: dated(source) for name, source in sources.items()}
