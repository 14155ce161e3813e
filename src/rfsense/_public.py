"""What `import rfsense` offers. Every later release keeps these names and their arguments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rfsense import evaluate, offline, recording
from rfsense.errors import RfsenseError
from rfsense.evaluate import Score
from rfsense.geometry import Transform
from rfsense.io import trajectories
from rfsense.io.trajectories import Trajectory
from rfsense.measurements import CsiBatch, DopplerFrame, PointFrame, TrackCloud, TrackClouds
from rfsense.rig import Rig, load_rig
from rfsense.stages import (
    bistatic_estimator,
    fusion,
    gait_identifier,
    mimo_calibration,
    mimo_locator,
    mimo_tracker,
    radar_tracker,
    wifi_doppler,
    wifi_tracker,
)
from rfsense.tracking.tracks import Track, TrackFrame

__all__ = [
    "CsiBatch",
    "DopplerFrame",
    "PointFrame",
    "RfsenseError",
    "Rig",
    "Score",
    "Track",
    "TrackCloud",
    "TrackClouds",
    "TrackFrame",
    "Trajectory",
    "Transform",
    "bistatic_estimator",
    "fusion",
    "gait_identifier",
    "load_rig",
    "mimo_calibration",
    "mimo_locator",
    "mimo_tracker",
    "radar_tracker",
    "read",
    "read_truth",
    "score",
    "track",
    "wifi_doppler",
    "wifi_tracker",
]

Files = str | Path | Sequence[str | Path]


def _paths(files: Files) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]


def read(rig: Rig, sensor: str, files: Files) -> Iterator[Any]:
    """A sensor's recordings or bags, in time order and on the rig's clock, as the values that its first stage takes."""
    settings = rig.sensor(sensor)
    records = recording.read_records(sensor, settings, _paths(files))
    return (recording.shifted(record, settings.clock_offset_s).value for record in records)


def track(rig: Rig, files: Mapping[str, Files], *, smooth: bool = False, tf: Files = ()) -> list[TrackFrame]:
    """What `rfsense track` finds in each sensor's files, with stamps on the rig's clock. `tf` are bags with TF."""
    return offline.track(rig, {name: _paths(own) for name, own in files.items()}, smooth, tf_bags=_paths(tf)).people


def read_truth(path: str | Path, *, topic: str | None = None) -> dict[str, Trajectory]:
    """Each person's path, from CSV, TUM or a bag."""
    return trajectories.read_trajectories(Path(path), topic)


def score(frames: Sequence[TrackFrame], truth: Mapping[str, Trajectory], *, gate_m: float = 1.0) -> Score:
    """What `rfsense evaluate` finds."""
    return evaluate.score(frames, truth, gate_m)
