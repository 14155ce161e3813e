"""The tracker that a rig's `method` names."""

from __future__ import annotations

from rfsense.radar.settings import RadarSensor
from rfsense.radar.tracker import PointTracker


def make_tracker(sensor: RadarSensor) -> PointTracker:
    return PointTracker(sensor.tracker)
