"""People from a radar's points. docs/radar.md has the model's equations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame, TrackClouds
from rfsense.radar import returns
from rfsense.radar.clock import FrameClock
from rfsense.radar.ego_motion import EgoMotion
from rfsense.radar.hindsight import Estimate
from rfsense.radar.settings import RadarSensor
from rfsense.radar.ti.chirps import Chirps
from rfsense.radar.tracker import clutter, report
from rfsense.radar.tracker.cycle import cycle
from rfsense.radar.tracker.model import model_of
from rfsense.radar.tracker.survey import Survey
from rfsense.radar.tracker.targets import CONFIRMED, ENDED, MAX_TARGETS, RADAR, TARGET
from rfsense.radar.tracker.track_ids import TrackIds
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise

_AT_ORIGIN = Transform()
_MIN_FRAME_S = 0.025  # frames that come faster than this were held up in a buffer, and each still counts


class PointTracker:
    """Shares each frame's points between the targets and a clutter map, and reports the targets that are people."""

    def __init__(
        self,
        sensor: RadarSensor | None = None,
        walls: Sequence[Sequence[float]] = (),
        chirps: Chirps | None = None,
        constants: Mapping[str, float] | None = None,
    ) -> None:
        """With no `chirps` it finds out what the Doppler can say. `constants` replace those of model.py, for fits."""
        self._sensor = sensor or RadarSensor(type="radar")
        self._settings = self._sensor.tracker
        self._model = model_of(self._settings, constants or {})
        self._walls, self._chirps = np.array(walls, float).reshape(-1, 4), chirps
        self.reset()
        for index in range(4):  # compiles every kernel
            self.step(PointFrame(index / 10, np.array([[2 + index / 10, 0, 0, 1, 1]] * 9, np.float32)))
        self.reset()

    def reset(self) -> None:
        self._radars, self._targets = np.zeros(1, RADAR), np.zeros(MAX_TARGETS, TARGET)
        self._radar = self._radars[0]
        self._radar["gives_people"] = self._settings.points_per_detection > 1
        self._radar["view_range_m"] = self._sensor.view_range_m
        self._radar["view_cosine"] = math.cos(math.radians(self._sensor.view_half_angle_deg))
        self._clock, self._ego, self._survey = FrameClock(), EgoMotion(), Survey(self._radars, self._chirps)
        self._map = clutter.empty_map(self._radars)
        self._ids = TrackIds(*self._model[["memory_s", "reach_m"]].item())
        self._points, self._owners = np.empty((0, 8)), np.empty(0, int)
        self._pose: Transform | None = None
        self._now_s = 0.0

    def step(self, frame: PointFrame, pose: Transform = _AT_ORIGIN) -> TrackClouds:
        """`pose` is the radar's in the map frame at the frame's stamp."""
        radars, targets, ego = self._radars, self._targets, self._ego
        dt_s = self._clock.step(frame.stamp_s)
        turned = self._survey.turned
        points = self._survey.step(frame.points, dt_s)
        if self._clock.after_gap or turned != self._survey.turned:  # either way, predictions are worthless
            targets["stage"] = ENDED
            self._ids.update(targets[: self._radar["targets"]], self._now_s)
        self._now_s += dt_s
        if pose is not self._pose or ego.has_moved:
            self._move(pose, dt_s)
        if self._settings.points_per_detection > 1:
            points = np.repeat(points, self._settings.points_per_detection, axis=0)
        points = returns.placed(points, self._rotation, self._origin, ego.velocity, ego.error_m_s)

        frame_s = max(min(dt_s or self._clock.period_s, 1.5 * self._clock.period_s), _MIN_FRAME_S)
        owners, changed = cycle(points, targets, self._map, self._walls, radars, self._model, dt_s, frame_s)
        if changed:
            self._ids.update(targets[: self._radar["targets"]], self._now_s)
        self._points, self._owners = points, owners
        clouds = report.clouds(targets, points, owners, radars, self._settings.body_depth_m, False)
        return TrackClouds(self._clock.stamp_s, self._origin, tuple(clouds))

    def estimates(self) -> list[Estimate]:
        """Every target of the last step, for smoothing."""
        dt_s = float(self._radar["dt_s"])
        clouds = report.clouds(
            self._targets, self._points, self._owners, self._radars, self._settings.body_depth_m, True
        )
        return [
            Estimate(
                int(target["serial"]),
                cloud,
                bool(target["stage"] == CONFIRMED),
                bool(target["unseen_s"] == 0 or (target["still"] > 0.5 and target["stage"] == CONFIRMED)),
                target["state"].copy(),
                target["covariance"].copy(),
                constant_velocity(dt_s) * [1, 1, target["kept_speed"], target["kept_speed"]],
                white_acceleration_noise(dt_s, target["acceleration_m2_s3"])
                + np.diag([1, 1, 0, 0]) * target["jump_m2"],
            )
            for target, cloud in zip(self._targets, clouds, strict=False)
        ]

    def _move(self, pose: Transform, dt_s: float) -> None:
        self._pose, self._origin = pose, np.array(pose.translation, float)
        self._rotation = np.array(pose.rotation, float, order="C")
        self._ego.step(self._origin, dt_s)
        self._radar["origin"], self._radar["rotation"] = self._origin, self._rotation
        self._radar["speed_m_s"], self._radar["speed_error_m_s"] = math.hypot(*self._ego.velocity), self._ego.error_m_s
