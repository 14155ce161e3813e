"""Turns `people` into predicted paths, and the two point clouds that a Nav2 obstacle layer marks and clears with."""

from __future__ import annotations

import math
from typing import Any

from rfsense.core.tracks import TrackFrame
from rfsense.io.messages.points import POINTS
from rfsense.io.messages.predictions import PREDICTIONS
from rfsense.io.messages.tracks import TRACKS
from rfsense.track_fusion.obstacles import Obstacles, ObstacleSettings
from rfsense_ros import parameters
from rfsense_ros.node import RigNode


class ObstacleNode(RigNode):
    """It speaks only when `people` has news, so that Nav2 can tell dead sensors from an empty room.

    It has no `reset`: marks must be cleared after a jump in time too.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("obstacles", **options)
        settings = parameters.override(self, ObstacleSettings(), ObstacleSettings.model_fields)
        self._obstacles, self._stamp_s = Obstacles(settings, self.rig.walls), -math.inf
        self._predict = self.publisher("people/predictions", PREDICTIONS)
        self._mark = self.publisher("people/obstacles", POINTS, depth=5)
        self._clear = self.publisher("people/clearing", POINTS, depth=5)
        self.subscribe("people", TRACKS, self._on_people)

    def _on_people(self, people: TrackFrame) -> None:
        if people.stamp_s == self._stamp_s:  # a driver that hangs may repeat its last message for ever
            return
        self._stamp_s, marks = people.stamp_s, self._obstacles.step(people)
        if self._mark.wanted:
            self._mark(marks)
        if self._clear.wanted:
            self._clear(self._obstacles.clearing())
        if self._predict.wanted:
            self._predict(self._obstacles.paths)


NODE = ObstacleNode
