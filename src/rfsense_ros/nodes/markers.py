"""Draws tracks for RViz: each person's ellipse, trail, velocity, label and path ahead, with the devices and walls."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from rfsense.core.devices import Device
from rfsense.core.ellipse import CHI2_95, ellipse_axes
from rfsense.core.tracks import BODY_HEIGHT_M, PredictionFrame, Track, TrackFrame
from rfsense.io.messages.codec import Fields
from rfsense.io.messages.predictions import PREDICTIONS
from rfsense.io.messages.tracks import TRACKS
from rfsense_ros import marker_shapes as shapes
from rfsense_ros.marker_shapes import marker
from rfsense_ros.node import RigNode

_CIRCLE_RAD = np.linspace(0, 2 * np.pi, 25)
_TRAIL_STEP_S = 0.15
_DRAW_PERIOD_S = 0.1
_STALE_S = 2.0
_DEVICE_LOOKS = {
    "radar": (shapes.ARROW, (0.4, 0.1, 0.1), (0.4, 0.6, 1.0)),
    "transmitter": (shapes.SPHERE, (0.18, 0.18, 0.18), (0.95, 0.3, 0.25)),
    "receiver": (shapes.CUBE, (0.15, 0.15, 0.15), (0.4, 0.6, 1.0)),
    "antenna": (shapes.CUBE, (0.08, 0.08, 0.08), (0.4, 0.6, 1.0)),
}


class Markers(RigNode):
    """It draws on a timer, and only while someone watches, so that it never delays a track."""

    def __init__(self, **options: Any) -> None:
        super().__init__("markers", **options)
        sensor = self.parameter("sensor", "", "Draw only this sensor's devices. Empty draws the whole rig's.")
        self._trail_s = self.parameter("trail_s", 8.0, "How much of each path is drawn, in seconds.", 0.0, 600.0)
        self._fixed = [m for n, d in enumerate(self.rig.devices([sensor] if sensor else None)) for m in _device(n, d)]
        if self.rig.walls:
            ends = [end for x1, y1, x2, y2 in self.rig.walls for end in ((x1, y1), (x2, y2))]
            self._fixed.append(marker("walls", 0, shapes.LINE_LIST, [0.06], shapes.WHITE, points=ends))
        self._publish = self.publisher("markers", shapes.MARKERS, depth=5)
        self.subscribe("tracks", TRACKS, self._on_tracks)
        if not sensor:
            self.subscribe("predictions", PREDICTIONS, self._on_predictions, timed=False)
        self.every(_DRAW_PERIOD_S, self._draw)
        self.reset()

    def reset(self) -> None:
        self._frame = TrackFrame(0.0)
        self._ahead = PredictionFrame(0.0, np.zeros(1))
        self._trails: dict[int, deque[tuple[float, float, float]]] = {}
        self._heard_s = self._drawn_s = -math.inf

    def _on_tracks(self, frame: TrackFrame) -> None:
        self._frame, self._heard_s = frame, time.monotonic()
        length = int(self._trail_s / _TRAIL_STEP_S)
        self._trails = {track.id: self._trails.get(track.id) or deque(maxlen=length) for track in frame.tracks}
        for track in frame.tracks:
            trail = self._trails[track.id]
            if not trail or frame.stamp_s - trail[-1][0] >= _TRAIL_STEP_S:
                trail.append((frame.stamp_s, track.position[0], track.position[1]))

    def _on_predictions(self, frame: PredictionFrame) -> None:
        self._ahead = frame

    def _draw(self) -> None:
        now_s = time.monotonic()
        if self._publish.wanted and (self._heard_s > self._drawn_s or now_s - self._drawn_s > 1):
            tracks = self._frame.tracks if now_s - self._heard_s < _STALE_S else ()
            people = (part for track in tracks for part in self._person(track))
            is_current = abs(self._ahead.stamp_s - self._frame.stamp_s) < _STALE_S
            paths = _paths(self._ahead, {track.id for track in tracks}) if is_current else ()
            self._publish([*self._fixed, *people, *paths])
            self._drawn_s = now_s

    def _person(self, track: Track) -> Iterator[Fields]:
        (x, y, vx, vy), colour = track.state, shapes.colour_of(track.id)
        half_length_m, half_width_m, yaw_rad = ellipse_axes(track.extent)
        size = (2 * max(half_length_m, 0.05), 2 * max(half_width_m, 0.05), BODY_HEIGHT_M)
        middle = (x, y, BODY_HEIGHT_M / 2)
        yield marker("bodies", track.id, shapes.CYLINDER, size, colour, at=middle, yaw_rad=yaw_rad, alpha=0.5)
        label = track.identity or f"#{track.id}"
        yield marker("labels", track.id, shapes.TEXT, (0, 0, 0.3), colour, at=(x, y, BODY_HEIGHT_M + 0.25), text=label)
        if (speed_m_s := math.hypot(vx, vy)) > 0.1:
            size = (speed_m_s, 0.05, 0.05)  # as long as a second's travel
            yield marker("velocities", track.id, shapes.ARROW, size, colour, at=middle, yaw_rad=math.atan2(vy, vx))
        if trail := [point[1:] for point in self._trails[track.id]]:
            yield marker("trails", track.id, shapes.LINE_STRIP, [0.04], colour, points=[*trail, (x, y)])


def _paths(frame: PredictionFrame, ids: set[int]) -> Iterator[Fields]:
    """Each path, with its 95 % ellipse at every whole second."""
    for prediction in (prediction for prediction in frame.predictions if prediction.id in ids):
        colour, lines = shapes.colour_of(prediction.id), []
        for step in np.flatnonzero(frame.times_s % 1 == 0)[1:]:
            length_m, width_m, yaw_rad = ellipse_axes(CHI2_95 * prediction.covariances[step])
            rim = (length_m * np.cos(_CIRCLE_RAD) + 1j * width_m * np.sin(_CIRCLE_RAD)) * np.exp(1j * yaw_rad)
            lines += (prediction.positions[step] + np.column_stack([rim.real, rim.imag])).repeat(2, 0)[1:-1].tolist()
        yield marker("paths ahead", prediction.id, shapes.LINE_STRIP, [0.06], colour, points=prediction.positions)
        yield marker("ellipses ahead", prediction.id, shapes.LINE_LIST, [0.015], colour, points=lines, alpha=0.4)


def _device(number: int, device: Device) -> Iterator[Fields]:
    shape, size, colour = _DEVICE_LOOKS[device.role]
    yield marker("devices", number, shape, size, colour, frame=device.frame)
    if device.role != "antenna":
        above = (0, 0, 0.45 if device.role == "transmitter" else 0.25)
        yield marker(
            "device names", number, shapes.TEXT, (0, 0, 0.18), colour, at=above, text=device.frame, frame=device.frame
        )


NODE = Markers
