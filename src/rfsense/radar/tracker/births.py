"""Tentative targets, from the points that neither a target nor the clutter map explains."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.returns import DOPPLER, RAY_X, RAY_Y, X, Y, Z
from rfsense.radar.tracker.clutter import CLUTTER, IS_STATIC, TARGETS
from rfsense.radar.tracker.targets import NO_ID

_MOST_SEEDS, _MOST_BIRTHS = 64, 8  # a frame, which bounds its time


@njit(cache=True, error_model="numpy")
def start(
    targets: np.ndarray, returns: np.ndarray, expected: np.ndarray, radars: np.ndarray, models: np.ndarray
) -> None:
    """`taken` is the targets' intensity at each point. The thickest of the rest go first."""
    radar, model = radars[0], models[0]
    variance = 2 * model.body_m**2
    peak = 1 / (2 * math.pi * variance)
    free, rivals, count = np.empty(len(returns), np.int64), np.empty(len(returns)), 0
    for point in range(len(returns)):
        if expected[point, TARGETS] < model.birth_share * expected[point, CLUTTER]:
            free[count], rivals[count] = point, expected[point, CLUTTER] + expected[point, TARGETS]
            count += 1
    for _ in range(min(_MOST_BIRTHS, len(targets) - radar.targets)):
        best, best_llr, best_near = -1, model.birth_llr, 0
        for seed in range(0, count, 1 + count // _MOST_SEEDS):
            x, y = returns[free[seed], X], returns[free[seed], Y]
            near, odds = 0, 0.0
            for other in range(count):
                if (returns[free[other], X] - x) ** 2 + (returns[free[other], Y] - y) ** 2 < 3 * variance:
                    near += 1
                    odds += 1 / rivals[other]
            llr = near * (math.log1p(0.2 * peak * odds) - 1)
            if llr > best_llr:
                best, best_llr, best_near = seed, llr, near
        if best < 0:
            return
        seed_x, seed_y = returns[free[best], X], returns[free[best], Y]
        total = x = y = z = vx = vy = 0.0
        left, masked = 0, 0.0
        for point in range(len(returns)):
            masked += expected[point, IS_STATIC] * ((returns[point, X] - seed_x) ** 2 + (returns[point, Y] - seed_y) ** 2 < 3 * variance)
        for other in range(count):
            point = free[other]
            gap_m2 = (returns[point, X] - seed_x) ** 2 + (returns[point, Y] - seed_y) ** 2
            if gap_m2 < 3 * variance:
                weight = 1 / (1 + rivals[other] / (0.2 * peak * best_near))
                total += weight
                x, y, z = x + weight * returns[point, X], y + weight * returns[point, Y], z + weight * returns[point, Z]
                if math.isfinite(returns[point, DOPPLER] + radar.doppler_step_m_s):
                    vx += weight * returns[point, DOPPLER] * returns[point, RAY_X]
                    vy += weight * returns[point, DOPPLER] * returns[point, RAY_Y]
            elif gap_m2 > 7 * variance:
                free[left], rivals[left] = point, rivals[other]
                left += 1
        count = left

        target = targets[radar.targets]
        target.serial, target.id = radar.next_serial, NO_ID
        radar.targets, radar.next_serial = radar.targets + 1, radar.next_serial + 1
        target.state[0], target.state[1], target.state[2], target.state[3] = x / total, y / total, vx / total, vy / total
        target.covariance[:], target.spread[:] = 0.0, 0.0
        for axis in range(2):
            target.birthplace[axis] = target.state[axis]
            target.spread[axis, axis] = target.covariance[axis, axis] = model.body_m**2
            target.covariance[axis + 2, axis + 2] = 0.5
        target.height_m = z / total - radar.origin[2]
        target.rate, target.rate_s, target.points = max(total, model.least_points_s * radar.frame_s), 0.0, total
        target.visible, target.detected, target.unseen_s = 1.0, 1.0, 0.0
        target.evidence, target.clutter_llr, target.ghost_llr = best_llr - 2, -model.confirm_llr, -model.confirm_llr
        target.still, target.confirmed, target.ended, target.drift_m2 = 0.0, False, False, 0.0
        target.lost, target.drift[0], target.drift[1] = False, 0.0, 0.0
        target.still = min(model.birth_still * masked / best_near, 1.0)
        target.kept_speed, target.acceleration_m2_s3 = 1.0, model.acceleration_m2_s3
