"""Shares the points out between the targets and the clutter, and corrects each target's Kalman filter by its share."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.returns import DOPPLER, RAY_X, RAY_Y, X, Y, Z
from rfsense.radar.tracker.clutter import BURST, CLUTTER, ON_PERSON, TARGETS
from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import CONFIRMED, TENTATIVE, Radar, Target

NOBODY = -1
DISC = 9.0  # squared scales, within which a point is on a body
_GATE = 25.0  # squared scales, which hold 99 % of a body's points
_WILD = 9.0  # squared standard deviations
_RATES = (1 / 9, 1 / 3, 1.0, 3.0)  # a frame's rate of points, relative to the target's usual one, is any of these
_SPREAD_POINTS = 150.0  # that the reported outline is the mean of


@njit(cache=True, error_model="numpy")
def update(
    targets: np.ndarray, returns: np.ndarray, expected: np.ndarray, radars: np.ndarray, models: np.ndarray
) -> np.ndarray:
    """Gives each point's likeliest owner or NOBODY, and adds the targets' intensities to `expected`.

    Two rounds of expectation-maximisation: the first shares by the predictions, and the second by its result.
    A target's `evidence` comes in as the log of the probability that it gives no point.
    """
    radar, model = radars[0], models[0]
    count, points = radar.targets, len(returns)
    # The points in each target's gate, and its density at them, are at starts[index] : starts[index + 1].
    near, densities, starts = (
        np.empty(count * points + 1, np.uint32),
        np.empty(count * points),
        np.zeros(count + 1, np.int64),
    )
    states, covariances, rates, beliefs = (
        np.empty((count, 4)),
        np.empty((count, 4, 4)),
        np.empty(count),
        np.empty(count),
    )
    total, shares = np.empty(points), np.empty(points)

    for last in (False, True):
        for point in range(points):
            total[point] = expected[point, CLUTTER]
        for index in range(count):
            target, start = targets[index], starts[index]
            if not last:
                for row in range(4):
                    states[index, row] = target.state[row]
                rates[index] = target.rate * target.visible
                beliefs[index] = 1.0 if target.stage == CONFIRMED else 1 / (1 + math.exp(-target.clutter_llr))
                starts[index + 1] = _densities(
                    near, densities, start, -1, target, target.state, target.covariance, returns, radar, model
                )
            else:
                rates[index] = target.points * target.detected
                if target.stage == CONFIRMED and start < starts[index + 1]:
                    _densities(
                        near,
                        densities,
                        start,
                        starts[index + 1],
                        target,
                        states[index],
                        covariances[index],
                        returns,
                        radar,
                        model,
                    )
            for pair in range(start, starts[index + 1]):
                total[near[pair]] += beliefs[index] * rates[index] * densities[pair]
        for index in range(count):
            target, start, end = targets[index], starts[index], starts[index + 1]
            if not last:
                _detect(
                    target, near[start:end], densities[start:end], total, expected, beliefs[index], rates[index], model
                )
            if start < end and (last or target.stage == CONFIRMED):
                for pair in range(start, end):
                    own = target.points * densities[pair] if last else rates[index] * densities[pair]
                    shares[pair - start] = own / (
                        total[near[pair]] - beliefs[index] * rates[index] * densities[pair] + own
                    )
                taken = _correct(
                    states[index], covariances[index], target, near[start:end], shares, returns, radar, model, last
                )
                if last:
                    _mix(target, states[index], covariances[index])
                    target.points = taken * target.detected

    owners, best = np.full(points, NOBODY), expected[:, CLUTTER].copy()
    for index in range(count):
        target = targets[index]
        body_m2 = DISC * _scatter(target, radar, model)[3] if target.stage != TENTATIVE else 0.0
        for pair in range(starts[index], starts[index + 1]):
            point, own = near[pair], rates[index] * densities[pair]
            expected[point, TARGETS] += own
            if (returns[point, X] - target.state[0]) ** 2 + (returns[point, Y] - target.state[1]) ** 2 < body_m2:
                expected[point, ON_PERSON] = 1.0
            if own * beliefs[index] > best[point]:
                owners[point], best[point] = index, own * beliefs[index]
    return owners


@njit(cache=True, error_model="numpy", inline="always")
def _scatter(target: Target, radar: Radar, model: Model) -> tuple[float, float, float, float]:
    """The direction from the radar, and the squared scales of the points along and across it on the floor.

    Errors of elevation, which are twice those of azimuth, reach the floor when the radar looks down.
    """
    dx, dy = target.state[0] - radar.origin[0] + 1e-9, target.state[1] - radar.origin[1]
    level_m2 = dx * dx + dy * dy
    level_m, along = math.sqrt(level_m2), model.body_m**2 + (2 * model.angle_std_rad * target.height_m) ** 2
    return dx / level_m, dy / level_m, along, along + model.angle_std_rad**2 * level_m2


@njit(cache=True, error_model="numpy", inline="always")
def _doppler_scatter(state: np.ndarray, radar: Radar, model: Model) -> float:
    """Infinite for a radar with no Doppler."""
    pace = min(state[2] ** 2 + state[3] ** 2, 1.0)
    return float(model.sway_m_s**2 + pace * model.limbs_m_s**2 + radar.doppler_step_m_s**2 / 6)


@njit(cache=True, error_model="numpy", inline="always")
def _unwrapped(difference_m_s: float, radar: Radar) -> float:
    """The alias of a difference in Doppler, where that is at most half as large."""
    span = 2 * radar.doppler_limit_m_s
    return (
        difference_m_s - math.copysign(span, difference_m_s) if 3 * abs(difference_m_s) > 2 * span else difference_m_s
    )


@njit(cache=True, error_model="numpy", inline="always")
def _densities(
    near: np.ndarray,
    densities: np.ndarray,
    start: int,
    end: int,
    target: Target,
    state: np.ndarray,
    covariance: np.ndarray,
    returns: np.ndarray,
    radar: Radar,
    model: Model,
) -> int:
    """The density of the target's points at `near[start:end]`, which it lists first if `end` < 0. Gives `end`.

    Student's t, of 6 degrees of freedom in place and 3 in Doppler, since hands and feet stray far and fast.
    """
    cos, sin, along, across = _scatter(target, radar, model)
    xx = covariance[0, 0] + along * cos * cos + across * sin * sin
    yy = covariance[1, 1] + along * sin * sin + across * cos * cos
    xy = covariance[0, 1] + (along - across) * sin * cos
    per_determinant = 1 / (xx * yy - xy * xy)
    peak = math.sqrt(per_determinant) / (2 * math.pi)
    xx, xy, yy = xx * per_determinant, xy * per_determinant, yy * per_determinant
    x, y, vx, vy = state[0], state[1], state[2], state[3]
    if end < 0:
        end = start
        for point in range(len(returns)):
            dx, dy = returns[point, X] - x, returns[point, Y] - y
            near[end] = point
            end += yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy < _GATE
    radial = cos * cos * covariance[2, 2] + 2 * cos * sin * covariance[2, 3] + sin * sin * covariance[3, 3]
    sharpness = 1 / (3 * (radial + _doppler_scatter(state, radar, model)))
    doppler_peak = 2 / math.pi * math.sqrt(sharpness)
    for pair in range(start, end):
        point = near[pair]
        dx, dy = returns[point, X] - x, returns[point, Y] - y
        height, falloff = peak, (1 + (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * (1 / 6)) ** 2
        if sharpness and math.isfinite(returns[point, DOPPLER]):
            miss = _unwrapped(returns[point, DOPPLER] - returns[point, RAY_X] * vx - returns[point, RAY_Y] * vy, radar)
            height, falloff = peak * doppler_peak, falloff * (1 + miss * miss * sharpness)
        densities[pair] = height / (falloff * falloff)
    return end


@njit(cache=True, error_model="numpy", inline="always")
def _detect(
    target: Target,
    near: np.ndarray,
    densities: np.ndarray,
    total: np.ndarray,
    expected: np.ndarray,
    belief: float,
    usual: float,
    model: Model,
) -> None:
    """Weigh the frame if the target gave a Poisson number of its points, at least one, against that if it gave none."""
    target.detected = target.points = 0.0
    if not len(near):
        return
    r0, r1, r2, r3 = usual * _RATES[0], usual * _RATES[1], usual * _RATES[2], usual * _RATES[3]
    p0 = p1 = p2 = p3 = 1.0
    l0 = l1 = l2 = l3 = 0.0
    for pair in range(len(near)):
        point = near[pair]
        rest = max(total[point] - belief * usual * densities[pair], expected[point, CLUTTER])
        odds = densities[pair] / (rest + expected[point, BURST])
        p0, p1, p2, p3 = p0 * (1 + r0 * odds), p1 * (1 + r1 * odds), p2 * (1 + r2 * odds), p3 * (1 + r3 * odds)
        if p3 > 1e100 or (l3 and pair == len(near) - 1):  # logarithms are slow, so only large products take them
            l0, l1, l2, l3 = l0 + math.log(p0), l1 + math.log(p1), l2 + math.log(p2), l3 + math.log(p3)
            p0 = p1 = p2 = p3 = 1.0
    excess = max(l0 - r0, l1 - r1, l2 - r2, l3 - r3, 100.0) - 100
    some = likelihood = points = 0.0
    for rate, product, log in ((r0, p0, l0), (r1, p1, l1), (r2, p2, l2), (r3, p3, l3)):
        none = math.exp(-rate)
        part = max(math.exp(log - rate - excess) - none, 0.0) if l3 else none * (product - 1)
        some, likelihood, points = some + 1 - none, likelihood + part, points + part * rate
    missed = math.exp(target.evidence)
    hit = (1 - missed) * likelihood / some
    if hit > 0:
        target.evidence, target.detected, target.points = (
            math.log(missed + hit),
            hit / (max(missed, model.miss_odds) + hit),
            points / likelihood,
        )


@njit(cache=True, error_model="numpy", inline="always")
def _correct(
    state: np.ndarray,
    covariance: np.ndarray,
    target: Target,
    near: np.ndarray,
    shares: np.ndarray,
    returns: np.ndarray,
    radar: Radar,
    model: Model,
    last: bool,
) -> float:
    """From the prediction, by the place and mean Doppler of its points, whose number it gives. `state` is the guess."""
    cos, sin, along, across = _scatter(target, radar, model)
    limbs = _doppler_scatter(state, radar, model)
    count = x = y = z = xx = xy = yy = weights = with_doppler = doppler = ray_x = ray_y = 0.0
    for pair in range(len(near)):
        point, share = near[pair], shares[pair]
        dx, dy = returns[point, X] - state[0], returns[point, Y] - state[1]
        # Student's t weighs far points less, so that a track does not settle between two people.
        weight = share * 8 / (6 + (dx * cos + dy * sin) ** 2 * (1 / along) + (dy * cos - dx * sin) ** 2 * (1 / across))
        count, weights, x, y, z = (
            count + share,
            weights + weight,
            x + weight * dx,
            y + weight * dy,
            z + share * returns[point, Z],
        )
        xx, xy, yy = xx + share * dx * dx, xy + share * dx * dy, yy + share * dy * dy
        if math.isfinite(limbs + returns[point, DOPPLER]):
            expected = returns[point, RAY_X] * state[2] + returns[point, RAY_Y] * state[3]
            with_doppler += weight
            doppler += weight * (expected + _unwrapped(returns[point, DOPPLER] - expected, radar))
            ray_x, ray_y = ray_x + weight * returns[point, RAY_X], ray_y + weight * returns[point, RAY_Y]
    x, y = state[0] + x / (weights + 1e-12), state[1] + y / (weights + 1e-12)
    for row in range(4):
        state[row] = target.state[row]
        for column in range(4):
            covariance[row, column] = target.covariance[row, column]
    if weights > 1e-3:
        _observe(state, covariance, 0, cos, sin, x * cos + y * sin, along / weights + model.glint_m**2)
        _observe(state, covariance, 0, -sin, cos, y * cos - x * sin, across / weights + model.glint_m**2)
    if with_doppler > 1e-3:
        variance = (limbs + model.limbs_m_s**2) / with_doppler + model.sway_m_s**2
        _observe(state, covariance, 2, ray_x / with_doppler, ray_y / with_doppler, doppler / with_doppler, variance)
    if last:
        gain, spread = target.detected / (count + _SPREAD_POINTS), target.spread
        spread[0, 0] += gain * (xx - count * spread[0, 0])
        spread[1, 1] += gain * (yy - count * spread[1, 1])
        spread[0, 1] = spread[1, 0] = spread[0, 1] + gain * (xy - count * spread[0, 1])
        target.height_m += gain * (z - count * (radar.origin[2] + target.height_m))
    return count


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
    per_total = 1 / max(cross[first] * cos + cross[first + 1] * sin + variance, innovation**2 / _WILD)
    for row in range(4):
        state[row] += cross[row] * innovation * per_total
        for column in range(4):
            covariance[row, column] -= cross[row] * cross[column] * per_total


@njit(cache=True, error_model="numpy", inline="always")
def _mix(target: Target, state: np.ndarray, covariance: np.ndarray) -> None:
    """The corrected estimate if the points were the target's, and the prediction if they were not."""
    hit = target.detected
    for row in range(4):
        for column in range(4):
            apart = (state[row] - target.state[row]) * (state[column] - target.state[column])
            change = covariance[row, column] - target.covariance[row, column]
            target.covariance[row, column] += hit * (change + (1 - hit) * apart)
    for row in range(4):
        target.state[row] += hit * (state[row] - target.state[row])
