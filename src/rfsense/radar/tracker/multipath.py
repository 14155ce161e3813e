"""The odds that a target is another's multipath, and no person."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.rivals import squared_gap
from rfsense.radar.tracker.shadows import past
from rfsense.radar.tracker.targets import CONFIRMED, TENTATIVE, Radar, Target


@njit(cache=True, error_model="numpy")
def weigh(targets: np.ndarray, walls: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """Sets `ghost_odds`, by the target that would explain each best."""
    radar, model = radars[0], models[0]
    sources = [
        index
        for index in range(radar.targets)
        if targets[index].stage == CONFIRMED or (targets[index].stage == TENTATIVE and targets[index].clutter_llr > 0)
    ]
    for index in range(radar.targets):
        target = targets[index]
        target.ghost_odds = 0.0
        if target.detected > 0.01:
            prior = model.wall_odds if _is_walled(target, walls, radar, model) else 1.0
            for other in sources:
                if other != index:
                    odds = _same_body(target, targets[other], radar, model) + prior * _image(
                        target, targets[other], radar, model
                    )
                    target.ghost_odds = max(target.ghost_odds, odds)


@njit(cache=True, error_model="numpy", inline="always")
def _same_body(target: Target, source: Target, radar: Radar, model: Model) -> float:
    """Two people cannot stay in one place. Of two tracks that do, the younger is a part of the other.

    People arrive from somewhere. What turns up beside or behind someone who stays on the spot is their limb or echo,
    and what stays on the spot in a walker's shadow is a wall that flickers.
    """
    if source.stage != CONFIRMED or (
        target.stage == CONFIRMED and (source.age_s, target.serial) < (target.age_s, source.serial)
    ):
        return 0.0
    rooted = math.exp(-((target.travel_m / model.reach_m) ** 2))
    attached = rooted * _on_the_spot(source, model)
    body_m = model.apart_m + attached * (model.reach_m - model.apart_m)
    limb = source.rate / target.rate * (body_m**2 / (squared_gap(target, source, model) + 1e-9)) ** 2
    echo = model.behind_odds * (1 - past(target, source, radar, model)) ** 4
    odds = max(source.detected, attached) * limb + max(attached, rooted * _on_the_spot(target, model)) * echo
    return float(min(odds, model.ghost_odds))


@njit(cache=True, error_model="numpy", inline="always")
def _on_the_spot(target: Target, model: Model) -> float:
    return math.exp(-(target.drift[0] ** 2 + target.drift[1] ** 2) / model.still_m_s**2 / 2)


@njit(cache=True, error_model="numpy", inline="always")
def _image(target: Target, source: Target, radar: Radar, model: Model) -> float:
    """An image is no nearer than its source, weaker than its range explains, and moves as in a mirror between them."""
    x, y = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1]
    dx, dy = target.state[0] - source.state[0], target.state[1] - source.state[1]
    range_m = math.sqrt(x * x + y * y + target.height_m**2) + 1e-9
    source_m = math.sqrt((x - dx) ** 2 + (y - dy) ** 2 + source.height_m**2)
    if range_m < source_m - model.apart_m:
        return 0.0
    fading = math.sqrt((source_m**2 + model.near_m**2) / (range_m**2 + model.near_m**2))
    weakness = (model.ghost_share * source.rate * fading / target.rate) ** model.ghost_steepness
    weakness *= target.visible / target.passed  # a person would hardly have shown up in a shadow
    flip = 2 * (source.state[2] * dx + source.state[3] * dy) / (dx * dx + dy * dy + 1e-9)
    off_x, off_y = target.state[2] - source.state[2] + flip * dx, target.state[3] - source.state[3] + flip * dy
    off = ((off_x * x + off_y * y) ** 2 + (off_x * y - off_y * x) ** 2 / 4) / (range_m * model.mirror_m_s) ** 2
    return float((model.stray_odds + math.exp(-off / 2)) / (1 / weakness + 1 / model.ghost_odds))


@njit(cache=True, error_model="numpy", inline="always")
def _is_walled(target: Target, walls: np.ndarray, radar: Radar, model: Model) -> bool:
    """The ends of the line of sight are left out, since a radar hangs on a wall and people lean on one."""
    x, y = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1]
    for wall in range(len(walls)):
        x1, y1 = walls[wall, 0] - radar.origin[0], walls[wall, 1] - radar.origin[1]
        x2, y2 = walls[wall, 2] - radar.origin[0], walls[wall, 3] - radar.origin[1]
        if (x * y1 - y * x1) * (x * y2 - y * x2) <= 0:
            share = (x1 * y2 - y1 * x2) / (x * (y2 - y1) - y * (x2 - x1))
            if min(share, 1 - share) * math.sqrt(x * x + y * y) > model.apart_m:
                return True
    return False
