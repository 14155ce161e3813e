"""The stages as users make them: by the name of the node that runs each, from a rig and a sensor's name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rfsense.errors import RfsenseError
from rfsense.rig import Rig

if TYPE_CHECKING:
    from rfsense.bistatic.estimator import Estimator
    from rfsense.gait.identifier import Identifier
    from rfsense.geometry import Transform
    from rfsense.measurements import PointFrame, TrackClouds
    from rfsense.mimo.calibration import Corrector
    from rfsense.mimo.locator import Locator
    from rfsense.mimo.paper import PaperLocator, PaperTracker
    from rfsense.mimo.tracker import Tracker
    from rfsense.tracking.doppler import DopplerTracker
    from rfsense.tracking.fusion import Fusion
    from rfsense.wifi.dead_reckoning import DeadReckoner
    from rfsense.wifi.doppler import DopplerStage


def _settings(rig: Rig, sensor: str, kind: str) -> Any:
    settings = rig.sensor(sensor)
    if settings.type != kind:
        raise RfsenseError(f"sensor '{sensor}' is of type {settings.type}, and this stage needs {kind}")
    return settings


class _PlacedRadarTracker:
    def __init__(self, rig: Rig, sensor: str) -> None:
        from rfsense.radar.methods import make_tracker
        from rfsense.radar.mounting import known_pose

        settings = _settings(rig, sensor, "radar")
        self._mount, self._tracker = known_pose(sensor, settings).transform, make_tracker(settings)

    def step(self, frame: PointFrame, parent: Transform | None = None) -> TrackClouds:
        """`parent` is where the frame that the radar is fixed to stands in the map, if it is not the map."""
        return self._tracker.step(frame, self._mount if parent is None else parent @ self._mount)


def radar_tracker(rig: Rig, sensor: str) -> _PlacedRadarTracker:
    """`step` takes a PointFrame and gives TrackClouds."""
    return _PlacedRadarTracker(rig, sensor)


def gait_identifier(rig: Rig, sensor: str) -> Identifier:
    """`step` takes TrackClouds and gives a TrackFrame with names."""
    from rfsense.gait.identifier import load_identifier

    settings = _settings(rig, sensor, "radar")
    if settings.model is None:
        raise RfsenseError(f"radar '{sensor}' needs a 'model:' to name people; 'rfsense enroll' makes one")
    return load_identifier(settings.model, settings.identifier)


def wifi_doppler(rig: Rig, sensor: str) -> DopplerStage:
    """`step` takes any receiver's CsiBatch and gives a list of DopplerFrame."""
    from rfsense.wifi.doppler import DopplerStage

    return DopplerStage(_settings(rig, sensor, "wifi"))


def wifi_tracker(rig: Rig, sensor: str) -> DopplerTracker | DeadReckoner:
    """`step` takes a DopplerFrame and gives a TrackFrame."""
    from rfsense.wifi.pipeline import tracker_for

    return tracker_for(sensor, _settings(rig, sensor, "wifi"))


def mimo_calibration(rig: Rig, sensor: str) -> Corrector:
    """`step` takes a CsiBatch and gives it calibrated."""
    from rfsense.mimo.calibration import Corrector

    return Corrector(_settings(rig, sensor, "mimo"))


def mimo_locator(rig: Rig, sensor: str) -> Locator | PaperLocator:
    """`step` takes a calibrated CsiBatch and gives a list of (detections, likelihood map)."""
    from rfsense.mimo.stages import make_locator

    return make_locator(_settings(rig, sensor, "mimo"))


def mimo_tracker(rig: Rig, sensor: str) -> Tracker | PaperTracker:
    """`step` takes the locator's detections and gives a TrackFrame, or None for a repeated stamp."""
    from rfsense.mimo.stages import make_tracker

    return make_tracker(_settings(rig, sensor, "mimo"))


def bistatic_estimator(rig: Rig, sensor: str) -> Estimator:
    """`step` takes a DopplerFrame and gives a TrackFrame, or None for a repeated stamp."""
    from rfsense.bistatic.estimator import Estimator

    return Estimator(_settings(rig, sensor, "bistatic"))


def fusion(rig: Rig) -> Fusion:
    """`step` takes a sensor's name and its TrackFrame, and gives a fused TrackFrame when one is due, else None."""
    from rfsense.tracking.fusion import Fusion

    return Fusion(rig)
