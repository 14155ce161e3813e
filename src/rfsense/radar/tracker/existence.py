"""Each target's log odds of being a person, and the states that follow from them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import NO_ID, Radar, Target

_BURST_S = 0.1  # clutter comes in bursts about this long, so no shorter time can prove more


@njit(cache=True, error_model="numpy")
def judge(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> bool:
    """Add this frame's evidence. True if a target has ended or needs an id."""
    radar, model = radars[0], models[0]
    changed = False
    for index in range(radar.targets):
        target = targets[index]
        span_s = max(min(target.unseen_s + radar.frame_s, _BURST_S), radar.frame_s)
        most = 2 * model.confirm_llr * span_s / model.confirm_s * 1.01
        target.clutter_llr = min(target.clutter_llr + min(target.evidence, most), model.sure_llr)
        if target.detected > 0.01:
            against = math.log(target.ghost_odds + 1e-30) * span_s / model.ghost_s
            target.ghost_llr += target.detected * min(-against, most * 1.5)
        target.ghost_llr = min(max(target.ghost_llr, -(1.5 + model.ghost_floor) * model.confirm_llr), model.ghost_sure_llr)
        target.clutter_llr = min(target.clutter_llr, max(target.ghost_llr * model.sure_llr / model.ghost_sure_llr, model.confirm_llr))
        _follow(target, radar, model)
        target.confirmed |= min(target.clutter_llr, target.ghost_llr) >= model.confirm_llr
        least = min(target.clutter_llr, target.ghost_llr) if target.confirmed else target.clutter_llr
        target.ended = least < -1.5 * model.confirm_llr
        changed |= target.ended or (target.confirmed and target.id == NO_ID)
    for index in range(radar.targets):
        targets[index].visible = _visible(targets, index, radar, model) ** (1 if targets[index].confirmed else model.tentative_shadow)
    return changed


@njit(cache=True, error_model="numpy", inline="always")
def _follow(target: Target, radar: Radar, model: Model) -> None:
    seen = target.detected > 0.5
    target.unseen_s = 0.0 if seen else target.unseen_s + radar.dt_s
    for axis in range(2):
        target.drift[axis] += (target.state[axis + 2] - target.drift[axis]) * target.detected * min(radar.frame_s / model.drift_s, 1.0)
    speed_m_s = math.sqrt(min(target.state[2] ** 2 + target.state[3] ** 2, target.drift[0] ** 2 + target.drift[1] ** 2))
    still = min(max(2 - speed_m_s / model.still_m_s, 0.0), 1.0)
    target.still += (still - target.still) * target.detected * target.visible**model.still_visible * min((target.points / target.rate) ** model.still_points * radar.frame_s / model.still_memory_s, 1.0)
    watched_s = radar.frame_s * (max(target.detected, target.still * model.rate_decay) if target.confirmed else 1.0)
    target.rate_s = min(target.rate_s + watched_s * target.visible, model.count_memory_s)
    gain = watched_s / (target.rate_s + watched_s + 1e-9)
    target.rate = max(target.rate + gain * (target.points - target.rate * target.visible), model.least_points_s * radar.frame_s)


@njit(cache=True, error_model="numpy", inline="always")
def _visible(targets: np.ndarray, index: int, radar: Radar, model: Model) -> float:
    x, y = targets[index].state[0] - radar.origin[0], targets[index].state[1] - radar.origin[1]
    range_m, visible = math.sqrt(x * x + y * y) + 1e-9, 1.0
    for other in range(radar.targets):
        if targets[other].confirmed and other != index:
            ox, oy = targets[other].state[0] - radar.origin[0], targets[other].state[1] - radar.origin[1]
            along_m, across_m = (ox * x + oy * y) / range_m, (ox * y - oy * x) / range_m
            if 0 < along_m < range_m:
                visible *= 1 - model.shadow_depth / (1 + model.shadow_depth) / (1 + (across_m / model.shadow_m) ** 4)
    return max(visible, 0.1)


@njit(cache=True)
def ended_tracks(targets: np.ndarray, radars: np.ndarray) -> list[int]:
    return [index for index in range(radars[0].targets) if targets[index].ended and targets[index].id != NO_ID]


@njit(cache=True)
def drop_ended(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    kept = 0
    for index in range(radars[0].targets):
        target = targets[index]
        if target.ended and target.id != NO_ID and target.ghost_llr > models[0].lost_llr and radars[0].dt_s < 2:
            target.ended, target.confirmed, target.lost, target.id = False, False, True, NO_ID
            target.clutter_llr, target.still, target.state[2], target.state[3] = 0.0, 1.0, 0.0, 0.0
            target.rate = 1.0
        if not targets[index].ended:
            targets[kept] = targets[index]
            kept += 1
    radars[0].targets = kept
