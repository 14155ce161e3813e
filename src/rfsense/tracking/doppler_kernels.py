"""Robust extended Kalman steps on Doppler, angle and time of flight, for a bank of filters.

A state is x, y, vx, vy, and then each link's bias of the excess path. `ends` is (links, 2, 3), as from `Link.ends`.
Each update adds the measurement's log-likelihood to `scores`.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

PATH_BIAS_M = 1.0  # the static channel's own delay, which time of flight is measured against
_PATH_BIAS_MEMORY_S = 20.0
_PATH_ERROR_MEMORY_S = 0.5
_DETOUR = 9.0  # echoes may come late by way of a wall, never early: the variance on that side is this much larger
_TAIL = 4.0  # degrees of freedom of the Student's t errors
_NEAR_M2 = 0.04  # keeps the geometry finite where the target passes a device
_STANDING_M2_S2 = 0.01


@njit(cache=True)
def motion(size: int, dt: float, still: bool, acceleration: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
    """Transition and noise of a velocity that wanders about zero, with the deviation `speed`."""
    transition, noise = np.eye(size), np.zeros((size, size))
    memory = 2 * (speed / acceleration) ** 2
    lost = -math.expm1(-dt / memory)
    # The closed form of the position's variance cancels badly for short steps.
    wander = (dt / memory) ** 3 / 3 if lost < 0.01 else dt / memory - lost - lost**2 / 2
    for axis in range(2):
        if still:
            transition[axis + 2, axis + 2] = 0
            noise[axis + 2, axis + 2] = _STANDING_M2_S2 * speed**2
        else:
            transition[axis, axis + 2], transition[axis + 2, axis + 2] = memory * lost, 1 - lost
            noise[axis, axis] = 2 * (speed * memory) ** 2 * wander
            noise[axis, axis + 2] = noise[axis + 2, axis] = speed**2 * memory * lost**2
            noise[axis + 2, axis + 2] = speed**2 * lost * (2 - lost)
    for bias in range(4, size):
        transition[bias, bias] = 1.0 if still else math.exp(-dt / _PATH_BIAS_MEMORY_S)
        noise[bias, bias] = PATH_BIAS_M**2 * (1 - transition[bias, bias] ** 2)
    return transition, noise


@njit(cache=True)
def drift(state: np.ndarray, covariance: np.ndarray, dt: float, drift_m: float, memory_s: float) -> np.ndarray:
    """What Doppler's lasting errors add to the position's covariance."""
    return dt * (drift_m**2 * math.hypot(state[2], state[3]) * np.eye(2) + memory_s * covariance[2:4, 2:4])


@njit(cache=True)
def _move(transition: np.ndarray, vector: np.ndarray) -> None:
    """The transition is diagonal but for the velocity's effect on the position."""
    for i in range(len(vector)):
        vector[i] = transition[i, i] * vector[i] + (transition[i, i + 2] * vector[i + 2] if i < 2 else 0)


@njit(cache=True)
def predict(
    states: np.ndarray,
    covariances: np.ndarray,
    transition: np.ndarray,
    noise: np.ndarray,
    moved_s: float,
    drift_m: float,
    memory_s: float,
) -> None:
    size = states.shape[1]
    for index in range(len(states)):
        state, covariance = states[index], covariances[index]
        added = drift(state, covariance, moved_s, drift_m, memory_s)
        _move(transition, state)
        for column in range(size):
            _move(transition, covariance[:, column])
        for row in range(size):
            _move(transition, covariance[row])
        covariance += noise
        covariance[:2, :2] += added


@njit(cache=True)
def _update(state: np.ndarray, covariance: np.ndarray, row: np.ndarray, innovation: float, variance: float) -> float:
    """Returns the log-likelihood, without the part that `variance` alone sets."""
    size = len(state)
    gain, total = np.zeros(size), variance
    for j in range(size):
        if row[j] != 0:
            for i in range(size):
                gain[i] += covariance[j, i] * row[j]
    for i in range(size):
        total += gain[i] * row[i]
    surprise = innovation**2 / total
    weight = 1 / (total * max(1.0, (_TAIL + surprise) / (_TAIL + 1)))
    for i in range(size):
        state[i] += gain[i] * innovation * weight
        for j in range(size):
            covariance[i, j] -= gain[i] * gain[j] * weight
    return -0.5 * (math.log(total / variance) + (_TAIL + 1) * math.log1p(surprise / _TAIL))


@njit(cache=True)
def _linearise(state: np.ndarray, ends: np.ndarray, row: np.ndarray) -> float:
    """Fills `row` with the derivatives of the path's rate of change, and returns the path's length."""
    row[:], length = 0, 0.0
    for end in range(2):
        dx, dy = state[0] - ends[end, 0], state[1] - ends[end, 1]
        distance = math.sqrt(max(dx * dx + dy * dy + ends[end, 2] ** 2, _NEAR_M2))
        radial = (dx * state[2] + dy * state[3]) / distance
        row[0] += (state[2] - radial * dx / distance) / distance
        row[1] += (state[3] - radial * dy / distance) / distance
        row[2] += dx / distance
        row[3] += dy / distance
        length += distance
    return length


@njit(cache=True)
def path_rates(state: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How fast each link's path lengthens, in m/s."""
    row, rates = np.zeros(4), np.zeros(len(ends))
    for link in range(len(ends)):
        _linearise(state, ends[link], row)
        rates[link] = row[2] * state[2] + row[3] * state[3]
    return rates


@njit(cache=True)
def update_links(
    states: np.ndarray, covariances: np.ndarray, scores: np.ndarray, ends: np.ndarray, values: np.ndarray, dt: float
) -> None:
    """`values` is (4, links): the paths' rates, their variances, the excess paths, their variances. NaN is skipped."""
    row = np.zeros(states.shape[1])
    for link in np.argsort(values[1]):
        rate, rate_variance, excess, excess_variance = values[:, link]
        direct = math.sqrt(((ends[link, 0] - ends[link, 1]) ** 2).sum())
        for index in range(len(states)):
            state, covariance = states[index], covariances[index]
            if not math.isnan(rate):
                _linearise(state, ends[link], row)
                innovation = rate - row[2] * state[2] - row[3] * state[3]
                scores[index] += _update(state, covariance, row, innovation, rate_variance)
            if not math.isnan(excess):
                innovation = excess + direct - _linearise(state, ends[link], row) - state[4 + link]
                row[0], row[1], row[2], row[3], row[4 + link] = row[2], row[3], 0, 0, 1
                variance = excess_variance * max(1, _PATH_ERROR_MEMORY_S / dt) * (_DETOUR if innovation > 0 else 1)
                scores[index] += _update(state, covariance, row, innovation, variance)


@njit(cache=True)
def update_angle(
    states: np.ndarray, covariances: np.ndarray, scores: np.ndarray, at: np.ndarray, angle: float, variance: float
) -> None:
    row = np.zeros(states.shape[1])
    for index in range(len(states)):
        dx, dy = states[index, 0] - at[0], states[index, 1] - at[1]
        squared = max(dx * dx + dy * dy, _NEAR_M2)
        row[0], row[1] = -dy / squared, dx / squared
        innovation = (angle - math.atan2(dy, dx) + math.pi) % (2 * math.pi) - math.pi
        scores[index] += _update(states[index], covariances[index], row, innovation, variance)


@njit(cache=True)
def update_position(
    states: np.ndarray, covariances: np.ndarray, scores: np.ndarray, position: np.ndarray, variance: float
) -> None:
    for axis in range(2):
        row = np.zeros(states.shape[1])
        row[axis] = 1
        for index in range(len(states)):
            innovation = position[axis] - states[index, axis]
            scores[index] += _update(states[index], covariances[index], row, innovation, variance)
