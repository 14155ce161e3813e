"""A bank of robust extended Kalman filters on Doppler and angle. The state is x, y, vx, vy."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

_TAIL = 4.0  # degrees of freedom of the Student's t errors
_NEAR_M2 = 0.04  # keeps the geometry finite where the target passes a device


@njit(cache=True)
def predict(states: np.ndarray, covariances: np.ndarray, dt: float, acceleration: float, drift: float) -> None:
    for state, covariance in zip(states, covariances):
        wander = drift**2 * math.hypot(state[2], state[3]) * dt
        for axis in range(2):
            state[axis] += dt * state[axis + 2]
            for other in range(4):
                covariance[axis, other] += dt * covariance[axis + 2, other]
        for axis in range(2):
            for other in range(4):
                covariance[other, axis] += dt * covariance[other, axis + 2]
        for axis in range(2):
            covariance[axis, axis] += acceleration**2 * dt**3 / 3 + wander
            covariance[axis, axis + 2] += acceleration**2 * dt**2 / 2
            covariance[axis + 2, axis] += acceleration**2 * dt**2 / 2
            covariance[axis + 2, axis + 2] += acceleration**2 * dt


@njit(cache=True)
def _update(state: np.ndarray, covariance: np.ndarray, row: np.ndarray, innovation: float, variance: float) -> float:
    gain = np.zeros(4)
    for i in range(4):
        for j in range(4):
            gain[i] += covariance[i, j] * row[j]
    spread = (gain * row).sum()
    surprise = innovation**2 / (spread + variance)
    total = (spread + variance) * max(1.0, (_TAIL + surprise) / (_TAIL + 1))
    for i in range(4):
        state[i] += gain[i] * innovation / total
        for j in range(4):
            covariance[i, j] -= gain[i] * gain[j] / total
    return -0.5 * (math.log(spread + variance) + (_TAIL + 1) * math.log1p(surprise / _TAIL))


@njit(cache=True)
def update_doppler(
    states: np.ndarray, covariances: np.ndarray, devices: np.ndarray, rates: np.ndarray, variances: np.ndarray
) -> None:
    """`devices` is (links, 2, 3), z from the target's height; `rates` is how fast each path lengthens."""
    row = np.zeros(4)
    for state, covariance in zip(states, covariances):
        for link in range(len(rates)):
            row[:] = 0
            for device in devices[link]:
                dx, dy = state[0] - device[0], state[1] - device[1]
                distance = math.sqrt(max(dx * dx + dy * dy + device[2] ** 2, _NEAR_M2))
                radial = (dx * state[2] + dy * state[3]) / distance
                row[0] += (state[2] - radial * dx / distance) / distance
                row[1] += (state[3] - radial * dy / distance) / distance
                row[2] += dx / distance
                row[3] += dy / distance
            _update(state, covariance, row, rates[link] - row[2] * state[2] - row[3] * state[3], variances[link])


@njit(cache=True)
def update_angle(states: np.ndarray, covariances: np.ndarray, at: np.ndarray, angle: float, variance: float) -> None:
    for state, covariance in zip(states, covariances):
        dx, dy = state[0] - at[0], state[1] - at[1]
        squared = max(dx * dx + dy * dy, _NEAR_M2)
        innovation = (angle - math.atan2(dy, dx) + math.pi) % (2 * math.pi) - math.pi
        _update(state, covariance, np.array([-dy / squared, dx / squared, 0.0, 0.0]), innovation, variance)
