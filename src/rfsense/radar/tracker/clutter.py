"""The clutter map: how many static and moving points a frame has where there is nobody.

Its cells are in range and the sine of azimuth, as the radar measures them. Furniture repeats there even when its
elevation does not, and a body's points wander even when none has Doppler.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.returns import DOPPLER, RAY_X, RAY_Y, X, Y, Z
from rfsense.radar.tracker.targets import Radar

# What `expect` gives for each point. Intensities are in points a frame, a m² of floor and a m/s of Doppler.
CLUTTER, LOOSE_STATIC, LOOSE_MOVING, IS_STATIC, RANGE, SINE, TARGETS, PEOPLE, BODIES = range(9)

_FINE, _HALO, _MOVING = range(3)
_CELL_M, _CELL_SINE = (0.04, 0.16, 0.4), (1 / 32, 1 / 8, 1 / 4)
_ROWS, _COLUMNS = 513, 66  # the rows wrap around
_VIEW_M = 16.0  # loose points spread evenly over 8 m of range and a sine from -1 to 1
_MAP_SHIFT_M = 0.01


def empty_map(radars: np.ndarray) -> np.ndarray:
    """The points learnt in each layer's cells, each with the `map_weight` of its frame."""
    radars["map_weight"] = 1.0
    return np.zeros((3, _ROWS, _COLUMNS))


@njit(cache=True, inline="always")
def _cell(layer: int, range_m: float, sine: float) -> tuple[int, int, float, float]:
    """The first of the four cells about a point, and how far the point lies towards the others."""
    row, column = range_m * (1 / _CELL_M[layer]), (sine + 1) * (1 / _CELL_SINE[layer])
    return int(row) % (_ROWS - 1), int(column), row - int(row), column - int(column)


@njit(cache=True, inline="always")
def _points(cells: np.ndarray, layer: int, range_m: float, sine: float) -> float:
    row, column, down, right = _cell(layer, range_m, sine)
    near = (1 - right) * cells[layer, row, column] + right * cells[layer, row, column + 1]
    far = (1 - right) * cells[layer, row + 1, column] + right * cells[layer, row + 1, column + 1]
    return float((1 - down) * near + down * far)


@njit(cache=True, inline="always")
def _add(cells: np.ndarray, layer: int, range_m: float, sine: float, points: float) -> None:
    row, column, down, right = _cell(layer, range_m, sine)
    cells[layer, row, column] += (1 - down) * (1 - right) * points
    cells[layer, row, column + 1] += (1 - down) * right * points
    cells[layer, row + 1, column] += down * (1 - right) * points
    cells[layer, row + 1, column + 1] += down * right * points


@njit(cache=True, inline="always")
def _forget(cells: np.ndarray, radar: Radar, memory_s: float) -> None:
    """With time, and as soon as the radar moves or turns. Later frames weigh more, so no cell needs a visit."""
    shift_m2 = 0.0
    for axis in range(3):
        shift_m2 += (radar.origin[axis] - radar.map_origin[axis]) ** 2
        radar.map_origin[axis] = radar.origin[axis]
        for other in range(3):
            shift_m2 += (radar.rotation[axis, other] - radar.map_rotation[axis, other]) ** 2
            radar.map_rotation[axis, other] = radar.rotation[axis, other]
    kept = math.exp(-min(radar.frame_s / memory_s + shift_m2 / _MAP_SHIFT_M**2, 5.0))
    radar.map_weight /= kept
    radar.map_frames *= kept
    radar.loose_points[0] *= kept
    radar.loose_points[1] *= kept
    if radar.map_weight > 1e100:
        cells *= 1 / radar.map_weight
        radar.map_weight = 1.0


@njit(cache=True, error_model="numpy")
def expect(returns: np.ndarray, cells: np.ndarray, radars: np.ndarray, models: np.ndarray) -> np.ndarray:
    """The clutter's intensity at each point, with the columns named above."""
    radar, model = radars[0], models[0]
    _forget(cells, radar, model.map_memory_s)
    expected = np.empty((len(returns), 9))
    speed_m_s = math.sqrt(radar.velocity[0] ** 2 + radar.velocity[1] ** 2 + radar.velocity[2] ** 2)
    step_m_s = radar.doppler_step_m_s
    # A moving radar's errors of angle and velocity blur the Doppler of what is static, and its multipath has any.
    blur_m_s = math.sqrt(
        model.static_m_s**2 + (3 * model.angle_std_rad * speed_m_s) ** 2 + 4 * radar.velocity_error_m_s**2
        + min(step_m_s, speed_m_s) ** 2 / 12
    )
    static_points = model.static_floor
    for point in range(len(returns)):
        doppler = returns[point, DOPPLER]
        if math.isnan(doppler):
            expected[point, IS_STATIC] = not radar.marks_movers
        else:
            expected[point, IS_STATIC] = 1.0 if math.isinf(step_m_s) else math.exp(-((doppler / blur_m_s) ** 2) / 2)
        static_points += expected[point, IS_STATIC]
    frames = radar.map_frames + model.map_prior_frames
    unmapped = static_points / model.static_area_m2 * model.map_prior_frames

    for point in range(len(returns)):
        x, y, z = (returns[point, X] - radar.origin[0], returns[point, Y] - radar.origin[1], returns[point, Z] - radar.origin[2])
        range_m = math.sqrt(x * x + y * y + z * z)
        sine = (x * radar.rotation[0, 1] + y * radar.rotation[1, 1] + z * radar.rotation[2, 1]) / range_m
        sine = min(max(sine, -1.0), 1.0)
        doppler, static, moving = returns[point, DOPPLER], expected[point, IS_STATIC], 1.0
        if math.isfinite(step_m_s + doppler):
            static /= max(step_m_s, 2.5 * blur_m_s)
            if speed_m_s:
                static += model.ego_multipath / (math.pi * speed_m_s * (1 + (doppler / speed_m_s) ** 2))
            scale_m_s = math.hypot(model.clutter_m_s, step_m_s)
            moving /= math.pi * scale_m_s * (1 + (doppler / scale_m_s) ** 2)
        furniture = 0.0
        if static > 1e-4:
            furniture = _points(cells, _FINE, range_m, sine) * (1 / (radar.map_weight * _CELL_M[_FINE] * _CELL_SINE[_FINE]))
            hits = furniture * _CELL_M[_FINE] * _CELL_SINE[_FINE] / frames
            furniture *= 1 / (1 + (model.furniture_hits / (hits + 1e-9)) ** model.furniture_power)
            furniture += model.map_halo * _points(cells, _HALO, range_m, sine) * (1 / (radar.map_weight * _CELL_M[_HALO] * _CELL_SINE[_HALO]))
        ghosts = model.moving_map * _points(cells, _MOVING, range_m, sine) * (1 / (radar.map_weight * _CELL_M[_MOVING] * _CELL_SINE[_MOVING])) / (frames + model.moving_prior_frames)
        loose_static = static * (unmapped + radar.loose_points[0] / _VIEW_M / range_m) / frames
        loose_moving = moving * (model.clutter_points * model.clutter_prior_frames + radar.loose_points[1]) / (frames + model.clutter_prior_frames) / _VIEW_M / range_m
        mapped = (static * furniture / frames + moving * ghosts) / range_m
        expected[point, CLUTTER] = mapped + loose_static + loose_moving
        expected[point, LOOSE_STATIC], expected[point, LOOSE_MOVING] = loose_static, loose_moving
        expected[point, RANGE], expected[point, SINE] = range_m, sine
    return expected


@njit(cache=True, error_model="numpy")
def learn(expected: np.ndarray, cells: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """`people` is the intensity of the confirmed targets at each point."""
    radar, model = radars[0], models[0]
    radar.map_frames += 1
    for point in range(len(expected)):
        range_m, sine, static = expected[point, RANGE], expected[point, SINE], expected[point, IS_STATIC]
        total = expected[point, CLUTTER] + expected[point, PEOPLE]
        unowned = expected[point, CLUTTER] / total
        radar.loose_points[0] += expected[point, LOOSE_STATIC] / total
        radar.loose_points[1] += expected[point, LOOSE_MOVING] / total
        if static > 0.01:
            # A little is learnt under a track too, or one that had slipped onto furniture would stay for good.
            points = static * max(unowned, model.map_leak)
            _add(cells, _FINE, range_m, sine, radar.map_weight * points)
            _add(cells, _HALO, range_m, sine, radar.map_weight * points)
        unowned = expected[point, CLUTTER] / (expected[point, CLUTTER] + expected[point, BODIES])
        if (1 - static) * unowned > 0.01:
            _add(cells, _MOVING, range_m, sine, radar.map_weight * (1 - static) * unowned)
