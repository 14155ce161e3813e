"""Where a radar should see people, and how well it has turned out to."""

from __future__ import annotations

import math

import numpy as np

from rfsense.core.geometry import MAP_FRAME, Transform
from rfsense.core.settings import Pose
from rfsense.core.transforms import TransformError, TransformTree

_SECTORS, _RINGS = 36, 32
_NEAR_M, _EDGE_M, _EDGE_RAD = 0.7, 0.3, math.radians(5)  # a radar is not relied on at the rim of its view
_TRUNK_M = 1.0  # the height at which a radar that hangs higher sees people
_PRIOR_S = 0.3  # every place starts as if the radar had missed someone there for this long
_MEMORY_S = 10.0  # of watching people in a place
_BEST_DETECTION = 0.95
_TF_LAGS_S = (0.0, 0.1, 0.3)


class RadarView:
    """The rig's sector, with a detection probability for each place in it that starts at 0 and has to be earned."""

    def __init__(self, pose: Pose, range_m: float, half_angle_deg: float) -> None:
        self._parent, self._mount = pose.parent.lstrip("/"), pose.transform
        self._half_angle_rad, self._range_m = math.radians(half_angle_deg) - _EDGE_RAD, range_m
        self._seen_s, self._watched_s = np.zeros((_SECTORS, _RINGS)), np.zeros((_SECTORS, _RINGS))
        self._ever_seen_s = 0.0
        self.pose: Transform | None = self._mount if self._parent == MAP_FRAME else None

    def follow(self, transforms: TransformTree, now_s: float) -> None:
        if self._parent == MAP_FRAME:
            return
        self.pose = None
        for lag_s in _TF_LAGS_S:
            try:
                self.pose = transforms.lookup(MAP_FRAME, self._parent, now_s - lag_s) @ self._mount
            except TransformError:
                continue
            return

    def covers(self, position: np.ndarray) -> bool:
        """The view is a cone about the boresight, so that one from the ceiling is a disc on the floor."""
        assert self.pose is not None
        eye = self.pose.translation
        ray = np.array([position[0] - eye[0], position[1] - eye[1], min(_TRUNK_M - eye[2], 0.0)])
        range_m = math.hypot(*ray)
        is_ahead = ray @ self.pose.rotation[:, 0] > range_m * math.cos(self._half_angle_rad)
        return bool(is_ahead and _NEAR_M < range_m < self._range_m - _EDGE_M)

    def detection(self, position: np.ndarray, from_elsewhere: bool) -> float:
        """The probability that it tracks someone there. `from_elsewhere` lets its record in other places count."""
        cell = self._cell(position)
        prior = self._ever_seen_s / (self._ever_seen_s + _PRIOR_S) if from_elsewhere else 0.0
        return float(_BEST_DETECTION * (self._seen_s[cell] + prior * _PRIOR_S) / (self._watched_s[cell] + _PRIOR_S))

    def learn(self, position: np.ndarray, seen: bool, dt_s: float) -> None:
        """Someone surely was there. If it saw them, it sees all that is nearer; if not, nothing that is farther."""
        sector, ring = self._cell(position)
        sectors = np.arange(sector - 1, sector + 2) % _SECTORS
        cells = (sectors, slice(ring + 2)) if seen else (sectors, slice(ring, None))
        kept = math.exp(-dt_s / _MEMORY_S)
        self._seen_s[cells] = kept * self._seen_s[cells] + seen * dt_s
        self._watched_s[cells] = kept * self._watched_s[cells] + dt_s
        self._ever_seen_s += seen * dt_s

    def _cell(self, position: np.ndarray) -> tuple[int, int]:
        assert self.pose is not None
        dx, dy = position - self.pose.translation[:2]
        turns = (math.atan2(dy, dx) - self.pose.yaw_rad) / math.tau % 1
        return int(turns * _SECTORS) % _SECTORS, min(int(math.hypot(dx, dy) / self._range_m * _RINGS), _RINGS - 1)
