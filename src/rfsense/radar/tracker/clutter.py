"""The clutter map: how many static and moving points a frame has where there is nobody.

Its cells are in range and the sine of azimuth, as the radar measures them. Furniture repeats there even when its
elevation does not, and a body's points wander even when none has Doppler.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.returns import DOPPLER, X
from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import Radar

# What is expected at each point. Intensities are in points a frame, a m² of floor and a m/s of Doppler.
CLUTTER, BURST, LOOSE_STATIC, LOOSE_MOVING, IS_STATIC, RANGE, SINE = range(7)
TARGETS, ON_PERSON = range(7, 9)  # the intensity of all targets, and whether a person is at the point

_LASTING, _RECENT = range(2)
_STATIC, _MOVING = range(2)
_CELL_M, _CELL_SINE = (0.04, 0.4), (1 / 32, 1 / 4)  # a TI radar's range and angle bins, and the size of a ghost
_ROWS, _COLUMNS = 513, 66  # the rows wrap around
_VIEW_M = 16.0  # loose points spread evenly over 8 m of range and a sine from -1 to 1
_SHIFT_M = _CELL_M[_STATIC] / 4


def empty_map(radars: np.ndarray) -> np.ndarray:
    """The static and moving points learnt in each cell, lasting and recent, each with its frame's `map_weight`."""
    radars["map_weight"] = 1.0
    return np.zeros((2, _ROWS, _COLUMNS, 2))


@njit(cache=True, inline="always")
def _cell(layer: int, range_m: float, sine: float) -> tuple[int, int, float, float]:
    """The first of the four cells about a point, and how far the point lies towards the others."""
    row, column = range_m * (1 / _CELL_M[layer]), (sine + 1) * (1 / _CELL_SINE[layer])
    return int(row) % (_ROWS - 1), int(column), row - int(row), column - int(column)


@njit(cache=True, inline="always")
def _points(cells: np.ndarray, layer: int, range_m: float, sine: float) -> tuple[float, float]:
    row, column, down, right = _cell(layer, range_m, sine)
    lasting = recent = 0.0
    for corner in range(4):
        share = (down if corner & 1 else 1 - down) * (right if corner & 2 else 1 - right)
        lasting += share * cells[layer, row + (corner & 1), column + (corner >> 1), _LASTING]
        recent += share * cells[layer, row + (corner & 1), column + (corner >> 1), _RECENT]
    return lasting, recent


@njit(cache=True, inline="always")
def _add(cells: np.ndarray, layer: int, range_m: float, sine: float, lasting: float, recent: float) -> None:
    row, column, down, right = _cell(layer, range_m, sine)
    for corner in range(4):
        share = (down if corner & 1 else 1 - down) * (right if corner & 2 else 1 - right)
        cells[layer, row + (corner & 1), column + (corner >> 1), _LASTING] += share * lasting
        cells[layer, row + (corner & 1), column + (corner >> 1), _RECENT] += share * recent


@njit(cache=True, inline="always")
def _forget(cells: np.ndarray, radar: Radar, model: Model) -> None:
    """With time, and as soon as the radar moves or turns. Later frames weigh more, so no cell needs a visit."""
    shift_m2 = 0.0
    for axis in range(3):
        shift_m2 += (radar.origin[axis] - radar.map_origin[axis]) ** 2
        radar.map_origin[axis] = radar.origin[axis]
        for other in range(3):
            shift_m2 += (radar.rotation[axis, other] - radar.map_rotation[axis, other]) ** 2
            radar.map_rotation[axis, other] = radar.rotation[axis, other]
    for age, memory_s in enumerate((model.map_memory_s, model.recent_s)):
        # However long the map has learnt, a shift of _SHIFT_M leaves it no surer than the belief that it starts with.
        stale = shift_m2 / _SHIFT_M**2 * (1 + radar.map_frames[age] / model.unmapped_frames)
        kept = math.exp(-radar.frame_s / memory_s) / (1 + min(stale, 1e4))
        radar.map_weight[age] /= kept
        radar.map_frames[age] *= kept
        if age == _LASTING:
            radar.loose_points[_STATIC] *= kept
            radar.loose_points[_MOVING] *= kept
        if radar.map_weight[age] > 1e200:
            cells[:, :, :, age] /= radar.map_weight[age]
            radar.map_weight[age] = 1.0


@njit(cache=True, error_model="numpy")
def _shared_doppler(returns: np.ndarray, most_m_s: float) -> float:
    """Poses lag at a turn. On a moving radar, a Doppler that three quarters of the points have is the radar's own."""
    low_m_s, high_m_s = 0.0, most_m_s
    for _ in range(6 if most_m_s else 0):  # bisection, since a sort takes seconds to compile
        middle_m_s, below = (low_m_s + high_m_s) / 2, 0
        for point in range(len(returns)):
            below += abs(returns[point, DOPPLER]) < middle_m_s
        low_m_s, high_m_s = (middle_m_s, high_m_s) if 4 * below < len(returns) else (low_m_s, middle_m_s)
    return low_m_s if high_m_s < most_m_s else 0.0  # more than that is people's


@njit(cache=True, error_model="numpy")
def expect(returns: np.ndarray, cells: np.ndarray, radars: np.ndarray, models: np.ndarray) -> np.ndarray:
    """The clutter's intensity at each point, with the columns named above."""
    radar, model = radars[0], models[0]
    _forget(cells, radar, model)
    expected = np.zeros((len(returns), ON_PERSON + 1))
    step_m_s = radar.doppler_step_m_s
    blur_m_s = math.sqrt(
        model.static_m_s**2 + (model.ego_error * radar.speed_m_s) ** 2 + (2 * radar.speed_error_m_s) ** 2
    )
    shared_m_s = _shared_doppler(returns, 2 * model.ego_error * radar.speed_m_s)
    static_points = model.loose_points
    for point in range(len(returns)):
        doppler = returns[point, DOPPLER]
        if radar.gives_people:
            break
        if math.isnan(doppler):
            expected[point, IS_STATIC] = not radar.marks_movers
        elif math.isinf(step_m_s) or abs(doppler) <= shared_m_s:
            expected[point, IS_STATIC] = 1.0
        elif abs(doppler) < shared_m_s + 6 * blur_m_s:
            expected[point, IS_STATIC] = math.exp(-(((abs(doppler) - shared_m_s) / blur_m_s) ** 2) / 2)
        static_points += expected[point, IS_STATIC]

    per_frame = 1 / (radar.map_frames[_LASTING] + model.unmapped_frames)
    per_recent_frame = 1 / (radar.map_frames[_RECENT] + model.unmapped_frames)
    loose_frames = model.recent_s / radar.frame_s
    per_moving_frame = 1 / (radar.map_frames[_LASTING] + loose_frames)
    per_lasting, per_recent = 1 / radar.map_weight[_LASTING], 1 / radar.map_weight[_RECENT]
    # Good and Turing: furniture that is yet to show is as common as first hits have lately been.
    new_share = 1 / (1 + radar.mapped_points / (radar.unmapped_points + model.loose_points))
    unmapped = new_share * static_points / model.unmapped_m2 * model.unmapped_frames * per_frame
    thin = model.furniture_points + model.unmapped_frames * per_frame
    loose_static = radar.loose_points[_STATIC] * per_frame / _VIEW_M
    loose_moving = (model.loose_points * loose_frames + radar.loose_points[_MOVING]) * per_moving_frame / _VIEW_M
    static_peak = 1 / max(step_m_s, math.sqrt(2 * math.pi) * blur_m_s)
    for point in range(len(returns)):
        range_m2 = side_m = 0.0
        for axis in range(3):
            offset_m = returns[point, X + axis] - radar.origin[axis]
            range_m2, side_m = range_m2 + offset_m**2, side_m + offset_m * radar.rotation[axis, 1]
        range_m = math.sqrt(range_m2)
        per_m = 1 / range_m
        sine = min(max(side_m * per_m, -1.0), 1.0)
        doppler, static, moving = returns[point, DOPPLER], expected[point, IS_STATIC], 1.0
        if math.isfinite(step_m_s + doppler):
            static, moving = static * static_peak, 1 / (2 * radar.doppler_limit_m_s)
        furniture = 0.0
        if static:
            lasting, recent = _points(cells, _STATIC, range_m, sine)
            points = lasting * per_lasting * per_frame + model.recent_share * recent * per_recent * per_recent_frame
            furniture = points**3 / (points**2 + thin**2) / (_CELL_M[_STATIC] * _CELL_SINE[_STATIC])
        # What came lately is left out, or a newcomer's first points would count against them.
        lasting, recent = _points(cells, _MOVING, range_m, sine)
        points = max(lasting * per_lasting - recent * per_recent, 0.0) * per_moving_frame
        ghosts = moving * points * per_m * (1 / (_CELL_M[_MOVING] * _CELL_SINE[_MOVING]))
        row = expected[point]
        row[LOOSE_STATIC], row[LOOSE_MOVING] = static * (unmapped + loose_static * per_m), moving * loose_moving * per_m
        row[CLUTTER] = static * furniture * per_m + ghosts + row[LOOSE_STATIC] + row[LOOSE_MOVING]
        row[BURST], row[RANGE], row[SINE] = model.burst * ghosts, range_m, sine
    return expected


@njit(cache=True, error_model="numpy")
def learn(expected: np.ndarray, cells: np.ndarray, radars: np.ndarray) -> None:
    """From the points that are on nobody. Moving clutter is multipath, and so is learnt while someone is there."""
    radar, anyone = radars[0], expected[:, ON_PERSON].any()
    radar.map_frames[_LASTING] += 1
    radar.map_frames[_RECENT] += 1
    lasting, recent = radar.map_weight[_LASTING], radar.map_weight[_RECENT]
    static_points = unmapped = 0.0
    for row in expected:
        static, free, per_clutter = row[IS_STATIC], 1 - row[ON_PERSON], 1 / row[CLUTTER]
        radar.loose_points[_STATIC] += free * row[LOOSE_STATIC] * per_clutter
        radar.loose_points[_MOVING] += free * row[LOOSE_MOVING] * per_clutter
        static_points, unmapped = static_points + static, unmapped + static * row[LOOSE_STATIC] * per_clutter
        if static:
            # The recent cells learn under a track too, or one on a chair that was put down would stay for good.
            _add(cells, _STATIC, row[RANGE], row[SINE], lasting * static * free, recent * static)
        if anyone and free and static < 1:
            _add(cells, _MOVING, row[RANGE], row[SINE], lasting * (1 - static), recent * (1 - static))

    # If half of the furniture has gone, beyond chance, and as much has turned up elsewhere, the radar was nudged.
    mapped, usual = static_points - unmapped, radar.mapped_points
    radar.unmapped_points += (unmapped - radar.unmapped_points) / radar.map_frames[_RECENT]
    radar.mapped_points += (mapped - usual) / radar.map_frames[_RECENT]
    if min(usual - mapped, unmapped) > max(usual / 2, 2 * math.sqrt(usual), 3.0):
        radar.map_origin[0], radar.mapped_points = radar.origin[0] + 1, 0.0
