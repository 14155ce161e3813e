"""Share a window's echoes among bodies: the best-supported body takes its own, and the search goes on in the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rfsense.mimo.body_fit import Geometry, Match, compare, guess_velocity, weigh
from rfsense.mimo.echoes import Echoes
from rfsense.mimo.kernels import copy_into, helper, kernel, largest, solve_in_place
from rfsense.mimo.subarrays import Subarrays

TOP_SPEED_M_S = 3.0
SPEED_DEVIATION_M_S = 0.9  # of a person about whom nothing is known, along each axis
_OUT = -1e3  # the evidence of a body that is ruled out
_PEAKS = 5
_PEAK_SPACING_M = 0.45
_BODY_SPACING_M = 0.35
_REACH_M, _LIMB_COST = 0.95, 5.8  # a body within reach of a found one may be its limbs, and pays up to this
_SPENT_TRUNK, _SPENT_WEAKER, _SPENT_STRONGER = (
    0.95,
    0.83,
    0.47,
)  # the shares of echoes from its direction that a body takes
_EDGE_M = 0.4  # a body may be found this far outside the area
_SURE = 8.0  # evidence with which a remembered body takes its echoes without waiting for a search
_FAINTEST_NEW, _FAINTEST_KNOWN = 1.5, -3.0
_MEMORY_INFORMATION = (0.2**-2, 0.2**-2, 0.6**-2, 0.6**-2)


class Bodies(NamedTuple):
    """What a search finds."""

    states: np.ndarray  # (n, 4)
    information: np.ndarray  # (n, 4, 4)
    evidence: np.ndarray  # (n,): log Bayes factors
    strengths_db: np.ndarray  # (n,): the echoes' power before spreading
    sources: np.ndarray  # (n,): the row among the remembered, or −1

    @classmethod
    def room_for(cls, count: int) -> Bodies:
        return cls(
            np.empty((count, 4)), np.empty((count, 4, 4)), np.empty(count), np.empty(count), np.empty(count, int)
        )


class SearchArea(NamedTuple):
    bounds: np.ndarray  # x from, x to, y from, y to
    cell_m: float
    columns: int
    vague_information: np.ndarray  # (4,): of a body that may be anywhere


@helper
def _rank_weights(echoes: Echoes, free: np.ndarray, weights: np.ndarray) -> None:
    """A match means less, the more free echoes of at least that strength there are to match by chance."""
    for group in range(len(echoes.counts)):
        rivals = 1.2
        for echo in range(echoes.counts[group]):
            rivals += free[group, echo]
            weights[group, echo] = 1.5 * free[group, echo] / rivals


@helper
def _direction_map(arrays: Subarrays, echoes: Echoes, weights: np.ndarray) -> np.ndarray:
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


@helper
def _take_peak(votes: np.ndarray, area: SearchArea, state: np.ndarray) -> bool:
    best = largest(votes)
    if votes[best] <= 0:
        return False
    row, column = divmod(best, area.columns)
    reach = int(_PEAK_SPACING_M / area.cell_m)
    for near in range(max(row - reach, 0), min(row + reach + 1, len(votes) // area.columns)):
        votes[
            near * area.columns + max(column - reach, 0) : near * area.columns + min(column + reach + 1, area.columns)
        ] = 0
    state[0], state[1] = area.bounds[0] + (column + 0.5) * area.cell_m, area.bounds[2] + (row + 0.5) * area.cell_m
    state[2:] = 0
    return True


@helper
def _fit(
    state: np.ndarray,
    remembered: np.ndarray,
    steps: int,
    usual_db: float,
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
        compare(state, 0.1 if step < steps - 3 else 0.0, usual_db, geometry, arrays, echoes, weights, match)
        weigh(state, geometry, echoes, match, system, pull)
        for i in range(4):
            system[i, i] += _MEMORY_INFORMATION[i]
            if len(remembered):
                pull[i] += (remembered[i] - state[i]) * _MEMORY_INFORMATION[i]
        solve_in_place(system, pull)
        for i in range(4):
            state[i] += pull[i]
    compare(state, 0.0, usual_db, geometry, arrays, echoes, weights, match)
    score = weigh(state, geometry, echoes, match, information, pull)
    for i in range(4):
        information[i, i] += area.vague_information[i]
        score += np.log(area.vague_information[i]) / 2
    copy_into(system.reshape(-1), information.reshape(-1))
    speed2 = state[2] ** 2 + state[3] ** 2
    outside_m = max(
        area.bounds[0] - state[0], state[0] - area.bounds[1], area.bounds[2] - state[1], state[1] - area.bounds[3]
    )
    if outside_m > _EDGE_M or speed2 > TOP_SPEED_M_S**2:
        return _OUT
    return score - solve_in_place(system, pull) / 2 - speed2 / (2 * SPEED_DEVIATION_M_S**2)


@helper
def _claim(echoes: Echoes, match: Match, free: np.ndarray) -> float:
    """Spend the trunk's echoes, and return their mean power before spreading, in dB.

    Weaker ones from its direction are likely its limbs, or came to it by way of a wall, and are partly spent.
    """
    total_db, heard = 0.0, 1e-9
    for group in range(len(echoes.counts)):
        trunk_so_far = 0.0
        for echo in range(echoes.counts[group]):
            trunk = match.trunk[group, echo]
            alike = np.exp(-match.offness[group, echo] / 8) * (
                _SPENT_STRONGER + (_SPENT_WEAKER - _SPENT_STRONGER) * trunk_so_far
            )
            free[group, echo] *= (1 - min(2 * trunk, _SPENT_TRUNK)) * (1 - alike)
            trunk_so_far += trunk
            total_db, heard = (
                total_db + trunk * (echoes.power_db[group, echo] + match.spreading_db[group]),
                heard + trunk,
            )
    return total_db / heard


@kernel
def find_bodies(
    remembered: np.ndarray,
    usual_db: float,
    geometry: Geometry,
    area: SearchArea,
    arrays: Subarrays,
    echoes: Echoes,
    match: Match,
    out: Bodies,
) -> tuple[int, np.ndarray]:
    """Fill `out`, and return the number of bodies and the map of directions.

    `remembered` holds the states expected of the bodies that were found lately, and `usual_db` their strength.
    """
    free, weights = np.zeros(echoes.power_db.shape), np.zeros(echoes.power_db.shape)
    for group in range(len(echoes.counts)):
        for echo in range(echoes.counts[group]):
            # A body that shades the steady rays changes them slowly, and often by more than its own echo.
            slow = np.exp(-((echoes.doppler_hz[group, echo] / geometry.resolution_hz) ** 2) / 2)
            free[group, echo] = (1 - slow / 2) * (1 - slow * echoes.likeness[group, echo])
    _rank_weights(echoes, free, weights)
    first_map = _direction_map(arrays, echoes, weights)

    known, information, nothing = len(remembered), np.zeros((4, 4)), np.zeros(0)
    states = np.zeros((known + _PEAKS, 4))
    merits = np.zeros(len(states))  # evidence above the least that is reported; it falls as echoes are spent
    fitted_at = np.zeros(len(states))  # the number of bodies that had been found at the time of that evidence
    merits[known:] = _OUT
    for row in range(known):
        copy_into(states[row], remembered[row])
        fit = _fit(
            states[row], remembered[row], 2, usual_db, geometry, area, arrays, echoes, weights, match, information
        )
        merits[row] = fit - _FAINTEST_KNOWN
    count, searched = 0, False
    while count < len(out.states):
        row = largest(merits)
        if merits[row] < _SURE - _FAINTEST_KNOWN and not searched:
            votes = _direction_map(arrays, echoes, weights)
            merits[known:], searched = _OUT, True
            for new in range(known, len(states)):
                if _take_peak(votes, area, states[new]):
                    compare(states[new], area.cell_m, usual_db, geometry, arrays, echoes, weights, match)
                    guess_velocity(states[new], geometry, echoes, match, TOP_SPEED_M_S)
                    fit = _fit(
                        states[new], nothing, 4, usual_db, geometry, area, arrays, echoes, weights, match, information
                    )
                    merits[new], fitted_at[new] = fit - _FAINTEST_NEW, count
            continue
        if merits[row] < 0:
            break
        state, faintest = states[row], _FAINTEST_KNOWN if row < known else _FAINTEST_NEW
        memory = remembered[row] if row < known else nothing
        fit = _fit(state, memory, 1, usual_db, geometry, area, arrays, echoes, weights, match, information)
        for other in range(count):
            gap_m = np.hypot(state[0] - out.states[other, 0], state[1] - out.states[other, 1])
            fit += _OUT if gap_m < _BODY_SPACING_M else -_LIMB_COST * max(1 - gap_m / _REACH_M, 0.0)
        merits[row] = fit - faintest
        if fitted_at[row] < count and (largest(merits) != row or (fit < _SURE and not searched)):
            fitted_at[row] = count
            continue
        if merits[row] >= 0:
            copy_into(out.states[count], state)
            copy_into(out.information[count].reshape(-1), information.reshape(-1))
            out.evidence[count], out.sources[count] = fit, row if row < known else -1
            out.strengths_db[count] = _claim(echoes, match, free)
            _rank_weights(echoes, free, weights)
            count, searched = count + 1, searched and row < known
        merits[row] = _OUT
    return count, first_map
