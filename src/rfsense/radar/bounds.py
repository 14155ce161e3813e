"""What the rig keeps out of a radar's tracks: ignored zones, the robot, and all beyond its area or the outer walls."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from rfsense.core.geometry import MAP_FRAME, Transform, wall_crossings
from rfsense.core.measurements import PointFrame, TrackCloud, TrackClouds
from rfsense.core.polygons import to_segments
from rfsense.core.settings import Pose
from rfsense.radar.robot_images import RobotImages
from rfsense.radar.settings import RadarSensor
from rfsense.tracking.ignored import Ignored, Poses, Scatter, Screen

_SCATTER_M, _DEVIATIONS = 0.15, 3.0  # how far points stray from a reflector: in range, and in errors of their angle
_AROUND_AREA_M = 1.0  # points this far outside are kept, so that a body on the edge is whole and is known as it enters
_RETURN_M = 0.1  # a track that was outside shows again once it is this far inside
_MOUNTED_M, _FACING = 0.3, 0.5  # a radar this near to a wall, and facing out within 60°, is meant to watch the outside
_LEANING_M = 0.3  # a known track this little behind a wall is someone who stands at it
_CLEARANCE_M = 0.01
_NOBODY = np.empty((0, 2))


class Bounds:
    """Works round any method: `points` goes before it, and `tracks` after it."""

    def __init__(
        self, sensor: RadarSensor, outer_walls: np.ndarray, ignored: Ignored, images: RobotImages | None
    ) -> None:
        self._area = None if sensor.area is None else np.reshape(sensor.area, (2, 2)).T
        self._walls, self._ignores, self._screen = outer_walls, bool(ignored), Screen(ignored)
        self._angle_std_rad = np.radians(sensor.tracker.angle_std_deg)
        along = outer_walls[:, 2:] - outer_walls[:, :2]
        self._outward = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
        self._offsets_m = (self._outward * outer_walls[:, :2]).sum(axis=1)
        self._looked_through = np.zeros(len(outer_walls), bool)
        if isinstance(mount := sensor.pose, Pose) and mount.parent == MAP_FRAME:
            gaps_m = np.linalg.norm(to_segments(np.array([[mount.x, mount.y]]), outer_walls)[0], axis=1)
            faces_out = self._outward @ mount.transform.rotation[:2, 0] > _FACING
            self._looked_through = faces_out & (gaps_m < _MOUNTED_M)
        self._images, self._passed = images, deque[tuple[Poses, np.ndarray]]()
        self._was_inside: dict[int, bool] = {}  # by id

    def points(self, frame: PointFrame, pose: Transform, poses: Poses) -> PointFrame:
        kept, witnessed = frame, _NOBODY
        if self._ignores or self._area is not None:
            scatter = Scatter(_SCATTER_M, pose.translation, _DEVIATIONS * self._angle_std_rad)
            with np.errstate(invalid="ignore"):  # the tracker drops what is not finite
                places = pose.apply(frame.points[:, :3])
                is_kept = self._screen.outside_zones(places, poses) & ~(self._in_area_m(places) < -_AROUND_AREA_M)
                kept = replace(frame, points=frame.points[is_kept & self._screen.off_robot(places, poses, scatter)])
            if self._images:
                witnessed = self._images.witnessed(replace(frame, points=frame.points[is_kept]), pose)
        self._passed.append((poses, witnessed))
        return kept

    def tracks(self, found: TrackClouds) -> TrackClouds:
        """Of the oldest frame that has passed `points` and not yet come here."""
        poses, witnessed = self._passed.popleft()
        clouds: Sequence[TrackCloud] = found.clouds
        if not clouds:
            return found
        tracks = [cloud.track for cloud in clouds]
        verdicts = [self._screen.shows(tracks, poses)]
        if self._images:
            verdicts.append(self._images.real(tracks, witnessed, self._screen.from_robot_m(tracks, poses)))
        if self._area is not None or len(self._walls):
            clouds = self._confined(clouds, found.sensor_position[:2])
            verdicts.append([self._was_inside[track.id] for track in tracks])
        return replace(found, clouds=tuple(compress(clouds, map(all, zip(*verdicts, strict=True)))))

    def _confined(self, clouds: Sequence[TrackCloud], eye: np.ndarray) -> list[TrackCloud]:
        """Notes who is inside, and puts those who lean on a wall before it."""
        places = np.array([cloud.track.position for cloud in clouds])
        behind = self._behind_walls(eye, places)
        before, self._was_inside, confined = self._was_inside, {}, list(clouds)
        for index, (cloud, area_m) in enumerate(zip(clouds, self._in_area_m(places).tolist(), strict=True)):
            was, (wall, behind_m) = before.get(cloud.track.id), behind.get(index, (0, 0.0))
            is_inside = area_m >= (_RETURN_M if was is False else 0.0) and behind_m <= (_LEANING_M if was else 0.0)
            if is_inside and behind_m > 0:
                state = cloud.track.state - np.append(self._outward[wall] * (behind_m + _CLEARANCE_M), [0, 0])
                confined[index] = TrackCloud(replace(cloud.track, state=state), cloud.points)
                is_inside = not self._behind_walls(eye, state[None, :2])  # in a corner it may be behind two
            self._was_inside[cloud.track.id] = is_inside
        return confined

    def _in_area_m(self, places: np.ndarray) -> np.ndarray:
        if self._area is None:
            return np.full(len(places), np.inf)
        return np.asarray(np.minimum(places[:, :2] - self._area[0], self._area[1] - places[:, :2]).min(axis=1))

    def _behind_walls(self, eye: np.ndarray, places: np.ndarray) -> dict[int, tuple[int, float]]:
        """By place: the wall and the depth behind it, if the line of sight last passes an outer wall on its way out.

        So a radar outside sees those before the building and those in it, and any radar sees through a door.
        """
        behind: dict[int, tuple[int, float]] = {}
        depths_m = places @ self._outward.T - self._offsets_m
        if depths_m.max(initial=0.0) == 0:  # as in most frames
            return behind
        shares = wall_crossings(eye, places, self._walls)
        shares[:, self._looked_through] = np.inf
        for index in np.flatnonzero(np.isfinite(shares).any(axis=1)).tolist():
            wall = int(np.where(np.isfinite(shares[index]), shares[index], -1.0).argmax())
            if depths_m[index, wall] > 0:
                behind[index] = wall, float(depths_m[index, wall])
        return behind
