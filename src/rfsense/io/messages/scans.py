"""The two messages named RadarScan: radar_msgs' list of returns, and the single point of TI's driver."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from rfsense.core import limits
from rfsense.core.measurements import PointFrame
from rfsense.io.messages.codec import stamp_of

FRAME_GAP_S = 0.06  # a frame's points come within a few milliseconds


class ScanPoint(NamedTuple):
    stamp_s: float
    number: float  # within its frame
    row: tuple[float, ...]  # as in a PointFrame
    frame_id: str = ""


def is_scan(message_type: str) -> bool:
    """Each fork of TI's driver has a package name of its own."""
    return message_type.endswith("/RadarScan")


def decode_scan(message: Any) -> PointFrame | ScanPoint:
    """Both are in ROS axes."""
    try:
        stamp_s, frame_id = 0.0, ""
        if hasattr(message, "header"):
            stamp_s, frame_id = stamp_of(message), message.header.frame_id.lstrip("/")
        if hasattr(message, "point_id"):
            row = message.x, message.y, message.z, message.velocity, getattr(message, "intensity", 1.0)
            return ScanPoint(stamp_s, message.point_id, row, frame_id)
        returns = [(r.range, r.azimuth, r.elevation, r.doppler_velocity, r.amplitude) for r in message.returns]
    except AttributeError as error:
        raise ValueError(f"this RadarScan is neither radar_msgs' nor TI's: it has no '{error.name}'") from None
    if len(returns) > limits.POINTS_PER_FRAME:
        raise ValueError(f"{len(returns):,} returns in one scan is over the limit of {limits.POINTS_PER_FRAME:,}")
    range_m, azimuth, elevation, doppler, amplitude = np.array(returns, float).reshape(-1, 5).T
    with np.errstate(invalid="ignore"):
        level_m = range_m * np.cos(elevation)
        places = level_m * np.cos(azimuth), level_m * np.sin(azimuth), range_m * np.sin(elevation)
    return _frame(stamp_s, np.column_stack([*places, doppler, amplitude]), frame_id)


def _frame(stamp_s: float, rows: Any, frame_id: str) -> PointFrame:
    with np.errstate(over="ignore"):
        points = np.array(rows, float).astype(np.float32)
    return PointFrame(stamp_s, points[np.isfinite(points[:, :3]).all(axis=1)], frame_id)


class Gatherer:
    """Makes frames of single points. A frame has the stamp and the receive time of its first point."""

    def __init__(self, source: str = "RadarScan") -> None:
        self._what = f"{source}: points in one frame"
        self._points: list[ScanPoint] = []
        self._received_s = math.nan

    def step(self, point: ScanPoint, received_s: float = math.nan) -> list[tuple[PointFrame, float]]:
        """The frame that this point shows to be complete, if any."""
        last = self._points[-1] if self._points else point
        # Numbers count up within a frame, so one that does not starts the next, even if point 0 was filtered out.
        is_next = point.number <= last.number or point.stamp_s - last.stamp_s > FRAME_GAP_S
        frames = self.flush() if is_next else []
        if not self._points:
            self._received_s = received_s
        self._points.append(point)
        limits.check_limit(self._what, len(self._points), limits.POINTS_PER_FRAME)
        return frames

    def flush(self) -> list[tuple[PointFrame, float]]:
        points, self._points = self._points, []
        if not points:
            return []
        return [(_frame(points[0].stamp_s, [point.row for point in points], points[0].frame_id), self._received_s)]
