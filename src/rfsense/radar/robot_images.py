"""The robot's images in walls. A tracker tells an image by its source, and ours is not given the robot's points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame
from rfsense.core.tracks import Track
from rfsense.radar.hindsight import Tracker

_AGREED_M = 0.6
_BESIDE_M = 0.9  # within this of the robot's outline, the second tracker may take a person for a part of it


class RobotImages:
    """A second tracker keeps the robot's points. A new track counts once that one has it too."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._real: set[int] = set()

    def witnessed(self, frame: PointFrame, pose: Transform) -> np.ndarray:
        """(n, 2): where the second tracker has anyone."""
        return np.reshape([cloud.track.position for cloud in self._tracker.step(frame, pose).clouds], (-1, 2))

    def real(self, tracks: Sequence[Track], witnessed: np.ndarray, from_robot_m: np.ndarray | None) -> list[bool]:
        """`from_robot_m` is each track's distance from the robot, if that has a pose."""
        self._real = {
            track.id
            for index, track in enumerate(tracks)
            if track.id in self._real
            or from_robot_m is None
            or from_robot_m[index] < _BESIDE_M
            or (np.linalg.norm(witnessed - track.position, axis=1) < _AGREED_M).any()
        }
        return [track.id in self._real for track in tracks]
