"""One check of whether points can be what they are taken for, whatever their source, and the rig's cure for each."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfsense.core.measurements import PointFrame
from rfsense.radar.settings import PointSettings, RadarSensor

_KEPT_FRAMES, _KEPT_POINTS = 600, 32
_LEAST_POINTS = 30
_NEAREST_M, _FARTHEST_M = 0.35, 50.0  # people are not seen outside these, unless `view_range_m` says so
_CM_OR_MM = 950.0  # a median range of 9.5 m in cm is as likely as one of 0.95 m in mm
_FASTEST_M_S, _MOVING_M_S = 12.0, 0.2
_LAG_S = 0.5


def corrected(frame: PointFrame, keys: PointSettings) -> PointFrame:
    """In metres, m/s and ROS axes."""
    if not keys.model_fields_set:
        return frame
    points = np.array(frame.points, np.float32).reshape(-1, 5)
    with np.errstate(over="ignore", invalid="ignore"):
        points[:, :3] *= keys.unit_m
        points[:, 3] = (points[:, 3] - keys.doppler_zero) * keys.doppler_unit_m_s if keys.use_doppler else np.nan
    if keys.axes == "ti":
        points[:, 0], points[:, 1] = points[:, 1].copy(), -points[:, 0]
    return replace(frame, points=points)


class _Sample(NamedTuple):
    """Points that have a position."""

    frames: np.ndarray  # each one's place among `stamps_s`
    stamps_s: np.ndarray
    points: np.ndarray
    ranges_m: np.ndarray


class Plausibility:
    """Judges the latest frames that had points, or with `whole` an even sample of all."""

    def __init__(self, sensor: RadarSensor, whole: bool, moves: bool) -> None:
        self._sensor, self._whole, self._moves = sensor, whole, moves
        self._kept: deque[tuple[float, np.ndarray]] = deque(maxlen=_KEPT_FRAMES)
        self._stride, self._filled = 1, 0
        self.frames = self.points = 0
        self._duration_s, self._last_s = 0.0, np.nan

    def add(self, frame: PointFrame) -> None:
        self.frames, self.points = self.frames + 1, self.points + len(frame.points)
        if frame.stamp_s > self._last_s:
            self._duration_s += frame.stamp_s - self._last_s
        self._last_s = frame.stamp_s
        if not len(frame.points):
            return
        if self._whole and len(self._kept) == _KEPT_FRAMES:
            self._kept, self._stride = deque(list(self._kept)[::2], _KEPT_FRAMES), 2 * self._stride
        if self._filled % self._stride == 0:
            self._kept.append((self._duration_s, np.array(frame.points[:: 1 + len(frame.points) // _KEPT_POINTS])))
        self._filled += 1

    def _sample(self) -> _Sample:
        frames = np.repeat(np.arange(len(self._kept)), [len(points) for _, points in self._kept])
        with np.errstate(invalid="ignore"):
            points = np.concatenate([np.empty((0, 5)), *(points for _, points in self._kept)])
        placed = np.isfinite(points[:, :3]).all(axis=1)
        stamps_s = np.array([stamp_s for stamp_s, _ in self._kept])
        return _Sample(frames[placed], stamps_s, points[placed], np.linalg.norm(points[placed, :3], axis=1))

    def doubts(self) -> list[str]:
        """Each names what was seen, its likely cause and the key that cures it."""
        sample = self._sample()
        if not len(sample.points) and self.points >= _LEAST_POINTS:
            return ["every point's position is NaN; check the driver's filters, its fields and its .cfg"]
        if len(sample.points) < _LEAST_POINTS:
            return []
        size = self._size(sample)
        doppler = self._doppler_unit(sample) or (None if size else self._doppler_sign(sample))
        return [doubt for doubt in (size, self._axes(sample), doppler) if doubt]

    def _size(self, sample: _Sample) -> str | None:
        ranges_m = sample.ranges_m[sample.ranges_m > 0]  # some drivers fill a cloud up with zeros
        if not len(ranges_m):
            return "every point lies at 0, 0, 0; check the driver's fields and its .cfg"
        usual_m, far_m = np.percentile(ranges_m, [50, 99])
        if far_m < _NEAREST_M:
            return (
                f"the points lie within {far_m:.2g} m, too near to be people: the radar is covered, or positions are "
                "not in metres; if so, set 'points.unit_m'"
            )
        if usual_m <= max(_FARTHEST_M, 2 * self._sensor.view_range_m):
            return None
        seen, unit_m = f"the points are out of range, about {usual_m:,.0f} m away", self._sensor.points.unit_m
        if unit_m != 1:
            return f"{seen}, with 'points.unit_m: {unit_m:g}'; it is 0.01 for centimetres and 0.001 for millimetres"
        if usual_m > 100 * _CM_OR_MM:
            return f"{seen}: they are not in the radar's own frame, or are misread; 'points.unit_m' scales them"
        name, scale = ("centimetres", 0.01) if usual_m < _CM_OR_MM else ("millimetres", 0.001)
        other = f"{0.011 - scale:g} for {'mm' if scale == 0.01 else 'cm'}"
        return (
            f"{seen}, so they are probably in {name} ({name[0]}m): set 'points.unit_m: {scale:g}' for the radar in "
            f"the rig ({other}), or raise 'view_range_m' if it does see that far"
        )

    def _axes(self, sample: _Sample) -> str | None:
        """With the wrong axes, all that is ahead comes to lie on one side."""
        # TI's firmware puts a point whose angles have no solution at no distance ahead.
        x, y = sample.points[(sample.ranges_m > _NEAREST_M) & (sample.points[:, 1] != 0), :2].T
        if len(x) < _LEAST_POINTS or self._sensor.view_half_angle_deg > 90:
            return None
        behind, aside = np.mean(x < 0), np.mean(np.abs(y) > np.abs(x))
        edge = np.mean(np.abs(np.arctan2(y, x)) > np.radians(max(self._sensor.view_half_angle_deg, 60)))
        for side, share in (("right", np.mean(y < 0)), ("left", np.mean(y > 0))):
            if share > 0.95 and aside > 0.5 and (behind > 0.05 or edge > 0.8):
                return f"nearly all points lie to the radar's {side}, where it cannot see, {self._axes_cure(side)}"
        if behind > 0.8:
            return "nearly all points lie behind the radar; they must be in its own frame, and 'pose' places them"
        return None

    def _axes_cure(self, side: str) -> str:
        if side == "left":
            ours = "remove 'csv_axes: ros'" if self._sensor.csv_axes == "ros" else "set 'points.axes: ti'"
            return f"so they are probably in TI's axes (y forward) and were read as ROS's: {ours} in the rig"
        ours = "remove 'points.axes: ti'" if self._sensor.points.axes == "ti" else "set 'csv_axes: ros'"
        return f"so they are probably in ROS axes (x forward) and were read as TI's: {ours} in the rig"

    def _doppler_unit(self, sample: _Sample) -> str | None:
        values = sample.points[:, 3][np.isfinite(sample.points[:, 3]) & (sample.points[:, 3] != 0)]
        if len(values) < _LEAST_POINTS:
            return None
        speeds = np.abs(values)
        if (values == values.round()).all() and len(np.unique(speeds)) > 1:
            seen = f"every Doppler is a whole number, from {values.min():.0f} to {values.max():.0f}"
            cause = "in bins" if np.median(speeds) < 64 else "in bins, cm/s or mm/s"
        elif np.median(speeds) > (4 if self._moves else 1) * _FASTEST_M_S:
            seen, cause = (
                f"the Doppler is about {np.median(speeds):.3g} m/s, faster than anyone runs",
                "in cm/s or mm/s",
            )
        else:
            return None
        cure = "set 'points.doppler_unit_m_s' in the rig to the m/s of one unit"
        if values.min() > 0:
            cure += ", and 'points.doppler_zero' if rest is not 0"
        return f"{seen}, so it is probably {cause}: {cure}"

    def _doppler_sign(self, sample: _Sample) -> str | None:
        """The Doppler claims a longer way in one direction than the ranges have room for, and they go both ways."""
        values = sample.points[:, 3]
        if self._moves or ((values < 0).any() and (values > 0).any()):
            return None
        ranges_m, doppler, rates_m_s = _motion(sample)
        if len(ranges_m) < 10:
            return None
        way_m, room_m = np.abs(doppler).sum() * np.median(np.diff(sample.stamps_s)), np.ptp(ranges_m)
        both_ways = min(np.mean(rates_m_s > _MOVING_M_S), np.mean(rates_m_s < -_MOVING_M_S)) > 0.15
        if not (both_ways and room_m > 0.7 and way_m > 1.2 * room_m + 0.3):
            return None
        return (
            f"the Doppler is never {'positive' if (values < 0).any() else 'negative'} though people come and go, so it "
            "is probably a speed without a sign: log the signed value, or set 'points.use_doppler: false' in the rig"
        )

    def seen(self) -> str:
        """What came, and why it may have given no track."""
        sample, sensor = self._sample(), self._sensor
        frames = f"{self.frames:,} frames in {self._duration_s:.1f} s"
        if not len(sample.points):
            return f"{frames}, and no point with a position: all are empty or NaN. Check the radar's thresholds."
        near_m, far_m = np.percentile(sample.ranges_m, [5, 95])
        doppler, each = sample.points[:, 3], self.points / self._filled
        moving = np.mean(np.abs(doppler) > _MOVING_M_S)
        motion = f"{moving:.0%} of them moving" if np.isfinite(doppler).any() else "with no Doppler"
        hints = (
            (self._duration_s < 2 * sensor.tracker.confirm_s, "That is too short for a track; check the times."),
            (self.frames < 2 * self._duration_s, "That is under 2 frames a second; check the times and 'rate_hz'."),
            (near_m > sensor.view_range_m, f"They are out of range: 'view_range_m' is {sensor.view_range_m:g}."),
            (
                each < 2 and sensor.tracker.points_per_detection == 1,
                "If the source gives one point a person, set 'tracker.points_per_detection: 10'.",
            ),
            (moving < 0.01 and np.isfinite(doppler).any(), "What never moves is taken for furniture."),
        )
        points = f"{self.points:,} points ({self.points / self.frames:.1f} a frame) at {near_m:,.1f} to {far_m:,.1f} m"
        return " ".join([f"{frames}, with {points}, {motion}.", *[hint for applies, hint in hints if applies][:1]])


def _motion(sample: _Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each frame in which something moves: its mean range, its mean Doppler, and how fast that range changes."""
    moving = np.isfinite(sample.points[:, 3]) & (np.abs(sample.points[:, 3]) > _MOVING_M_S)
    frames, places, counts = np.unique(sample.frames[moving], return_inverse=True, return_counts=True)
    ranges_m = np.bincount(places, sample.ranges_m[moving]) / counts
    doppler = np.bincount(places, sample.points[moving, 3]) / counts
    stamps_s = sample.stamps_s[frames]
    later = np.searchsorted(stamps_s, stamps_s + _LAG_S)
    has = (later < len(frames)) & (doppler != 0)
    rates_m_s = (ranges_m[later[has]] - ranges_m[has]) / (stamps_s[later[has]] - stamps_s[has])
    return ranges_m[has], doppler[has], rates_m_s
