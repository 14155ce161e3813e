"""What a radar turns out to send: its Doppler's step, limit and sign, and whether its frames overlap."""

from __future__ import annotations

import logging
import math

import numpy as np
from numba import njit

from rfsense.radar.ti.chirps import Chirps

_log = logging.getLogger(__name__)

_COARSEST_M_S, _LEAST_LIMIT_M_S = 0.7, 0.9  # no radar that is set up for people is worse
_BASELINE_S = 0.25
_SAMPLED_POINTS = 40
_MIN_DOPPLER_M_S = 0.5
_SAME_M2, _SAME_M_S, _FITS_M = 0.6, 0.3, 0.12  # two points may be one body's, and its range changes as they say
_VOTES_TO_TURN, _MAX_VOTES = 4, 60


@njit(cache=True)
def _sampled(points: np.ndarray) -> np.ndarray:
    """Rows of x, y, range and Doppler."""
    some = points[:: 1 + len(points) // _SAMPLED_POINTS]
    rows = np.empty((4, len(some)))
    for point in range(len(some)):
        rows[0, point], rows[1, point], rows[3, point] = some[point, 0], some[point, 1], some[point, 3]
        rows[2, point] = math.sqrt(some[point, 0] ** 2 + some[point, 1] ** 2 + some[point, 2] ** 2)
    return rows


@njit(cache=True)
def _vote(before: np.ndarray, after: np.ndarray, elapsed_s: float) -> int:
    """+1 if points clearly went the way that their Doppler says, −1 if clearly the other way, else 0."""
    along = against = 0
    old_points, new_points = _sampled(before), _sampled(after)
    for old in range(old_points.shape[1]):
        x, y, range_m, doppler = old_points[0, old], old_points[1, old], old_points[2, old], old_points[3, old]
        if abs(doppler) > _MIN_DOPPLER_M_S:
            for new in range(new_points.shape[1]):
                near = (new_points[0, new] - x) ** 2 + (new_points[1, new] - y) ** 2 < _SAME_M2
                same = near & (abs(new_points[3, new] - doppler) < _SAME_M_S)
                along += same & (abs(new_points[2, new] - range_m - doppler * elapsed_s) < _FITS_M)
                against += same & (abs(new_points[2, new] - range_m + doppler * elapsed_s) < _FITS_M)
    return 1 if along > 3 * against + 2 else -1 if against > 3 * along + 2 else 0


@njit(cache=True)
def _carried_over(points: np.ndarray, before: np.ndarray, sliding: bool) -> int:
    """How many of a frame's first points were the last of the frame before, as in a sliding window of frames."""
    for start in range(max(len(before) - len(points), 1 - sliding), len(before) - 3):
        row = start
        while (
            row < len(before) and before[row, 0] == points[row - start, 0] and before[row, 1] == points[row - start, 1]
        ):
            row += 1
        if row == len(before) and (sliding or before[0, 0] != points[0, 0]):
            return len(before) - start
    return 0


@njit(cache=True)
def _survey(points: np.ndarray, before: np.ndarray, sign: float, radars: np.ndarray) -> np.ndarray:
    """The points that are new, with their Doppler times `sign`. Notes the finest and fastest Doppler so far."""
    radar = radars[0]
    kept = _carried_over(points, before, radar.slides)
    radar.slides |= kept > 0
    fresh, count, zeros, unknown = np.empty_like(points), 0, False, False
    for point in range(len(points)):
        speed_m_s = abs(points[point, 3])
        zeros, unknown = zeros or speed_m_s == 0, unknown or math.isnan(speed_m_s)
        if 0 < speed_m_s < 100:
            radar.doppler_step_m_s = min(radar.doppler_step_m_s, speed_m_s, _COARSEST_M_S)
            radar.doppler_limit_m_s = max(radar.doppler_limit_m_s, speed_m_s)
        if point >= kept:
            for column in range(5):
                fresh[count, column] = points[point, column]
            fresh[count, 3] *= sign
            count += 1
    radar.marks_movers |= zeros and unknown
    return fresh[:count]


class Survey:
    """Passes each point on once, with Doppler positive away from the radar: drivers disagree on the sign."""

    def __init__(self, radars: np.ndarray, chirps: Chirps | None) -> None:
        self._radars = radars
        radars["doppler_step_m_s"], radars["doppler_limit_m_s"] = math.inf, _LEAST_LIMIT_M_S
        if chirps:
            radars["doppler_step_m_s"] = chirps.velocity_resolution_m_s
            radars["doppler_limit_m_s"] = chirps.max_velocity_m_s
        self.turned = False
        self._votes = 0
        self._points: np.ndarray | None = None
        self._before = np.empty((0, 5), np.float32)
        self._elapsed_s = 0.0

    def step(self, points: np.ndarray, dt_s: float) -> np.ndarray:
        points = np.array(points, np.float32, order="C")
        self._elapsed_s += dt_s
        if self._points is None or self._elapsed_s >= _BASELINE_S:
            if self._points is not None and self._elapsed_s < 2 * _BASELINE_S:
                self._count(_vote(self._points, points, self._elapsed_s))
            self._points, self._elapsed_s = points, 0.0
        fresh = _survey(points, self._before, -1.0 if self.turned else 1.0, self._radars)
        self._before = points
        return fresh

    def _count(self, vote: int) -> None:
        self._votes = min(max(self._votes + vote, -_MAX_VOTES), _MAX_VOTES)
        if abs(self._votes) >= _VOTES_TO_TURN and self.turned != (self._votes < 0):
            self.turned = self._votes < 0
            way = "towards" if self.turned else "away from"
            _log.warning("the ranges show that this radar's Doppler is positive %s it; tracking with that sign", way)
