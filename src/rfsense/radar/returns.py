"""A frame's points in the map frame, sorted by what their Doppler says, and a map of what never moves."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.geometry import Transform
from rfsense.measurements import PointFrame
from rfsense.radar.ego_motion import EgoMotion
from rfsense.radar.targets import ACTIVE_POINTS, WALKED_M

# The first five columns are those of a PointFrame. The ray is the unit vector from the radar.
X, Y, Z, DOPPLER, INTENSITY, RAY_X, RAY_Y, MOTION = range(8)
STATIC, SLOW, MOVING = 0.0, 1.0, 2.0

_SLOW_M_S = 0.2  # swaying, and walls that flicker in a walker's shadow, stay below this
_ZERO_M_S = 0.02
_RAY_ERROR_RAD = 0.15
_MIN_RANGE_M, _MAX_RANGE_M, _MAX_DOPPLER_M_S = 0.35, 1000.0, 100.0  # nearer than that is leakage between the antennas

_CELL_M = 0.25
_CELLS = 256  # a side; the grid wraps around, so it follows a robot anywhere in fixed memory
_BACKGROUND_MEMORY_S = 10.0
_BACKGROUND_S = 0.6
_BACKGROUND_WITHOUT_DOPPLER_S = 6.0  # since then walkers, too, leave their mark
_PERSONAL_SPACE_M = 0.55


def in_map_frame(frame: PointFrame, pose: Transform, ego: EgoMotion, has_doppler: bool = True) -> np.ndarray:
    """(n, 8), with the radar's own motion taken out of the Doppler, and without points that cannot be real."""
    points = np.require(frame.points, np.float32, ("C", "W"))
    rotation, origin = np.array(pose.rotation, float, order="C"), np.array(pose.translation, float)
    return _convert(points, rotation, origin, ego.velocity, ego.error_m_s, ego.has_moved, has_doppler)


@njit(cache=True)
def _convert(
    points: np.ndarray,
    rotation: np.ndarray,
    origin: np.ndarray,
    velocity: np.ndarray,
    error_m_s: float,
    mobile: bool,
    has_doppler: bool,
) -> np.ndarray:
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
        row[DOPPLER] = doppler + closing if has_doppler and abs(doppler) < _MAX_DOPPLER_M_S else np.nan
        row[INTENSITY] = intensity
        slow_m_s, zero_m_s = _SLOW_M_S, _ZERO_M_S
        if mobile:
            across_m_s = math.sqrt(max(speed_squared - closing**2, 0.0))
            slow_m_s = zero_m_s = _SLOW_M_S + _RAY_ERROR_RAD * across_m_s + 2 * error_m_s
        speed_m_s = math.inf if has_doppler and math.isnan(doppler) else abs(row[DOPPLER])
        row[MOTION] = MOVING if speed_m_s > slow_m_s else SLOW if speed_m_s > zero_m_s else STATIC
    return returns[:count]


def empty_background() -> np.ndarray:
    """For each cell, the seconds for which it held a static return that was nobody's, and when it last did."""
    return np.zeros((_CELLS, _CELLS, 2))


@njit(cache=True)
def without_background(returns: np.ndarray, background: np.ndarray, now_s: float, has_doppler: bool) -> np.ndarray:
    """Leave out static returns from walls and furniture, which would hold on to a track that passes them."""
    kept = np.empty_like(returns)
    count = 0
    for row in returns:
        held_s = 0.0
        if row[MOTION] == STATIC:
            # The four cells nearest to the point.
            first_x, first_y = math.floor(row[X] / _CELL_M - 0.5), math.floor(row[Y] / _CELL_M - 0.5)
            for corner in range(4):
                cell = background[(first_x + corner // 2) % _CELLS, (first_y + corner % 2) % _CELLS]
                held_s += cell[0] * math.exp((cell[1] - now_s) / _BACKGROUND_MEMORY_S)
        if held_s < (_BACKGROUND_S if has_doppler else _BACKGROUND_WITHOUT_DOPPLER_S):
            for column in range(len(row)):
                kept[count, column] = row[column]
            count += 1
    return kept[:count]


@njit(cache=True)
def learn_background(
    returns: np.ndarray, targets: np.ndarray, background: np.ndarray, now_s: float, frame_s: float
) -> None:
    """Note the static returns that are near nobody who may be standing there."""
    for row in returns:
        free = row[MOTION] == STATIC
        for target in targets:
            if free and (
                target.walking or (target.shown and (target.travel_m > WALKED_M or target.activity > ACTIVE_POINTS))
            ):
                free = math.hypot(row[X] - target.state[0], row[Y] - target.state[1]) > _PERSONAL_SPACE_M
        if free:
            cell = background[math.floor(row[X] / _CELL_M) % _CELLS, math.floor(row[Y] / _CELL_M) % _CELLS]
            if cell[1] < now_s:
                cell[0] = cell[0] * math.exp((cell[1] - now_s) / _BACKGROUND_MEMORY_S) + frame_s
                cell[1] = now_s
