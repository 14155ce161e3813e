"""Keeps the rig's ignored zones and its robot from making tracks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from rfsense.core.geometry import MAP_FRAME, Transform
from rfsense.core.polygons import depth_m, edges_of
from rfsense.core.tracks import Track, TrackFrame
from rfsense.core.zone_settings import Robot, Zone

Poses = Mapping[str, Transform]
"""In the map, by frame. What rides on a frame that is missing is not ignored."""

_TRACK_PADDING_M = 0.2  # nobody's centre comes this near to the robot
_CLEAR_M = 0.2  # a withheld track is a person once it is seen this much further out
_SEEN_S = 0.15
_MOST_REMEMBERED = 1000


@dataclass(frozen=True)
class Ignored:
    """The part of the rig that says what is no person."""

    zones: tuple[Zone, ...] = ()
    robot: Robot | None = None

    def __bool__(self) -> bool:
        return bool(self.zones or self.robot)

    @property
    def frames(self) -> set[str]:
        """Those whose poses must come from TF."""
        return {place.frame for place in (*self.zones, self.robot) if place} - {MAP_FRAME}


class Scatter(NamedTuple):
    """How far from a reflector its echoes may be placed. Across the line of sight from `eye` that grows with range."""

    reach_m: float
    eye: np.ndarray | None = None
    angle_rad: float = 0.0

    def scaling(self, place: np.ndarray) -> np.ndarray:
        """(2, 2): the map of rows (x, y) under which that distance is 1 in every direction at this place."""
        ray = np.zeros(2) if self.eye is None else place - self.eye[:2]
        bearing = math.atan2(ray[1], ray[0])
        cos, sin, across_m = math.cos(bearing), math.sin(bearing), self.angle_rad * math.hypot(*ray)
        return np.array([[cos, -sin], [sin, cos]]) / [self.reach_m, math.hypot(self.reach_m, across_m)]


class Screen:
    """One sensor's filter. Echoes are dropped before its tracker, and what still gets through is withheld after it.

    `overhead` says whether zones above people's heads withhold tracks too, as they must where echoes have no height.
    """

    def __init__(self, ignored: Ignored, overhead: bool = False) -> None:
        self._zones = [(zone, edges_of(np.array(zone.polygon))) for zone in ignored.zones]
        self._robot, self._overhead = ignored.robot, overhead
        self._outline = np.pad(ignored.robot.outline, [(0, 0), (0, 1)]) if ignored.robot else np.empty((0, 3))
        self._is_person: dict[int, bool] = {}  # by id, the longest unseen first

    def outside_zones(self, points: np.ndarray, poses: Poses) -> np.ndarray:
        """Which of the echoes (n, 3), in the map, come from no ignored zone."""
        kept = np.ones(len(points), bool)
        for zone, edges, local in self._in_zones(points, poses):
            near = ((local[:, :2] >= edges[:, :2].min(axis=0)) & (local[:, :2] <= edges[:, :2].max(axis=0))).all(axis=1)
            if zone.z:
                near &= (local[:, 2] >= zone.z[0]) & (local[:, 2] <= zone.z[1])
            if near.any():
                kept[near] &= depth_m(local[near], edges) < 0
        return kept

    def off_robot(self, points: np.ndarray, poses: Poses, scatter: Scatter) -> np.ndarray:
        """Which of them lie further from the robot than its own are scattered."""
        if (outline := self._robot_outline(poses)) is None:
            return np.ones(len(points), bool)
        scaling = scatter.scaling(outline.mean(axis=0))
        return ~(depth_m(points[:, :2] @ scaling, edges_of(outline @ scaling)) > -1)

    def from_robot_m(self, tracks: Sequence[Track], poses: Poses) -> np.ndarray | None:
        """How far each is from the robot's outline, if that can be placed."""
        if (outline := self._robot_outline(poses)) is None:
            return None
        return -depth_m(np.reshape([track.position for track in tracks], (-1, 2)), edges_of(outline))

    def shows(self, tracks: Sequence[Track], poses: Poses) -> list[bool]:
        """A track that starts in an ignored zone is withheld until it has left, and one that walks in is not."""
        if not (tracks and (self._zones or self._robot)):
            return [True] * len(tracks)
        points = np.array([[*track.position, 0.0] for track in tracks])
        in_zone_m, on_robot_m = np.full((2, len(tracks)), -np.inf)
        for zone, edges, local in self._in_zones(points, poses):
            if self._overhead or zone.reaches_people(local[0, 2]):
                in_zone_m = np.maximum(in_zone_m, depth_m(local, edges))
        if (gaps_m := self.from_robot_m(tracks, poses)) is not None:
            on_robot_m = _TRACK_PADDING_M - gaps_m
        shown = []
        for track, zone_m, robot_m in zip(tracks, in_zone_m.tolist(), on_robot_m.tolist(), strict=True):
            was, depth = self._is_person.pop(track.id, None), max(zone_m, robot_m)
            # What the robot leaves behind as it drives on is clear of it too, but gives no echoes.
            is_person = depth < 0 if was is None else was or (depth < -_CLEAR_M and track.unseen_s < _SEEN_S)
            self._is_person[track.id] = is_person
            shown.append(is_person and robot_m < 0)
        while len(self._is_person) > _MOST_REMEMBERED:
            del self._is_person[next(iter(self._is_person))]
        return shown

    def frame(self, frame: TrackFrame, poses: Poses) -> TrackFrame:
        return TrackFrame(frame.stamp_s, tuple(compress(frame.tracks, self.shows(frame.tracks, poses))))

    def _in_zones(self, points: np.ndarray, poses: Poses) -> list[tuple[Zone, np.ndarray, np.ndarray]]:
        """Each zone that can be placed, with its edges, and the points in its frame."""
        return [
            (zone, edges, points if zone.frame == MAP_FRAME else poses[zone.frame].inverse().apply(points))
            for zone, edges in self._zones
            if zone.frame in poses or zone.frame == MAP_FRAME
        ]

    def _robot_outline(self, poses: Poses) -> np.ndarray | None:
        pose = poses.get(self._robot.frame) if self._robot else None
        return None if pose is None else pose.apply(self._outline)[:, :2]
