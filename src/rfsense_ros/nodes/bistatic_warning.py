"""`tracks` → `blockages`, with the beams and links drawn on `link_markers`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rfsense.bistatic.layout import receiver_position, transmitter_frame, view_range_m
from rfsense.bistatic.warning import Blockages, BlockageWarner
from rfsense.geometry import MAP_FRAME, FrameLink
from rfsense.io.messages.blockages import BLOCKAGES
from rfsense.io.messages.codec import Fields
from rfsense.io.messages.motion import TF
from rfsense.io.messages.tracks import TRACKS
from rfsense.tracking.tracks import TrackFrame
from rfsense_ros import marker_shapes as shapes
from rfsense_ros.marker_shapes import marker
from rfsense_ros.node import SensorNode

_DRAW_PERIOD_S = 0.2
_FIRST_BEAM_M = 4.0  # drawn length while the transmitters are unknown
_BEAM, _CLEAR, _THREATENED, _BLOCKED = (0.4, 0.6, 1.0), (0.2, 0.8, 0.3), (1.0, 0.7, 0.1), (1.0, 0.2, 0.2)


class BistaticWarning(SensorNode):
    """It takes any tracks in the map frame, so `tracks` may be remapped to /people."""

    def __init__(self, **options: Any) -> None:
        super().__init__("warning", settings=("warning",), **options)
        self._receiver, links = receiver_position(self.sensor), len(self.sensor.carriers_hz)
        self._warner = BlockageWarner(self._receiver, self.sensor.warning)
        self._links = {transmitter_frame(self.sensor_name, link): link for link in range(links)}
        self._places = np.array(self.sensor.transmitters or np.full((links, 2), np.nan))
        self._publish = self.publisher("blockages", BLOCKAGES)
        self._draw = self.publisher("link_markers", shapes.MARKERS, depth=5)
        self.subscribe("tracks", TRACKS, self._on_tracks)
        if self.sensor.transmitters is None:
            self.subscribe("/tf", TF, self._on_tf, timed=False)
        self.every(_DRAW_PERIOD_S, self._redraw)
        self.reset()

    def reset(self) -> None:
        self._latest = Blockages(0.0)

    @property
    def _transmitters(self) -> np.ndarray | None:
        return self._places if np.isfinite(self._places).all() else None

    def _on_tf(self, links: Sequence[FrameLink]) -> None:
        for link in links:
            if link.child in self._links and link.parent == MAP_FRAME:
                self._places[self._links[link.child]] = link.transform.translation[:2]

    def _on_tracks(self, frame: TrackFrame) -> None:
        self._latest = self._warner.step(frame, self._transmitters)
        self._publish(self._latest)

    def _redraw(self) -> None:
        if self._draw.wanted:
            self._draw([*self._beams(), *self._link_markers()])

    def _beams(self) -> Iterator[Fields]:
        sensor, transmitters = self.sensor, self._transmitters
        length_m = _FIRST_BEAM_M if transmitters is None else view_range_m(transmitters - self._receiver)
        for beam, beam_deg in enumerate(sensor.beams_deg):
            angles = np.radians(sensor.pose.yaw_deg + beam_deg + sensor.beamwidth_deg * np.linspace(-0.5, 0.5, 5))
            rim = self._receiver + length_m * np.column_stack([np.cos(angles), np.sin(angles)])
            outline, above = [self._receiver, *rim, self._receiver], (0, 0, sensor.pose.z)
            yield marker("beams", beam, shapes.LINE_STRIP, [0.015], _BEAM, at=above, points=outline, alpha=0.5)

    def _link_markers(self) -> Iterator[Fields]:
        height_m = self.sensor.pose.z
        for link, place in enumerate(() if self._transmitters is None else self._places):
            soonest = next((blockage for blockage in self._latest.blockages if blockage.link == link), None)
            colour = _CLEAR if soonest is None else _THREATENED if soonest.time_left_s else _BLOCKED
            ends = [self._receiver, place]
            yield marker("links", link, shapes.LINE_STRIP, [0.04], colour, at=(0, 0, height_m), points=ends)
            if soonest:
                text = f"{soonest.time_left_s:.1f} s" if soonest.time_left_s else "blocked"
                above = (*soonest.position, height_m + 0.3)
                yield marker("warnings", link, shapes.TEXT, (0, 0, 0.25), colour, at=above, text=text)


NODE = BistaticWarning
