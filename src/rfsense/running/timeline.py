"""Everything that a replay publishes, in time order."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from rfsense.core.geometry import MAP_FRAME, FrameLink
from rfsense.core.stamps import CALENDAR_TIME_S, merged, shifted
from rfsense.io.bag import read_transforms
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.motion import ODOMETRY, TF
from rfsense.io.trajectories import Trajectory, as_odometry, find_truth, odometry_topic, on_clock_of, span_of
from rfsense.rig import Rig
from rfsense.rig.kinds import pipeline_for
from rfsense.rig.recording import Source, open_sources

_LEAD_S = 0.15  # TF and truth go out this early, so that they bracket the data's stamps when it arrives


@dataclass(frozen=True)
class Playback:
    """What is replayed in place of hardware."""

    files: Mapping[str, Sequence[Path]] = field(default_factory=dict)  # by sensor
    truth: Path | None = None
    tf_bags: Sequence[Path] = ()
    rate: float = 1.0
    loop: bool = False


class Channel(NamedTuple):
    codec: Codec[Any]
    frame_id: str = MAP_FRAME


class Event(NamedTuple):
    time_s: float  # on the rig's clock
    topic: str
    value: Any

    def later(self, by_s: float) -> Event:
        value = (
            [shifted(link, by_s) for link in self.value] if isinstance(self.value, list) else shifted(self.value, by_s)
        )
        return Event(self.time_s + by_s, self.topic, value)


class Timeline:
    """Opens the recordings, so that a bad one is refused before anything plays."""

    def __init__(self, rig: Rig, playback: Playback) -> None:
        self._rig, self._files = rig, playback.files
        self._shares = dict.fromkeys(playback.files, 0.0)
        self._sources: Mapping[str, Source] | None = self._open()
        self.start_s = min(source.first_stamp_s for source in self._sources.values())
        paths = list(dict.fromkeys(path for paths in playback.files.values() for path in paths))

        # The rig, not an old recording, says where its devices are.
        tree, devices = read_transforms([*playback.tf_bags, *paths]), {device.frame for device in rig.devices()}
        self.static_links = [link for link in tree.links(static=True) if link.child not in devices]
        self._moving_links = [link for link in tree.links(static=False) if link.child not in devices]

        truth = find_truth(playback.truth, paths)
        # Only truth that starts before the recording and runs into it needs the end, which costs a reading.
        first_s, last_s = span_of(truth)
        is_unclear = first_s < self.start_s < min(last_s, CALENDAR_TIME_S)
        self._truth = on_clock_of(truth, self.start_s, self._end_s() if is_unclear else math.inf, self.start_s)

        self.channels = {odometry_topic(name): Channel(ODOMETRY) for name in self._truth}
        self.channels |= {"/tf": Channel(TF)} if self._moving_links else {}
        for name in playback.files:
            codec = pipeline_for(rig.sensor(name).type).source_codec
            self.channels[self._topic_of(name)] = Channel(codec, name if codec.in_sensor_frame else MAP_FRAME)

    def _topic_of(self, name: str) -> str:
        return f"{name}/{pipeline_for(self._rig.sensor(name).type).source_topic}"

    def _open(self) -> Mapping[str, Source]:
        progress = {name: partial(self._shares.__setitem__, name) for name in self._files}
        return open_sources(self._rig.sensors, self._files, progress)

    def _end_s(self) -> float:
        sources = open_sources(self._rig.sensors, self._files).values()
        return float(max(value.stamp_s for source in sources for value in source.on_rig_clock()))

    @property
    def share_read(self) -> float:
        return min(self._shares.values())

    def __iter__(self) -> Iterator[Event]:
        """The recordings, once. TF and truth outside their span are left out, and come again after a jump back."""
        sources, self._sources = self._sources or self._open(), None
        data = merged((self._data(name, source) for name, source in sources.items()), lambda e: e.value, _time_of)
        for _, stretch in groupby(data, lambda pair: pair[0]):
            poses = (_poses(*path) for path in self._truth.items())
            side = heapq.merge(_links(self._moving_links), *poses, key=_time_of)
            waiting, start_s = next(side, None), None
            for _, event in stretch:
                start_s = event.time_s if start_s is None else start_s
                while waiting and waiting.time_s <= event.time_s:
                    if waiting.time_s >= start_s - 1:
                        yield waiting
                    waiting = next(side, None)
                yield event

    def _data(self, name: str, source: Source) -> Iterator[Event]:
        topic = self._topic_of(name)
        for value in source.values:
            # A driver sends a batch when its last snapshot is in.
            span_s = float(value.offsets_s[-1]) if hasattr(value, "offsets_s") else 0.0
            yield Event(value.stamp_s + source.offset_s + span_s, topic, value)


def _time_of(event: Event) -> float:
    return event.time_s


def _links(links: list[FrameLink]) -> Iterator[Event]:
    return (Event(link.stamp_s - _LEAD_S, "/tf", [link]) for link in links)


def _poses(name: str, path: Trajectory) -> Iterator[Event]:
    return (Event(pose.stamp_s - _LEAD_S, odometry_topic(name), pose) for pose in as_odometry(name, path))
