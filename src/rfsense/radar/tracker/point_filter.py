"""A Kalman filter for each target, updated from its share of each point."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.returns import DOPPLER, RAY_X, RAY_Y, X, Y, Z
from rfsense.radar.tracker.clutter import BODIES, CLUTTER, PEOPLE, TARGETS
from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import Radar, Target

NOBODY = -1
_GATE = 25.0  # squared scales
_SPREAD_MEMORY_POINTS = 150.0
_FLUSH_S, _FLUSH_M = 0.02, 0.1


@njit(cache=True, error_model="numpy")
def predict(targets: np.ndarray, radars: np.ndarray, models: np.ndarray, dt_s: float, frame_s: float) -> None:
    """Constant velocity, but a target in plain view whose points fade slows down: they fade when people stop."""
    radar, model = radars[0], models[0]
    radar.dt_s, radar.frame_s = dt_s, frame_s
    for index in range(radar.targets):
        target = targets[index]
        state, covariance = target.state, target.covariance
        faded = max(1 - target.points / (target.rate * target.visible) * 2, 0.0)
        kept = math.exp(-dt_s * faded * max(target.still, target.visible * model.walker_damping) / model.stopping_s)
        density = model.acceleration_m2_s3 * (1 - faded * target.still * (1 - model.still_agility))
        target.kept_speed, target.acceleration_m2_s3 = kept, density
        target.drift_m2 = (dt_s < _FLUSH_S) * _FLUSH_M**2
        for axis in range(2):
            state[axis + 2] *= kept
            state[axis] += dt_s * state[axis + 2]
            for other in range(4):
                covariance[axis + 2, other] *= kept
                covariance[axis, other] += dt_s * covariance[axis + 2, other]
            for other in range(4):
                covariance[other, axis + 2] *= kept
                covariance[other, axis] += dt_s * covariance[other, axis + 2]
            covariance[axis, axis] += density * dt_s**3 / 3 + target.drift_m2
            covariance[axis, axis + 2] += density * dt_s**2 / 2
            covariance[axis + 2, axis] += density * dt_s**2 / 2
            covariance[axis + 2, axis + 2] += density * dt_s
        excess = (covariance[0, 0] + covariance[1, 1]) / (2 * model.search_m**2)
        if excess > 1 and target.still > 0.5:
            for axis in range(2):
                for other in range(4):
                    covariance[axis, other] /= math.sqrt(excess)
                    covariance[other, axis] /= math.sqrt(excess)


@njit(cache=True, error_model="numpy", inline="always")
def _blur(target: Target, radar: Radar, model: Model) -> tuple[float, float, float, float]:
    """The direction from the radar, and the variances that errors of angle add along and across it on the floor."""
    dx, dy = target.state[0] - radar.origin[0] + 1e-9, target.state[1] - radar.origin[1]
    level_m2, variance = dx * dx + dy * dy, model.angle_std_rad**2
    level_m = math.sqrt(level_m2)
    return dx / level_m, dy / level_m, 4 * variance * target.height_m**2, variance * (level_m2 + 4 * target.height_m**2)


@njit(cache=True, error_model="numpy", inline="always")
def _innovation(doppler: float, radar: Radar) -> float:
    """The nearest alias of a difference in Doppler."""
    span = 2 * radar.doppler_limit_m_s
    return doppler - math.copysign(span, doppler) if abs(doppler) > 0.65 * span else doppler


@njit(cache=True, error_model="numpy", inline="always")
def _limbs_variance(state: np.ndarray, radar: Radar, model: Model) -> float:
    pace = min(state[2] ** 2 + state[3] ** 2, 1.0)
    return float(model.sway_m_s**2 + pace * model.limbs_m_s**2 + radar.doppler_step_m_s**2 / 6)


@njit(cache=True, error_model="numpy", inline="always")
def _densities(
    near: np.ndarray, densities: np.ndarray, start: int, end: int, target: Target, state: np.ndarray, covariance: np.ndarray, returns: np.ndarray, radar: Radar, model: Model
) -> int:
    """The density of the target's points at `near[start:end]`. Student's t, since hands and feet stray far and fast.

    With `end` < 0 the points in its gate are listed first. Gives `end`.
    """
    cos, sin, along, across = _blur(target, radar, model)
    search = min(1.0, 2 * model.search_m**2 / (covariance[0, 0] + covariance[1, 1]))
    xx = search * covariance[0, 0] + model.body_m**2 + along * cos * cos + across * sin * sin
    yy = search * covariance[1, 1] + model.body_m**2 + along * sin * sin + across * cos * cos
    xy = search * covariance[0, 1] + (along - across) * sin * cos
    determinant = xx * yy - xy * xy
    peak = 1 / (2 * math.pi * math.sqrt(determinant))
    xx, xy, yy = xx / determinant, xy / determinant, yy / determinant
    radial = cos * cos * covariance[2, 2] + 2 * cos * sin * covariance[2, 3] + sin * sin * covariance[3, 3]
    variance = radial + _limbs_variance(state, radar, model)
    doppler_peak, sharpness = 0.3676 / math.sqrt(variance), 1 / (3 * variance)
    x, y, vx, vy = state[0], state[1], state[2], state[3]
    if end < 0:
        end = start
        for point in range(len(returns)):
            dx, dy = returns[point, X] - x, returns[point, Y] - y
            near[end] = point
            end += yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy < _GATE
    for pair in range(start, end):
        point = near[pair]
        dx, dy = returns[point, X] - x, returns[point, Y] - y
        height, falloff = peak, (1 + (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * (1 / 6)) ** 2
        if math.isfinite(variance + returns[point, DOPPLER]):
            miss = _innovation(returns[point, DOPPLER] - returns[point, RAY_X] * vx - returns[point, RAY_Y] * vy, radar)
            height, falloff = peak * doppler_peak, falloff * (1 + miss * miss * sharpness)
        densities[pair] = height / (falloff * falloff)
    return end


@njit(cache=True, error_model="numpy", inline="always")
def _observe(
    state: np.ndarray, covariance: np.ndarray, first: int, cos: float, sin: float, value: float, variance: float
) -> None:
    """Take in a measured component of the position (`first` = 0) or velocity (2). A wild one counts for less."""
    cross = (
        covariance[0, first] * cos + covariance[0, first + 1] * sin,
        covariance[1, first] * cos + covariance[1, first + 1] * sin,
        covariance[2, first] * cos + covariance[2, first + 1] * sin,
        covariance[3, first] * cos + covariance[3, first + 1] * sin,
    )
    innovation = value - state[first] * cos - state[first + 1] * sin
    total = max(cross[first] * cos + cross[first + 1] * sin + variance, innovation**2 / 9)
    for row in range(4):
        state[row] += cross[row] * innovation / total
        for column in range(4):
            covariance[row, column] -= cross[row] * cross[column] / total


@njit(cache=True, error_model="numpy", inline="always")
def _correct(
    state: np.ndarray, covariance: np.ndarray, target: Target, near: np.ndarray, shares: np.ndarray, returns: np.ndarray, radar: Radar, model: Model, last: bool
) -> None:
    """From the prediction, by the position and mean Doppler of the target's points. `state` is the guess so far."""
    cos, sin, along, across = _blur(target, radar, model)
    along, across = along + model.body_m**2, across + model.body_m**2
    limbs = _limbs_variance(state, radar, model)
    count = x = y = z = xx = xy = yy = weights = with_doppler = doppler = ray_x = ray_y = 0.0
    for pair in range(len(near)):
        point, share = near[pair], shares[pair]
        if share > 1e-3:
            dx, dy = returns[point, X] - state[0], returns[point, Y] - state[1]
            # Far points count less, so that a track does not settle between two people.
            weight = share * 8 / (6 + (dx * cos + dy * sin) ** 2 / along + (dy * cos - dx * sin) ** 2 / across)
            count, weights, x, y = count + share, weights + weight, x + weight * dx, y + weight * dy
            z, xx, xy, yy = z + share * returns[point, Z], xx + share * dx * dx, xy + share * dx * dy, yy + share * dy * dy
            if math.isfinite(limbs + returns[point, DOPPLER]):
                expected = returns[point, RAY_X] * state[2] + returns[point, RAY_Y] * state[3]
                with_doppler += weight
                doppler += weight * (expected + _innovation(returns[point, DOPPLER] - expected, radar))
                ray_x, ray_y = ray_x + weight * returns[point, RAY_X], ray_y + weight * returns[point, RAY_Y]
    x, y = state[0] + x / (weights + 1e-12), state[1] + y / (weights + 1e-12)
    for row in range(4):
        state[row] = target.state[row]
        for column in range(4):
            covariance[row, column] = target.covariance[row, column]
    if last:
        target.points = count
    if weights < 1e-3:
        return
    shared = model.shared_angle * (across - model.body_m**2)
    _observe(state, covariance, 0, cos, sin, x * cos + y * sin, along / weights + model.glint_m**2)
    _observe(state, covariance, 0, -sin, cos, y * cos - x * sin, across / weights + model.glint_m**2 + shared)
    if with_doppler > 1e-3:
        variance = (limbs + model.limbs_m_s**2) / with_doppler + model.glint_m_s**2
        _observe(state, covariance, 2, ray_x / with_doppler, ray_y / with_doppler, doppler / with_doppler, variance)
    if last:
        added, spread = 1 / (count + _SPREAD_MEMORY_POINTS), target.spread
        spread[0, 0] += added * (xx - count * spread[0, 0])
        spread[1, 1] += added * (yy - count * spread[1, 1])
        spread[0, 1] = spread[1, 0] = spread[0, 1] + added * (xy - count * spread[0, 1])
        target.height_m += (z - count * (radar.origin[2] + target.height_m)) / (count + 3 * target.rate)


@njit(cache=True, error_model="numpy", inline="always")
def _miss_llr(target: Target, radar: Radar, model: Model) -> float:
    """log(1 - P_D). The keys give the time in which misses take a sure track to its end."""
    sureness = max(target.ghost_llr / model.ghost_sure_llr, 0.0)
    if target.confirmed:
        span, kept_s = model.sure_llr + 1.5 * model.confirm_llr, model.coast_s if target.visible > 0.5 else model.occluded_s
        kept_s *= (model.still_s / kept_s) ** (target.still * sureness)
    else:
        span, kept_s = 1.5 * model.confirm_llr, model.tentative_s + target.still * model.tentative_still_s
        if target.lost:
            kept_s = max(kept_s, model.memory_s * sureness)
    return float(-span * max(radar.dt_s, 1e-3) / kept_s)


@njit(cache=True, error_model="numpy")
def _likelihood_ratio(near: np.ndarray, densities: np.ndarray, total: np.ndarray, weight: float, usual: float, expected: np.ndarray, model: Model) -> tuple[float, float]:
    """Of the frame if the target gave some of its points, to that if it gave none; and its likeliest rate."""
    r0, r1, r2, r3 = usual * model.fade**2, usual * model.fade, usual, usual * 2.5
    p0 = p1 = p2 = p3 = 1.0
    l0 = l1 = l2 = l3 = 0.0
    for pair in range(len(near)):
        if True:
            point = near[pair]
            odds = densities[pair] / max(total[point] - weight * usual * densities[pair], expected[point, CLUTTER])
            p0, p1, p2, p3 = p0 * (1 + r0 * odds), p1 * (1 + r1 * odds), p2 * (1 + r2 * odds), p3 * (1 + r3 * odds)
            if p3 > 1e100:
                l0, l1, l2, l3 = l0 + math.log(p0), l1 + math.log(p1), l2 + math.log(p2), l3 + math.log(p3)
                p0 = p1 = p2 = p3 = 1.0
    shift = 0.0
    if l3:
        l0, l1, l2, l3 = l0 + math.log(p0), l1 + math.log(p1), l2 + math.log(p2), l3 + math.log(p3)
        shift = max(l0 - r0, l1 - r1, l2 - r2, l3 - r3, 100.0) - 100
        p0 = p1 = p2 = p3 = 1.0
    some = likelihood = rate = 0.0
    for level, product, log in ((r0, p0, l0), (r1, p1, l1), (r2, p2, l2), (r3, p3, l3)):
        none = math.exp(-level)
        part = max(math.exp(log - level - shift) - none, 0.0) if l3 else none * (product - 1)
        some, likelihood, rate = some + 1 - none, likelihood + part, rate + part * level
    return likelihood / some, (rate + 1e-30 * r0) / (likelihood + 1e-30)


@njit(cache=True, error_model="numpy")
def update(
    targets: np.ndarray, returns: np.ndarray, expected: np.ndarray, radars: np.ndarray, models: np.ndarray
) -> np.ndarray:
    """Share the points out and correct each target.

    Gives for each point its likeliest confirmed owner or NOBODY, the intensity of all targets, and that of the confirmed.
    """
    radar, model = radars[0], models[0]
    count, points = radar.targets, len(returns)
    near, densities = np.empty(count * points + 1, np.uint32), np.empty(count * points)
    starts = np.zeros(count + 1, np.int64)
    states, covariances = np.empty((count, 4)), np.empty((count, 4, 4))
    rates, weights = np.empty(count), np.empty(count)
    total, shares = np.empty(points), np.empty(points)

    for last in (False, True):
        for point in range(points):
            total[point] = expected[point, CLUTTER]
        for index in range(count):
            target, start = targets[index], starts[index]
            if last:
                rates[index] = target.points * (0.05 + 0.95 * target.detected)
                if target.confirmed:
                    _densities(near, densities, start, starts[index + 1], target, states[index], covariances[index], returns, radar, model)
            else:
                for row in range(4):
                    states[index, row] = target.state[row]
                rates[index] = target.rate * target.visible
                weights[index] = 1.0 if target.confirmed else 1 / (1 + math.exp(-target.clutter_llr))
                starts[index + 1] = _densities(near, densities, start, -1, target, target.state, target.covariance, returns, radar, model)
            for pair in range(start, starts[index + 1]):
                total[near[pair]] += weights[index] * rates[index] * densities[pair]
        for index in range(count):
            target, start, end = targets[index], starts[index], starts[index + 1]
            if not last:
                target.evidence, target.detected, target.points = _miss_llr(target, radar, model), 0.0, 0.0
                if start < end:
                    ratio, rate = _likelihood_ratio(near[start:end], densities[start:end], total, weights[index], rates[index], expected, model)
                    missed = math.exp(target.evidence)
                    hit = (1 - missed) * ratio
                    target.evidence, target.detected = math.log(missed + hit + 1e-300), hit / (missed + hit + 1e-300)
                    target.points = rate
            if start < end and (last or target.confirmed):
                for pair in range(start, end):
                    own = rates[index] * densities[pair]
                    shares[pair - start] = own / (total[near[pair]] + (1 - weights[index]) * own)
                _correct(states[index], covariances[index], target, near[start:end], shares, returns, radar, model, last)

    owners, best = np.full(points, NOBODY), total
    for point in range(points):
        expected[point, TARGETS], expected[point, PEOPLE], best[point] = 0.0, 0.0, expected[point, CLUTTER]
        expected[point, BODIES] = 0.0
    for index in range(count):
        target = targets[index]
        if starts[index] < starts[index + 1]:
            _mix(target, states[index], covariances[index])
        for pair in range(starts[index], starts[index + 1]):
            point, own = near[pair], rates[index] * densities[pair]
            expected[point, TARGETS] += own
            expected[point, PEOPLE] += own * target.confirmed
            expected[point, BODIES] += own * (target.confirmed or target.ghost_llr > 0)
            if own * weights[index] > best[point]:
                owners[point], best[point] = index, own * weights[index]
    return owners


@njit(cache=True, error_model="numpy", inline="always")
def _mix(target: Target, state: np.ndarray, covariance: np.ndarray) -> None:
    """The corrected estimate if the points were the target's, and the prediction if they were not."""
    hit = target.detected
    target.points *= hit
    for row in range(4):
        for column in range(4):
            apart = (state[row] - target.state[row]) * (state[column] - target.state[column])
            target.covariance[row, column] += hit * (covariance[row, column] - target.covariance[row, column] + (1 - hit) * apart)
    for row in range(4):
        target.state[row] += hit * (state[row] - target.state[row])
