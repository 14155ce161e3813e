"""Radar recordings of every format, told apart by their content."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rfsense.measurements import PointFrame
from rfsense.pipeline import Progress, no_progress
from rfsense.radar.hardware import RadarHardware


def read_frames(paths: Sequence[Path], sensor: RadarHardware, progress: Progress = no_progress) -> Iterator[PointFrame]:
    """The files of one sensor as one recording."""
    from rfsense.radar.point_csv import read_point_csv

    for path in paths:
        yield from read_point_csv(path, sensor.rate_hz, progress)


def inspect(path: Path) -> dict[str, Any] | None:
    """What a radar file holds; None for any other file."""
    from rfsense.radar.point_csv import inspect_point_csv, is_point_csv

    return inspect_point_csv(path) if is_point_csv(path) else None
