"""What a target's last frames say of it: where it has been, whether it has stopped, and how many points it gives."""

from __future__ import annotations

import math

from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import CONFIRMED, Radar, Target

_AT_THE_RIM = 1 / 3  # of still_m_s: out of view points also fade as people walk on, so a stop has to be clearer


@njit(cache=True, error_model="numpy", inline="always")
def follow(target: Target, radar: Radar, model: Model) -> None:
    target.unseen_s = 0.0 if target.detected > 0.5 else target.unseen_s + radar.dt_s
    target.age_s += radar.dt_s
    target.shaded = max(1 - target.passed, target.shaded * (1 - radar.dt_s / model.recent_s))
    gain = min(target.detected * radar.frame_s / model.average_s, 1.0)
    for axis in range(2):
        target.seen_at[axis] += (target.state[axis] - target.seen_at[axis]) * target.detected
        target.drift[axis] += (target.state[axis + 2] - target.drift[axis]) * gain
    way_m = math.hypot(target.seen_at[0] - target.birthplace[0], target.seen_at[1] - target.birthplace[1])
    target.travel_m = max(target.travel_m, way_m)
    _follow_stillness(target, radar, model)
    _follow_rate(target, radar, model)
    _follow_starving(target, radar, model)


@njit(cache=True, error_model="numpy", inline="always")
def _follow_stillness(target: Target, radar: Radar, model: Model) -> None:
    """From its clear frames: a few points in a shadow may be anyone's."""
    speed_m_s = min(math.hypot(target.state[2], target.state[3]), math.hypot(target.drift[0], target.drift[1]))
    still = min(max(2 - speed_m_s / model.still_m_s / (1.0 if _is_in_view(target, radar) else _AT_THE_RIM), 0.0), 1.0)
    clear_s = radar.frame_s * target.points / target.rate * target.visible**4
    if target.stage == CONFIRMED or still < target.still:
        target.still += (still - target.still) * min(clear_s / model.settling_s, 1.0)


@njit(cache=True, error_model="numpy", inline="always")
def _follow_rate(target: Target, radar: Radar, model: Model) -> None:
    """A shadow's depth is only a bound, so any count between the hidden and the full rate changes nothing."""
    watched_s = radar.frame_s * (target.detected if target.stage == CONFIRMED else 1.0)
    target.rate_s = min(target.rate_s + watched_s * target.visible, model.average_s)
    foreseen = min(max(target.points, target.rate * target.visible), target.rate)
    target.rate += (target.points - foreseen) * watched_s / (target.rate_s + watched_s + 1e-9)
    target.rate = max(target.rate, model.least_points_hz * radar.frame_s)


@njit(cache=True, error_model="numpy", inline="always")
def _follow_starving(target: Target, radar: Radar, model: Model) -> None:
    """A track that has lost its person still gets stray points, so it is their number that tells."""
    target.recent_points += (target.points - target.recent_points) * min(radar.frame_s / model.average_s, 1.0)
    fed = target.detected * min(2 * target.recent_points / target.usual_points, 1.0) ** 4
    gain = radar.frame_s * (fed if target.stage == CONFIRMED else 1.0) / min(model.recent_s, target.age_s + 1e-9)
    target.usual_points += (target.recent_points - target.usual_points) * min(gain, 1.0)
    target.usual_points = max(target.usual_points, model.least_points_hz * radar.frame_s)
    target.starved_s = (target.starved_s + radar.dt_s) * (1 - fed)
    for axis in range(2):
        target.held_at[axis] += (target.state[axis] - target.held_at[axis]) * fed


@njit(cache=True, error_model="numpy", inline="always")
def _is_in_view(target: Target, radar: Radar) -> bool:
    x, y, z = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1], target.height_m
    range_m = math.sqrt(x * x + y * y + z * z)
    ahead_m = x * radar.rotation[0, 0] + y * radar.rotation[1, 0] + z * radar.rotation[2, 0]
    return bool(range_m < radar.view_range_m and ahead_m > range_m * radar.view_cosine)
