"""Targets as the tracks that are published."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.core.measurements import TrackCloud
from rfsense.core.tracks import Track
from rfsense.radar.returns import DOPPLER
from rfsense.radar.tracker.targets import CONFIRMED

_BIAS_M2 = 0.05**2  # the points' middle strays from the body's centre with posture, too slowly for a filter to see
_EXTENT_SCALE = 2.0  # from the points' covariance to the outline of the body


def clouds(
    targets: np.ndarray, returns: np.ndarray, owners: np.ndarray, radars: np.ndarray, depth_m: float, every: bool
) -> list[TrackCloud]:
    """Of the confirmed targets, or of `every` one."""
    labels, states, covariances, extents, points = _gathered(targets, returns, owners, radars, depth_m, every)
    return [
        TrackCloud(
            Track(int(id_), states[n], covariances[n], extents[n], "", 0.0, unseen_s), points[int(start) : int(end)]
        )
        for n, (id_, unseen_s, start, end) in enumerate(labels.tolist())
    ]


@njit(cache=True)
def _gathered(
    targets: np.ndarray, returns: np.ndarray, owners: np.ndarray, radars: np.ndarray, depth_m: float, every: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    radar, most = radars[0], radars[0].targets
    labels, states = np.empty((most, 4)), np.empty((most, 4))
    covariances, extents = np.empty((most, 4, 4)), np.empty((most, 2, 2))
    points, count, end = np.empty((len(returns), 5), np.float32), 0, 0
    for index in range(most):
        target, start = targets[index], end
        if not (every or target.stage == CONFIRMED):
            continue
        for point in range(len(returns)):
            if owners[point] == index:
                for column in range(5):
                    points[end, column] = returns[point, column]
                if math.isinf(radar.doppler_step_m_s) and not radar.marks_movers:
                    points[end, DOPPLER] = math.nan
                end += 1
        labels[count, 0], labels[count, 1], labels[count, 2], labels[count, 3] = target.id, target.unseen_s, start, end
        for row in range(4):
            states[count, row] = target.state[row]
            for column in range(4):
                covariances[count, row, column] = target.covariance[row, column] + _BIAS_M2 * (row == column)
        level_m = max(math.hypot(target.state[0] - radar.origin[0], target.state[1] - radar.origin[1]), 0.5)
        for row in range(2):
            states[count, row] += depth_m * (target.state[row] - radar.origin[row]) / level_m
            for column in range(2):
                extents[count, row, column] = _EXTENT_SCALE * target.spread[row, column]
        count += 1
    return labels[:count], states, covariances, extents, points
