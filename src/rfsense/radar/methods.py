"""The tracker that a rig's `method` names."""

from __future__ import annotations

from typing import Protocol

from rfsense.geometry import Transform
from rfsense.measurements import PointFrame, TrackClouds
from rfsense.radar.hindsight import Estimate
from rfsense.radar.paper_tracker import PaperTracker
from rfsense.radar.settings import RadarSensor
from rfsense.radar.tracker import PointTracker


class Tracker(Protocol):
    """What both methods offer."""

    def step(self, frame: PointFrame, pose: Transform = ...) -> TrackClouds:
        """`pose` is the radar's in the map frame at the frame's stamp."""

    def estimates(self) -> list[Estimate]:
        """Every target of the last step, for smoothing."""

    def reset(self) -> None:
        """Forget the past."""


def make_tracker(sensor: RadarSensor) -> Tracker:
    return PaperTracker() if sensor.method == "paper" else PointTracker(sensor.tracker)
