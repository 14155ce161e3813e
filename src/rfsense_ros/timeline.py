"""Everything that a replay publishes, in time order. Imports no ROS."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rfsense.geometry import MAP_FRAME, FrameLink
from rfsense.io.bag import read_transforms
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.motion import ODOMETRY, TF
from rfsense.io.trajectories import Trajectory, as_odometry, find_truth, on_clock_of
from rfsense.pipeline import pipeline_for
from rfsense.recording import Source, open_sources
from rfsense.rig import Rig
from rfsense_ros.graph import Playback
from rfsense_ros.truth_topics import odometry_topic

_LEAD_S = 0.15  # TF and truth go out this early, so that they bracket the data's stamps when it arrives


class Channel(NamedTuple):
    codec: Codec[Any]
    frame_id: str = MAP_FRAME


class Event(NamedTuple):
    time_s: float  # on the rig's clock
    topic: str
    value: Any

    def later(self, by_s: float) -> Event:
        def moved(value: Any) -> Any:
            return replace(value, stamp_s=value.stamp_s + by_s)

        value = [moved(link) for link in self.value] if isinstance(self.value, list) else moved(self.value)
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
        self._truth = on_clock_of(truth, self.start_s, float("inf"), self.start_s)

        self.channels = {odometry_topic(name): Channel(ODOMETRY) for name in self._truth}
        self.channels |= {"/tf": Channel(TF)} if self._moving_links else {}
        for name in playback.files:
            for topic, codec in pipeline_for(rig.sensor(name).type).sources.items():
                self.channels[f"{name}/{topic}"] = Channel(codec, name if codec.in_sensor_frame else MAP_FRAME)

    def _open(self) -> Mapping[str, Source]:
        progress = {name: partial(self._shares.__setitem__, name) for name in self._files}
        return open_sources(self._rig.sensors, self._files, progress)

    @property
    def share_read(self) -> float:
        return min(self._shares.values())

    def __iter__(self) -> Iterator[Event]:
        """One pass. TF and truth outside the recordings' span are left out."""
        sources, self._sources = self._sources or self._open(), None
        data = heapq.merge(*(self._data(name, source) for name, source in sources.items()), key=_time_of)
        side = heapq.merge(_links(self._moving_links), *(_poses(*path) for path in self._truth.items()), key=_time_of)
        waiting = next(side, None)
        for event in data:
            while waiting and waiting.time_s <= event.time_s:
                if waiting.time_s >= self.start_s - 1:
                    yield waiting
                waiting = next(side, None)
            yield event

    def _data(self, name: str, source: Source) -> Iterator[Event]:
        offset_s = self._rig.sensor(name).clock_offset_s
        for topic, value in source.records:
            # A driver sends a batch when its last snapshot is in.
            span_s = float(value.offsets_s[-1]) if hasattr(value, "offsets_s") else 0.0
            yield Event(value.stamp_s + offset_s + span_s, f"{name}/{topic}", value)


def _time_of(event: Event) -> float:
    return event.time_s


def _links(links: list[FrameLink]) -> Iterator[Event]:
    return (Event(link.stamp_s - _LEAD_S, "/tf", [link]) for link in links)


def _poses(name: str, path: Trajectory) -> Iterator[Event]:
    return (Event(pose.stamp_s - _LEAD_S, odometry_topic(name), pose) for pose in as_odometry(name, path))
