"""The arithmetic of fusion: carry a track to another time, compare tracks and average them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfsense.tracking.kalman import predict
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise

_ACCELERATION_M2_S3 = 0.8
_ERROR_CORRELATION = 0.4  # every tracker lags behind the same turn, so their errors are alike
_SPEED_SPREAD_M_S = 0.6  # between two trackers' velocities for one person
_MAX_SPEED_COST = 0.5  # a tracker that is late at a turn has the velocity all wrong, and is still on the person
_GATE_SIGMAS = 3.0
_BLOCKS = np.kron(np.eye(2), np.ones((2, 2)))


class Estimate(NamedTuple):
    """x, y, vx, vy and their covariance."""

    state: np.ndarray
    covariance: np.ndarray


def carried(estimate: Estimate, dt_s: float) -> Estimate:
    """Forwards, or the short way back from a frame to the update that it set off."""
    if dt_s <= 0:
        return Estimate(constant_velocity(dt_s) @ estimate.state, estimate.covariance) if dt_s else estimate
    return Estimate(*predict(*estimate, constant_velocity(dt_s), white_acceleration_noise(dt_s, _ACCELERATION_M2_S3)))


def combined(estimates: Sequence[Estimate]) -> Estimate:
    """The mean, weighted by inverse covariance.

    Only each sensor's newest estimate counts, since it holds all its earlier ones. Position and velocity are weighted
    apart, so that sensors whose velocities differ cannot push the position outside the span of theirs.
    """
    if len(estimates) == 1:
        return estimates[0]
    states, covariances = np.array([e.state for e in estimates]), np.array([e.covariance for e in estimates])
    information = np.linalg.inv(covariances * _BLOCKS)
    weights = np.linalg.inv(information.sum(axis=0)) @ information
    shares = (weights[:, 0, 0] + weights[:, 1, 1]) / 2
    inflation = 1 + _ERROR_CORRELATION * (1 / (shares @ shares) - 1)
    covariance = inflation * (weights @ covariances @ weights.swapaxes(1, 2)).sum(axis=0)
    mean = np.einsum("nij,nj->i", weights, states)
    # Sensors that differ by more than they admit to, as after a poor survey, must not give a sharp result.
    dissent = shares @ (states - mean) ** 2 - 2 * np.diagonal(covariance)
    return Estimate(mean, (covariance + covariance.T) / 2 + np.diag(np.maximum(dissent, 0)))


def mismatch(rows: Sequence[Estimate], columns: Sequence[Estimate], gate_m: float) -> np.ndarray:
    """For each pair: 0 where they are equal, and over 1 where they are different people."""
    gap = np.array([e.state for e in rows])[:, None] - np.array([e.state for e in columns])
    spread = np.array([e.covariance for e in rows])[:, None] + np.array([e.covariance for e in columns])
    xx, yy = (gate_m**2 + _GATE_SIGMAS**2 * spread[..., axis, axis] for axis in (0, 1))
    xy, dx, dy = _GATE_SIGMAS**2 * spread[..., 0, 1], gap[..., 0], gap[..., 1]
    place = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
    speed_variance = _SPEED_SPREAD_M_S**2 + (spread[..., 2, 2] + spread[..., 3, 3]) / 2
    speed = (gap[..., 2] ** 2 + gap[..., 3] ** 2) / (_GATE_SIGMAS**2 * speed_variance)
    return np.asarray(place + np.minimum(speed, _MAX_SPEED_COST))
