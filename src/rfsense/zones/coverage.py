"""How much of a zone the live sensors watch."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from rfsense.core.geometry import MAP_FRAME, Transform, wall_crossings
from rfsense.core.polygons import floor_points, to_segments
from rfsense.pipeline import Abilities
from rfsense.rig import Rig
from rfsense.rig.kinds import abilities_of
from rfsense.tracking.ignored import Poses

_TRUNK_M = 1.0  # the height at which a radar that hangs higher sees people
_MOUNTED_M = 0.1  # a wall this near to a sensor is the one that it hangs on, on whichever side the rig puts it
_AHEAD_S = 5.0  # a sensor whose stamps lead by more is on another clock, and fusion leaves it out


class Coverage:
    """A radar watches its view up to the walls, and every sensor no more than its area."""

    def __init__(self, rig: Rig) -> None:
        self._sensors = {name: abilities_of(sensor) for name, sensor in rig.sensors.items()}
        self._walls, self._max_delay_s = np.array(rig.walls, float).reshape(-1, 4), rig.fusion.max_delay_s
        self._zones = {name: (z.frame, *floor_points(np.array(z.polygon))) for name, z in rig.counted_zones.items()}
        self._fixed: dict[tuple[str, str], np.ndarray] = {}  # what a fixed sensor watches of a fixed zone
        self._heard_s: dict[str, float] = {}
        self.frames = {own.pose.parent.lstrip("/") for own in self._sensors.values() if own.pose}

    def hear(self, sensor: str, stamp_s: float) -> None:
        self._heard_s[sensor] = stamp_s

    def live(self, now_s: float) -> list[str]:
        delay_s = self._max_delay_s + 1e-4
        return [name for name, at_s in self._heard_s.items() if -delay_s - _AHEAD_S <= now_s - at_s <= delay_s]

    def share(self, zone: str, live: Collection[str], poses: Poses) -> float:
        frame, points, shares = self._zones[zone]
        if frame not in poses:
            return 0.0
        watched = np.zeros(len(points), bool)
        for name in live:
            own = self._sensors[name]
            parent = own.pose.parent.lstrip("/") if own.pose else MAP_FRAME
            if (zone, name) in self._fixed:
                watched |= self._fixed[zone, name]
            elif parent in poses and not watched.all():
                places = poses[frame].apply(np.pad(points, [(0, 0), (0, 1)]))[:, :2]
                watched |= (seen := self._watched(own, poses[parent], places))
                if frame == parent == MAP_FRAME:
                    self._fixed[zone, name] = seen
        return round(float(shares @ watched), 3)

    def _watched(self, own: Abilities, parent: Transform, places: np.ndarray) -> np.ndarray:
        watched, eye = np.ones(len(places), bool), None if own.eye is None else np.array(own.eye)
        if own.area is not None:
            low, high = np.reshape(own.area, (2, 2)).T
            watched &= ((places >= low) & (places <= high)).all(axis=1)
        if own.pose and own.view:
            pose, (range_m, half_angle_deg) = parent @ own.pose.transform, own.view
            eye = pose.translation
            rays = np.column_stack([places - eye[:2], np.full(len(places), min(_TRUNK_M - eye[2], 0.0))])
            lengths_m = np.linalg.norm(rays, axis=1)
            is_ahead = rays @ pose.rotation[:, 0] >= lengths_m * math.cos(math.radians(half_angle_deg))
            watched &= is_ahead & (lengths_m <= range_m)
        if eye is not None and len(self._walls) and watched.any():
            walls = self._walls[np.linalg.norm(to_segments(eye[None], self._walls)[0], axis=1) > _MOUNTED_M]
            watched[watched] = np.isinf(wall_crossings(eye[:2], places[watched], walls)).all(axis=1)
        return watched
