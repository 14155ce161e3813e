"""Each target carried to the next frame."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

_FLUSH_S = 0.02  # frames that come faster than this were held up in a buffer, and people may have moved in between


@njit(cache=True, error_model="numpy")
def predict(targets: np.ndarray, radars: np.ndarray, models: np.ndarray, dt_s: float, frame_s: float) -> None:
    """Constant velocity, but a target in plain view slows down when its points fade: they do when people stop."""
    radar, model = radars[0], models[0]
    radar.dt_s, radar.frame_s = dt_s, frame_s
    for index in range(radar.targets):
        target = targets[index]
        state, covariance = target.state, target.covariance
        faded = max(1 - 2 * target.points / (target.rate * target.visible), 0.0)
        kept = math.exp(-dt_s * faded * max(target.still, target.visible) / model.stopping_s)
        density = model.acceleration_m2_s3 * (1 - faded * target.still * (1 - model.still_agility))
        # Someone who has stopped is no harder to find after an hour than after a minute.
        if target.still * (covariance[0, 0] + covariance[1, 1]) > model.reach_m**2 / 2 and faded:
            density *= 1e-6
        target.kept_speed, target.acceleration_m2_s3, target.jump_m2 = (
            kept,
            density,
            (dt_s < _FLUSH_S) * model.glint_m**2,
        )
        for axis in range(2):
            state[axis + 2] *= kept
            state[axis] += dt_s * state[axis + 2]
            for other in range(4):
                covariance[axis + 2, other] *= kept
                covariance[axis, other] += dt_s * covariance[axis + 2, other]
            for other in range(4):
                covariance[other, axis + 2] *= kept
                covariance[other, axis] += dt_s * covariance[other, axis + 2]
            covariance[axis, axis] += density * dt_s**3 / 3 + target.jump_m2
            covariance[axis, axis + 2] += density * dt_s**2 / 2
            covariance[axis + 2, axis] += density * dt_s**2 / 2
            covariance[axis + 2, axis + 2] += density * dt_s
