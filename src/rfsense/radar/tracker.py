"""People from a radar's points."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rfsense.geometry import Transform
from rfsense.measurements import PointFrame, TrackCloud, TrackClouds
from rfsense.radar import evidence, ghosts, point_filter, returns
from rfsense.radar.clock import FrameClock
from rfsense.radar.clustering import dbscan
from rfsense.radar.ego_motion import EgoMotion
from rfsense.radar.settings import TrackerSettings
from rfsense.radar.targets import NO_ID, TARGET
from rfsense.tracking.tracks import Track

_AT_ORIGIN = Transform()
_CLUSTER_RADIUS_M, _CLUSTER_POINTS = 0.4, 2
_MIN_FRAME_S = 0.025
_MAX_TARGETS = 256
_MAX_GAP_S = 1.5  # with no frames for longer, predictions are worthless
_BIAS_COVARIANCE = np.diag([0.05**2, 0.05**2, 0.05**2, 0.05**2])
_TARGET_RECORD = np.dtype((np.record, TARGET))


class _Lost(NamedTuple):
    id: int
    position: np.ndarray
    seen_s: float


class PointTracker:
    """Updates each target from the points near it, and clusters the rest only to start new ones."""

    def __init__(self, settings: TrackerSettings | None = None) -> None:
        self._settings = settings or TrackerSettings()
        self.reset()
        for stamp_s in (0.0, 0.1, 0.2, 0.3, 0.4, 0.5):  # compiles every kernel
            self.step(PointFrame(stamp_s, np.array([[2, 0, 0, 1, 1]] * 3 + [[4, 0, 0, 0, 1]], np.float32)))
        self.reset()

    def reset(self) -> None:
        self._clock, self._ego = FrameClock(), EgoMotion()
        self._background, self._haunts = returns.empty_background(), ghosts.empty_haunts()
        self._targets = np.zeros(0, TARGET)
        self._lost: list[_Lost] = []
        self._now_s, self._stamp_s = 0.0, -math.inf
        self._next_serial = self._next_id = 0
        self._has_doppler = False

    def step(self, frame: PointFrame, pose: Transform = _AT_ORIGIN) -> TrackClouds:
        """`pose` is the radar's in the map frame at the frame's stamp."""
        settings, sensor = self._settings, pose.translation
        angle_std_rad = math.radians(settings.angle_std_deg)
        dt_s = self._clock.step(frame.stamp_s)
        frame_s = max(min(dt_s, 1.5 * self._clock.period_s), _MIN_FRAME_S)
        if dt_s > _MAX_GAP_S:
            self._targets["ended"] = True
            self._retire()
        self._now_s += dt_s
        self._stamp_s = max(self._stamp_s, frame.stamp_s)
        self._has_doppler = self._has_doppler or bool((np.abs(frame.points[:, 3]) > 0).any())

        was_fixed = not self._ego.has_moved
        self._ego.step(sensor, dt_s)
        if was_fixed and self._ego.has_moved:  # walls have just looked as if they moved
            self._targets = self._targets[self._targets["confirmed"]]
        error_m_s = self._ego.error_m_s if self._ego.has_moved else -1.0
        all_points = returns.to_map(frame.points, pose.rotation, sensor, self._ego.velocity, error_m_s)
        points = returns.without_background(all_points, self._background, self._now_s)

        targets = self._targets
        point_filter.predict(targets, dt_s, settings.acceleration_m2_s3)
        owners = point_filter.assign_points(targets, points, sensor, angle_std_rad)
        point_filter.update(targets, points, owners, sensor, angle_std_rad)
        evidence.remember(targets, sensor, dt_s, frame_s)
        ghosts.compare(targets, sensor, frame_s)
        ghosts.visit_haunts(targets, self._haunts, self._now_s, frame_s, settings.ghost_share)
        evidence.add_proof(targets, frame_s, settings.ghost_share, self._has_doppler)
        evidence.add_doubt(targets, dt_s, settings.coast_s, settings.occluded_s, settings.still_s, settings.memory_s)
        changed = evidence.decide(targets, frame_s, settings.confirm_s)
        if changed:
            self._confirm()
        shown = np.flatnonzero(targets["shown"])
        clouds = tuple(self._cloud(targets[index], points[owners == index], sensor) for index in shown)
        returns.learn_background(all_points, targets["state"][shown], self._background, self._now_s, frame_s)
        if changed:
            self._retire()
        self._start(point_filter.unclaimed(points, owners, not self._has_doppler))
        return TrackClouds(self._stamp_s, sensor, clouds)

    def _cloud(self, target: np.void, points: np.ndarray, sensor: np.ndarray) -> TrackCloud:
        state = target["state"].copy()
        dx, dy = state[0] - sensor[0], state[1] - sensor[1]
        push = self._settings.body_depth_m / max(math.hypot(dx, dy), 0.5)
        state[0] += push * dx
        state[1] += push * dy
        track = Track(
            int(target["id"]),
            state,
            target["covariance"] + _BIAS_COVARIANCE,
            target["spread"] * 2,
            unseen_s=float(target["unseen_s"]),
        )
        return TrackCloud(track, points[:, :5].astype(np.float32))

    def _start(self, free: np.ndarray) -> None:
        if len(free) < _CLUSTER_POINTS:
            return
        labels = dbscan(free, _CLUSTER_RADIUS_M, _CLUSTER_POINTS)
        count = min(labels.max() + 1, _MAX_TARGETS - len(self._targets))
        if count > 0:
            old = self._targets
            self._targets = np.zeros(len(old) + count, TARGET)
            self._targets.view(np.uint8)[: old.nbytes] = old.view(np.uint8)
            point_filter.start(self._targets[len(old) :], free, labels, self._next_serial)
            self._next_serial += count

    def _confirm(self) -> None:
        for target in self._targets:
            if target["shown"] and target["id"] == NO_ID:
                target["id"] = self._id_for(target)

    def _id_for(self, new: np.void) -> int:
        def reach(position: np.ndarray, unseen_s: float) -> float:
            gap_m = min(math.dist(position, new["origin"]), math.dist(position, new["state"][:2]))
            return gap_m / min(0.7 + unseen_s, 2.0)

        self._lost = [lost for lost in self._lost if self._now_s - lost.seen_s < self._settings.memory_s]
        options = [(reach(lost.position, self._now_s - lost.seen_s), lost.id) for lost in self._lost]
        for old in self._targets:
            if old["id"] != NO_ID and old["unseen_s"] > 0.25 and (old["pace_m_s"] > 0.35 or not old["shown"]):
                options.append((reach(old["state"][:2], old["unseen_s"] / 2), int(old["id"])))
        if options and min(options)[0] < 1:
            found = min(options)[1]
            self._lost = [lost for lost in self._lost if lost.id != found]
            replaced = self._targets["id"] == found
            self._targets["ended"][replaced], self._targets["id"][replaced] = True, NO_ID
            self._targets["shown"][replaced] = False
            return found
        self._next_id += 1
        return self._next_id - 1

    def _retire(self) -> None:
        ended = self._targets["ended"]
        for index in np.flatnonzero(ended & (self._targets["id"] != NO_ID)):
            target = self._targets[index]
            self._lost.append(_Lost(int(target["id"]), target["state"][:2].copy(), self._now_s - target["unseen_s"]))
        self._targets = self._targets[~ended]
