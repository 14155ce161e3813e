"""The stages as programs make them: by the name of the node that runs each, from a rig and a sensor's name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rfsense.bistatic.stages import BistaticEstimator
from rfsense.gait.stages import GaitIdentifier
from rfsense.mimo.stages import MimoCalibration, MimoLocator, MimoTracker
from rfsense.radar.stages import RadarTracker
from rfsense.rig import Rig
from rfsense.wifi.stages import WifiDoppler, WifiTracker

if TYPE_CHECKING:
    from rfsense.track_fusion.fusion import Fusion


def radar_tracker(rig: Rig, sensor: str) -> RadarTracker:
    """`step` takes a PointFrame and gives TrackClouds."""
    return RadarTracker(sensor, rig.sensor(sensor), walls=rig.walls, ignored=rig.ignored)


def gait_identifier(rig: Rig, sensor: str) -> GaitIdentifier:
    """`step` takes TrackClouds and gives a TrackFrame with names."""
    return GaitIdentifier(sensor, rig.sensor(sensor))


def wifi_doppler(rig: Rig, sensor: str) -> WifiDoppler:
    """`step` takes any receiver's CsiBatch and gives a list of DopplerFrame."""
    return WifiDoppler(sensor, rig.sensor(sensor))


def wifi_tracker(rig: Rig, sensor: str) -> WifiTracker:
    """`step` takes a DopplerFrame and gives a TrackFrame."""
    return WifiTracker(sensor, rig.sensor(sensor))


def mimo_calibration(rig: Rig, sensor: str) -> MimoCalibration:
    """`step` takes a CsiBatch and gives it calibrated."""
    return MimoCalibration(sensor, rig.sensor(sensor))


def mimo_locator(rig: Rig, sensor: str) -> MimoLocator:
    """`step` takes a calibrated CsiBatch and gives a list of (Detections, LikelihoodMap)."""
    return MimoLocator(sensor, rig.sensor(sensor))


def mimo_tracker(rig: Rig, sensor: str) -> MimoTracker:
    """`step` takes Detections and gives a TrackFrame, or None for a repeated stamp."""
    return MimoTracker(sensor, rig.sensor(sensor), ignored=rig.ignored)


def bistatic_estimator(rig: Rig, sensor: str) -> BistaticEstimator:
    """`step` takes a DopplerFrame and gives a TrackFrame, or None for a repeated stamp."""
    return BistaticEstimator(sensor, rig.sensor(sensor))


def fusion(rig: Rig) -> Fusion:
    """`step` takes a sensor's name and its TrackFrame, and gives a fused TrackFrame when one is due, else None."""
    from rfsense.track_fusion.fusion import Fusion

    return Fusion(rig)
