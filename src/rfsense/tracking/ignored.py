"""Keeps the rig's ignored zones and its robot from making tracks."""

from __future__ import annotations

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

_ECHO_PADDING_M = 0.15  # the robot's echoes scatter beyond its outline, where a body's cannot be
_TRACK_PADDING_M = 0.2  # nobody's centre comes this near to the robot
_CLEAR_M = 0.25  # a withheld track is a person once it has come this much further out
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


class _Place(NamedTuple):
    frame: str
    edges: np.ndarray
    zone: Zone | None  # None for the robot

    def local(self, points: np.ndarray, poses: Poses) -> np.ndarray:
        return points if self.frame == MAP_FRAME else poses[self.frame].inverse().apply(points)


class Screen:
    """One sensor's filter. Echoes are dropped before its tracker, and what still gets through is withheld after it.

    `overhead` says whether zones above people's heads withhold tracks too, as they must where echoes have no height.
    """

    def __init__(self, ignored: Ignored, overhead: bool = False) -> None:
        self._places = [_Place(zone.frame, edges_of(np.array(zone.polygon)), zone) for zone in ignored.zones]
        if robot := ignored.robot:
            self._places.append(_Place(robot.frame, edges_of(np.array(robot.outline)), None))
        self._overhead = overhead
        self._is_person: dict[int, bool] = {}  # by id, the longest unseen first

    def keeps(self, points: np.ndarray, poses: Poses) -> np.ndarray:
        """Which of the echoes (n, 3), in the map, may be a person's."""
        kept = np.ones(len(points), bool)
        for place in self._placed(poses):
            local, padding_m = place.local(points, poses), 0.0 if place.zone else _ECHO_PADDING_M
            corners = place.edges[:, :2]
            low, high = corners.min(axis=0) - padding_m, corners.max(axis=0) + padding_m
            near = ((local[:, :2] >= low) & (local[:, :2] <= high)).all(axis=1)
            if place.zone and place.zone.z:
                near &= (local[:, 2] >= place.zone.z[0]) & (local[:, 2] <= place.zone.z[1])
            if near.any():
                kept[near] &= depth_m(local[near], place.edges) < -padding_m
        return kept

    def shows(self, tracks: Sequence[Track], poses: Poses) -> list[bool]:
        """A track that starts in an ignored zone is withheld until it has left, and one that walks in is not."""
        if not (tracks and self._places):
            return [True] * len(tracks)
        points = np.array([[*track.position, 0.0] for track in tracks])
        in_zone_m, on_robot_m = np.full((2, len(tracks)), -np.inf)
        for place in self._placed(poses):
            local = place.local(points, poses)
            if place.zone is None:
                on_robot_m = depth_m(local, place.edges) + _TRACK_PADDING_M
            elif self._overhead or place.zone.reaches_people(local[0, 2]):
                in_zone_m = np.maximum(in_zone_m, depth_m(local, place.edges))
        shown = []
        for track, zone_m, robot_m in zip(tracks, in_zone_m.tolist(), on_robot_m.tolist(), strict=True):
            was = self._is_person.pop(track.id, None)
            self._is_person[track.id] = was or max(zone_m, robot_m) < (0.0 if was is None else -_CLEAR_M)
            shown.append(self._is_person[track.id] and robot_m < 0)
        while len(self._is_person) > _MOST_REMEMBERED:
            del self._is_person[next(iter(self._is_person))]
        return shown

    def frame(self, frame: TrackFrame, poses: Poses) -> TrackFrame:
        return TrackFrame(frame.stamp_s, tuple(compress(frame.tracks, self.shows(frame.tracks, poses))))

    def _placed(self, poses: Poses) -> list[_Place]:
        return [place for place in self._places if place.frame == MAP_FRAME or place.frame in poses]
