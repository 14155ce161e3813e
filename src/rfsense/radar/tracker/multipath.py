"""The odds that a target is another's multipath, and no person."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import Radar, Target

_PEOPLE_M_S = 0.7


@njit(cache=True, error_model="numpy")
def weigh(targets: np.ndarray, walls: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """For each target, the likelihood ratio of its strength and motion as multipath to those as a person."""
    radar, model = radars[0], models[0]
    for index in range(radar.targets):
        target = targets[index]
        target.ghost_odds = 0.0
        if target.detected <= 0.01:
            continue
        prior = model.wall_odds if _is_walled(target, walls, radar) else 1.0
        if target.confirmed or target.lost:
            prior *= math.exp(-model.still_immunity * target.still * max(target.ghost_llr / model.ghost_sure_llr, 0.0))
        for other in range(radar.targets):
            source = targets[other]
            if other != index and (source.confirmed or (source.clutter_llr > -model.confirm_llr + 1 and not source.lost)):
                odds = _same_body(target, source, model) + prior * _image(target, source, radar, model)
                target.ghost_odds = max(target.ghost_odds, odds)


@njit(cache=True, error_model="numpy", inline="always")
def _same_body(target: Target, source: Target, model: Model) -> float:
    """Two people cannot stay in one place. Of two targets that do, the less sure is a part of the other."""
    if (source.confirmed, -source.serial) < (target.confirmed, -target.serial):
        return 0.0
    gap_m2 = (target.state[0] - source.state[0]) ** 2 + (target.state[1] - source.state[1]) ** 2
    if gap_m2 > 9 * model.same_body_m**2:
        return 0.0
    gap_m2_s2 = (target.state[2] - source.state[2]) ** 2 + (target.state[3] - source.state[3]) ** 2
    share = min(source.rate / target.rate, 4.0) * source.detected
    return float(share * min(model.same_body_m**2 / (gap_m2 + 1e-3), 4.0) ** (model.same_body_power / 2) * math.exp(-gap_m2_s2 / (2 * _PEOPLE_M_S**2)))


@njit(cache=True, error_model="numpy", inline="always")
def _image(target: Target, source: Target, radar: Radar, model: Model) -> float:
    x, y, vx, vy = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1], target.state[2], target.state[3]
    sx, sy, svx, svy = source.state[0] - radar.origin[0], source.state[1] - radar.origin[1], source.state[2], source.state[3]
    range_m = math.sqrt(x * x + y * y + target.height_m**2) + 1e-9
    source_m = math.sqrt(sx * sx + sy * sy + source.height_m**2) + 1e-9
    if range_m < source_m - model.ghost_nearer_m:
        return 0.0
    weaker = (model.ghost_share * source.rate / target.rate * (source_m / range_m) ** model.range_power) ** model.ghost_exponent
    weaker = 1 / (1 / (weaker + 1e-12) + 1 / model.ghost_most)

    flip = 2 * (svx * (x - sx) + svy * (y - sy)) / ((x - sx) ** 2 + (y - sy) ** 2 + 1e-9)
    dvx, dvy = vx - svx + flip * (x - sx), vy - svy + flip * (y - sy)
    level_m = math.sqrt(x * x + y * y) + 1e-9
    along, across = (dvx * x + dvy * y) / level_m, (dvy * x - dvx * y) / level_m
    mirrored = math.exp(-((along / model.ghost_m_s) ** 2 + (across / model.ghost_across_m_s) ** 2) / 2)
    apart = (vx * x + vy * y) / range_m - (svx * sx + svy * sy) / source_m
    sidelobe = math.exp(-((apart / model.ghost_m_s) ** 2 + ((range_m - source_m) / model.ghost_nearer_m) ** 2) / 2)
    motion = model.ghost_stray + max(mirrored, sidelobe) * model.people_m_s / model.ghost_m_s / (1 + model.still_prior * target.still)
    return float(weaker * motion)


@njit(cache=True, error_model="numpy", inline="always")
def _is_walled(target: Target, walls: np.ndarray, radar: Radar) -> bool:
    x, y = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1]
    for wall in range(len(walls)):
        x1, y1 = walls[wall, 0] - radar.origin[0], walls[wall, 1] - radar.origin[1]
        x2, y2 = walls[wall, 2] - radar.origin[0], walls[wall, 3] - radar.origin[1]
        if (x * y1 - y * x1) * (x * y2 - y * x2) <= 0 and (x1 * y2 - y1 * x2) * ((x1 - x) * (y2 - y) - (y1 - y) * (x2 - x)) < 0:
            return True
    return False
