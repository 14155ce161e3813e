"""Share a window's echoes among bodies: the best-supported body takes its own, and the search goes on in the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from rfsense.mimo.body_fit import Geometry, Match, compare, guess_velocity, new_match, solve_in_place, weigh
from rfsense.mimo.echoes import Echoes
from rfsense.mimo.subarrays import Subarrays

TOP_SPEED_M_S = 3.0
SPEED_DEVIATION_M_S = 0.9  # of a person about whom nothing is known, along each axis
_PEAKS = 6
_PEAK_SPACING_M = 0.45
_BODY_SPACING_M = 0.3
_EDGE_M = 0.4  # a body may be found this far outside the area
_SURE = 8.0  # evidence with which a remembered body takes its echoes without waiting for a search
_FAINTEST_NEW, _FAINTEST_KNOWN = 2.0, -3.0
_MEMORY_DEVIATIONS = (0.2, 0.2, 0.6, 0.6)


class SearchArea(NamedTuple):
    bounds: np.ndarray  # x from, x to, y from, y to
    cell_m: float
    columns: int
    vague_information: np.ndarray  # (4,): of a body that may be anywhere


@njit(cache=True, fastmath=True)
def _rank_weights(echoes: Echoes, free: np.ndarray, weights: np.ndarray) -> None:
    """A match means less, the more free echoes of at least that strength there are to match by chance."""
    for group in range(len(echoes.counts)):
        rivals = 1.5
        for echo in range(echoes.counts[group]):
            rivals += free[group, echo]
            weights[group, echo] = 1.5 * free[group, echo] / rivals


@njit(cache=True, fastmath=True)
def direction_map(arrays: Subarrays, echoes: Echoes, weights: np.ndarray) -> np.ndarray:
    """By cell, how many subarrays hear an echo from there: from 0 to about 1."""
    votes = np.zeros(arrays.beam_of_cell.shape[1], np.float32)
    by_beam = np.empty(echoes.beam_gains.shape[2], np.float32)
    for group in range(len(echoes.counts)):
        by_beam[:] = 0
        for echo in range(echoes.counts[group]):
            vote = np.float32(np.log(1 + 20 * weights[group, echo]) / np.log(13) / len(echoes.counts))
            for beam in range(len(by_beam)):
                by_beam[beam] = max(by_beam[beam], vote * echoes.beam_gains[group, echo, beam] ** 2)
        for cell in range(len(votes)):
            votes[cell] += by_beam[arrays.beam_of_cell[group, cell]]
    return votes


@njit(cache=True, fastmath=True)
def _take_peak(votes: np.ndarray, area: SearchArea, state: np.ndarray) -> bool:
    best = np.argmax(votes)
    if votes[best] <= 0:
        return False
    row, column = divmod(best, area.columns)
    reach = int(_PEAK_SPACING_M / area.cell_m)
    votes.reshape(-1, area.columns)[
        max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1
    ] = 0
    state[0], state[1] = area.bounds[0] + (column + 0.5) * area.cell_m, area.bounds[2] + (row + 0.5) * area.cell_m
    state[2:] = 0
    return True


@njit(cache=True, fastmath=True)
def _fit(
    state: np.ndarray,
    remembered: np.ndarray,
    steps: int,
    geometry: Geometry,
    area: SearchArea,
    arrays: Subarrays,
    echoes: Echoes,
    weights: np.ndarray,
    match: Match,
    information: np.ndarray,
) -> float:
    """Improve `state` in place, and return the log Bayes factor of a body there against none anywhere."""
    pull, system = np.empty(4), np.empty((4, 4))
    for step in range(steps):
        compare(state, 0.1 if step < steps - 3 else 0.0, geometry, arrays, echoes, weights, match)
        weigh(state, geometry, echoes, match, system, pull)
        for i in range(4):
            system[i, i] += _MEMORY_DEVIATIONS[i] ** -2
            if len(remembered):
                pull[i] += (remembered[i] - state[i]) * _MEMORY_DEVIATIONS[i] ** -2
        solve_in_place(system, pull)
        state += pull
    compare(state, 0.0, geometry, arrays, echoes, weights, match)
    score = weigh(state, geometry, echoes, match, information, pull)
    for i in range(4):
        information[i, i] += area.vague_information[i]
        score += np.log(area.vague_information[i]) / 2
    system[:] = information
    speed2 = state[2] ** 2 + state[3] ** 2
    outside_m = max(
        area.bounds[0] - state[0], state[0] - area.bounds[1], area.bounds[2] - state[1], state[1] - area.bounds[3]
    )
    if outside_m > _EDGE_M or speed2 > TOP_SPEED_M_S**2:
        return -1e3
    return score - solve_in_place(system, pull) / 2 - speed2 / (2 * SPEED_DEVIATION_M_S**2)


@njit(cache=True, fastmath=True)
def _claim(echoes: Echoes, match: Match, free: np.ndarray) -> None:
    """The trunk's echo is spent. Weaker ones from its direction are likely its limbs, or came by way of a wall."""
    for group in range(len(echoes.counts)):
        trunk_so_far = 0.0
        for echo in range(echoes.counts[group]):
            trunk = match.trunk[group, echo]
            alike = np.exp(-match.offness[group, echo] / 8) * (0.5 + 0.35 * trunk_so_far)
            free[group, echo] *= (1 - min(2 * trunk, 0.95)) * (1 - alike)
            trunk_so_far += trunk


@njit(cache=True, fastmath=True)
def find_bodies(
    remembered: np.ndarray, most: int, geometry: Geometry, area: SearchArea, arrays: Subarrays, echoes: Echoes
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """States, their information, evidence and row in `remembered` (or −1), and the map of directions.

    `remembered` holds the states expected of the bodies that were found lately.
    """
    free, weights = np.zeros(echoes.snr.shape), np.zeros(echoes.snr.shape)
    for group in range(len(echoes.counts)):
        for echo in range(echoes.counts[group]):
            # A body that shades the steady rays changes them slowly, and often by more than its own echo.
            slow = np.exp(-((echoes.doppler_hz[group, echo] / geometry.resolution_hz) ** 2) / 2)
            free[group, echo] = (1 - 0.7 * slow) * (1 - slow * echoes.likeness[group, echo])
    _rank_weights(echoes, free, weights)
    first_map = direction_map(arrays, echoes, weights)

    known, match = len(remembered), new_match(echoes)
    states, information = np.zeros((known + _PEAKS, 4)), np.empty((4, 4))
    states[:known] = remembered
    merits = np.full(len(states), -1e3)  # evidence above the least that is reported; it only falls as echoes are spent
    fresh = np.zeros(len(states), np.bool_)
    found, found_information = np.empty((most, 4)), np.empty((most, 4, 4))
    evidence, sources = np.empty(most), np.empty(most, np.int64)
    nothing = np.empty(0)
    for row in range(known):
        fit = _fit(states[row], remembered[row], 3, geometry, area, arrays, echoes, weights, match, information)
        merits[row] = fit - _FAINTEST_KNOWN
    count, searched = 0, False
    while count < most:
        row = np.argmax(merits)
        if merits[row] < _SURE - _FAINTEST_KNOWN and not searched:
            votes = direction_map(arrays, echoes, weights) if count else first_map.copy()
            merits[known:], searched = -1e3, True
            for new in range(known, len(states)):
                if _take_peak(votes, area, states[new]):
                    compare(states[new], area.cell_m, geometry, arrays, echoes, weights, match)
                    guess_velocity(states[new], geometry, echoes, match, TOP_SPEED_M_S)
                    fit = _fit(states[new], nothing, 4, geometry, area, arrays, echoes, weights, match, information)
                    merits[new] = fit - _FAINTEST_NEW
            continue
        if merits[row] < 0:
            break
        state, faintest = states[row], _FAINTEST_KNOWN if row < known else _FAINTEST_NEW
        memory = remembered[row] if row < known else nothing
        fit = _fit(state, memory, 1, geometry, area, arrays, echoes, weights, match, information)
        merits[row] = fit - faintest
        for other in range(count):
            if (state[0] - found[other, 0]) ** 2 + (state[1] - found[other, 1]) ** 2 < _BODY_SPACING_M**2:
                merits[row] = -1e3
        if not fresh[row] and (np.argmax(merits) != row or (fit < _SURE and not searched)):
            fresh[row] = True
            continue
        if merits[row] >= 0:
            found[count], found_information[count], evidence[count] = state, information, fit
            sources[count] = row if row < known else -1
            count += 1
            _claim(echoes, match, free)
            _rank_weights(echoes, free, weights)
            fresh[:] = False
            searched = searched and row < known
        merits[row] = -1e3
    return found[:count], found_information[:count], evidence[:count], sources[:count], first_map
