"""A frame's points in the map frame, sorted by what their Doppler says."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame
from rfsense.radar.ego_motion import EgoMotion

# The first five columns are those of a PointFrame. The ray is the unit vector from the radar.
X, Y, Z, DOPPLER, INTENSITY, RAY_X, RAY_Y, MOTION = range(8)
STATIC, MOVING = 0.0, 1.0  # as the paper's method sorts them on a moving radar

_SLOW_M_S = 0.2  # swaying, and walls that flicker in a walker's shadow, stay below this
_RAY_ERROR_RAD = 0.15
_MIN_RANGE_M, _MAX_RANGE_M, _MAX_DOPPLER_M_S = 0.35, 1000.0, 100.0  # nearer than that is leakage between the antennas


def in_map_frame(frame: PointFrame, pose: Transform, ego: EgoMotion) -> np.ndarray:
    """(n, 8), with the radar's own motion taken out of the Doppler, and without points that cannot be real."""
    points = np.require(frame.points, np.float32, ("C", "W"))
    rotation, origin = np.array(pose.rotation, float, order="C"), np.array(pose.translation, float)
    return placed(points, rotation, origin, ego.velocity, ego.error_m_s)


@njit(cache=True)
def placed(
    points: np.ndarray,
    rotation: np.ndarray,
    origin: np.ndarray,
    velocity: np.ndarray,
    error_m_s: float,
) -> np.ndarray:
    """`in_map_frame` for a caller that keeps its arguments ready as arrays."""
    returns = np.empty((len(points), 8))
    speed_squared = velocity[0] ** 2 + velocity[1] ** 2 + velocity[2] ** 2
    count = 0
    for x, y, z, doppler, intensity in points:
        range_m = math.sqrt(x * x + y * y + z * z)
        # TI's firmware puts a point whose angles have no solution at no distance ahead.
        if not _MIN_RANGE_M < range_m < _MAX_RANGE_M or x == 0:
            continue
        row, closing = returns[count], 0.0
        count += 1
        for axis in range(3):
            offset = rotation[axis, 0] * x + rotation[axis, 1] * y + rotation[axis, 2] * z
            row[axis] = origin[axis] + offset
            closing += velocity[axis] * offset / range_m
            if axis < 2:
                row[RAY_X + axis] = offset / range_m
        row[DOPPLER] = doppler + closing if abs(doppler) < _MAX_DOPPLER_M_S else np.nan
        row[INTENSITY] = intensity
        across_m_s = math.sqrt(max(speed_squared - closing**2, 0.0))
        row[MOTION] = STATIC if abs(row[DOPPLER]) <= _SLOW_M_S + _RAY_ERROR_RAD * across_m_s + 2 * error_m_s else MOVING
    return returns[:count]
