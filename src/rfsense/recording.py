"""A sensor's source records, from its own files or from bags, and their place on the rig's clock."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from rfsense.errors import InputError
from rfsense.io.bag import BagReader, is_bag
from rfsense.pipeline import Progress, Record, no_progress, pipeline_for
from rfsense.settings import Sensor

CALENDAR_TIME_S = 1e8  # stamps past this are dates, and those below it count from the start of a recording


def _named_topics(bag: BagReader, name: str, sensor: Sensor) -> list[str]:
    pipeline = pipeline_for(sensor.type)
    topics = bag.topics_of(pipeline.sources[pipeline.source_topic])
    own = f"/{name}/{pipeline.source_topic}"
    return [t for t in (sensor.topic, own) if t and t in topics][:1] or [t for t in topics if t.endswith(own)]


def _source_in(bag: BagReader, name: str, sensor: Sensor) -> str:
    pipeline = pipeline_for(sensor.type)
    codec = pipeline.sources[pipeline.source_topic]
    topics = _named_topics(bag, name, sensor) or ([] if sensor.topic else bag.topics_of(codec))
    if len(topics) != 1:
        found = ", ".join(bag.topics_of(codec))
        cure = (
            f"name one of {found} as the sensor's 'topic:' in the rig" if found else f"it has no {codec.message_type}"
        )
        raise InputError(bag.path, f"has no topic {sensor.topic or f'/{name}/{pipeline.source_topic}'}; {cure}")
    return topics[0]


def sensors_in_bag(sensors: Mapping[str, Sensor], path: Path) -> list[str]:
    """None if the path is no bag."""
    if not is_bag(path):
        return []
    with BagReader(path) as bag:
        return [name for name, sensor in sensors.items() if _named_topics(bag, name, sensor)]


def read_records(
    name: str, sensor: Sensor, files: Sequence[Path], progress: Progress = no_progress
) -> Iterator[Record]:
    """On the sensor's own clock: `clock_offset_s` is not added."""
    pipeline = pipeline_for(sensor.type)
    bags = [path for path in files if is_bag(path)]
    if not bags:
        yield from pipeline.read(sensor, files, progress)
        return
    if len(bags) != len(files):
        raise InputError(bags[0], f"is a bag, and sensor '{name}' was also given other files; give one or the other")
    for done, path in enumerate(bags):
        with BagReader(path) as bag:
            codecs = {_source_in(bag, name, sensor): pipeline.sources[pipeline.source_topic]}
            for _, value in bag.read(codecs, lambda share, done=done: progress((done + share) / len(bags))):  # type: ignore[misc]
                yield Record(pipeline.source_topic, value)


def shifted(record: Record, by_s: float) -> Record:
    return Record(record.topic, replace(record.value, stamp_s=record.value.stamp_s + by_s)) if by_s else record


@dataclass(frozen=True)
class Source:
    """An opened recording. Its records keep the sensor's clock, and `first_stamp_s` is on the rig's."""

    records: Iterator[Record]
    first_stamp_s: float


def open_sources(
    sensors: Mapping[str, Sensor],
    files: Mapping[str, Sequence[Path]],
    progress: Mapping[str, Progress] | None = None,
) -> dict[str, Source]:
    """A recording that counts from 0, among others that carry dates, is taken to start with the first of those."""
    sources = {}
    for name, paths in files.items():
        records = read_records(name, sensors[name], paths, (progress or {}).get(name, no_progress))
        first = next(records, None)
        if first is None:
            raise InputError(paths[0], f"holds no data for sensor '{name}'; 'rfsense inspect' shows what it holds")
        sources[name] = Source(chain([first], records), first.value.stamp_s + sensors[name].clock_offset_s)
    dates_s = [source.first_stamp_s for source in sources.values() if source.first_stamp_s > CALENDAR_TIME_S]

    def dated(source: Source) -> Source:
        if not dates_s or source.first_stamp_s > CALENDAR_TIME_S:
            return source
        return Source((shifted(record, min(dates_s)) for record in source.records), source.first_stamp_s + min(dates_s))

    return {name: dated(source) for name, source in sources.items()}
