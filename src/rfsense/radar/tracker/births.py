"""Tentative targets, from the points that neither a target nor the clutter map explains."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.returns import DOPPLER, RAY_X, RAY_Y, X, Y, Z
from rfsense.radar.tracker.clutter import BURST, CLUTTER, IS_STATIC, TARGETS
from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.point_filter import DISC
from rfsense.radar.tracker.targets import NO_ID, TENTATIVE, Radar, Target

_MOST_SEEDS, _MOST_BIRTHS = 64, 8  # a frame, which bounds its time
_WALKING_M2_S2 = 0.5  # the variance of each component of a walk at 1 m/s


@njit(cache=True, error_model="numpy")
def start(
    targets: np.ndarray, returns: np.ndarray, expected: np.ndarray, radars: np.ndarray, models: np.ndarray
) -> None:
    """The discs in which the free points most outnumber the clutter go first."""
    radar, model = radars[0], models[0]
    disc_m2 = DISC * model.body_m**2
    free, odds, count = np.empty(len(returns), np.int64), np.empty(len(returns)), 0
    for point in range(len(returns)):
        if expected[point, TARGETS] < model.birth_odds * expected[point, CLUTTER]:
            free[count], odds[count] = (
                point,
                1 / (math.pi * disc_m2 * (expected[point, CLUTTER] + expected[point, BURST])),
            )
            count += 1
    for _ in range(min(_MOST_BIRTHS, len(targets) - radar.targets)):
        x = y = best_llr = 0.0
        for seed in range(0, count, 1 + count // _MOST_SEEDS):
            seed_x, seed_y, near, excess = returns[free[seed], X], returns[free[seed], Y], 0, 0.0
            for other in range(count):
                inside = (returns[free[other], X] - seed_x) ** 2 + (returns[free[other], Y] - seed_y) ** 2 < disc_m2
                near, excess = near + inside, excess + inside * odds[other]
            if excess > math.e - 1 and near * (math.log1p(excess) - 1) > best_llr:
                x, y, best_llr = seed_x, seed_y, near * (math.log1p(excess) - 1)
        if not best_llr:
            return
        shares, left = np.zeros(len(returns)), 0
        for other in range(count):
            if (returns[free[other], X] - x) ** 2 + (returns[free[other], Y] - y) ** 2 < disc_m2:
                shares[free[other]] = odds[other] / (1 + odds[other])
            else:
                free[left], odds[left] = free[other], odds[other]
                left += 1
        count, target = left, targets[radar.targets]
        _begin(target, shares, returns, radar, model)
        static, near = 0.0, 0
        # Amid static points it may be someone who stands, and who moves a limb only now and then.
        for point in range(len(returns)):
            if (returns[point, X] - x) ** 2 + (returns[point, Y] - y) ** 2 < disc_m2:
                static, near = max(static, expected[point, IS_STATIC]), near + 1
        target.evidence, target.still = best_llr, static * (near > 1)


@njit(cache=True, error_model="numpy", inline="always")
def _begin(target: Target, shares: np.ndarray, returns: np.ndarray, radar: Radar, model: Model) -> None:
    count = shares.sum()
    target.state[:], target.covariance[:], target.spread[:], target.drift[:] = 0.0, 0.0, 0.0, 0.0
    target.height_m = -radar.origin[2]
    for point in range(len(returns)):
        if shares[point]:
            share = shares[point] / count
            target.height_m += share * returns[point, Z]
            for axis, ray in ((X, RAY_X), (Y, RAY_Y)):
                target.state[axis] += share * returns[point, axis]
                if math.isfinite(returns[point, DOPPLER] + radar.doppler_step_m_s):
                    target.state[axis + 2] += share * returns[point, DOPPLER] * returns[point, ray]
    for axis in range(2):
        target.birthplace[axis] = target.seen_at[axis] = target.held_at[axis] = target.state[axis]
        target.spread[axis, axis] = target.covariance[axis, axis] = model.body_m**2
        target.covariance[axis + 2, axis + 2] = _WALKING_M2_S2
    target.serial, target.id, target.stage = radar.next_serial, NO_ID, TENTATIVE
    target.rate, target.rate_s, target.points = max(count, model.least_points_hz * radar.frame_s), 0.0, count
    target.passed, target.visible, target.detected, target.unseen_s = 1.0, 1.0, 1.0, 0.0
    target.age_s = target.travel_m = target.starved_s = target.shaded = 0.0
    target.recent_points = target.usual_points = target.rate
    target.clutter_llr = target.ghost_llr = -model.confirm_llr
    target.kept_speed, target.acceleration_m2_s3, target.jump_m2 = 1.0, model.acceleration_m2_s3, 0.0
    radar.targets, radar.next_serial = radar.targets + 1, radar.next_serial + 1
