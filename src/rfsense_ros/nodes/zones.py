"""Counts `people` in the rig's zones, on `people/zones`, and draws the zones for RViz."""

from __future__ import annotations

import time
from collections.abc import Iterable
from functools import partial
from typing import Any

from rfsense.core.errors import RfsenseError
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.core.zones import ZoneFrame
from rfsense.io.messages.codec import Codec, stamp_of
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.messages.zones import ZONES
from rfsense.rig.kinds import pipeline_for
from rfsense.zones.counter import ZoneCounter
from rfsense_ros.marker_shapes import MARKERS
from rfsense_ros.node import TF_HISTORY_S, RigNode
from rfsense_ros.zone_markers import zone_markers

_STAMP: Codec[Any] = Codec(TRACKS.message_type, TRACKS.encode, stamp_of)  # only that a sensor speaks matters here
_WATCH_PERIOD_S, _DRAW_PERIOD_S = 0.5, 0.2


class ZoneNode(RigNode):
    """When every sensor is dead nothing comes in, so a timer says that the zones are unknown."""

    def __init__(self, **options: Any) -> None:
        super().__init__("zones", **options)
        if not self.rig.zones:
            raise RfsenseError(f"{self.rig.path or 'the rig'} has no 'zones:'; set the parameter 'rig' to one that has")
        transforms = TransformTree(TF_HISTORY_S)
        self._counter = ZoneCounter(self.rig, transforms, self.health)
        self._publish = self.publisher("people/zones", ZONES)
        self._publish_markers = self.publisher("people/zone_markers", MARKERS, depth=5)
        self._latest, self._stamp_s = self._counter.unknown(0.0), 0.0
        self._heard_s: float | None = None
        if self._counter.follows_tf:
            self.listen_to_tf(lambda: self._send(self._counter.resume()), transforms)
        for name, sensor in self.rig.sensors.items():
            offset_s = sensor.clock_offset_s if pipeline_for(sensor.type).source_topic == "tracks" else 0.0
            self.subscribe(f"{name}/tracks", _STAMP, partial(self._on_sensor, name, offset_s), timed=False)
        # The counter itself copes with a jump back, at which everyone leaves.
        self.subscribe("people", TRACKS, self._on_people, timed=False)
        self.every(_WATCH_PERIOD_S, self._watch)
        self.every(_DRAW_PERIOD_S, self._draw)

    def _on_sensor(self, name: str, offset_s: float, stamp_s: float) -> None:
        self._counter.hear(name, stamp_s + offset_s)

    def _on_people(self, people: TrackFrame) -> None:
        self._stamp_s, self._heard_s = people.stamp_s, time.monotonic()
        self.health.clear("people")
        self._send(self._counter.step(people))

    def _send(self, frames: Iterable[ZoneFrame]) -> None:
        for frame in frames:
            self._latest = frame
            self._publish(frame)

    def _watch(self) -> None:
        if self._heard_s is None:
            self._send([self._counter.unknown(self.now_s())])
        elif (silent_s := time.monotonic() - self._heard_s) > self._counter.silence_s:
            self.health.problem("people", "nothing comes on 'people', so every zone is unknown; check the sensors")
            self._send([*self._counter.resume(wait=False), self._counter.unknown(self._stamp_s + silent_s)])

    def _draw(self) -> None:
        if self._publish_markers.wanted:
            self._publish_markers(list(zone_markers(self.rig, self._latest)))


NODE = ZoneNode
