"""How far people hide each other from the radar."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import CONFIRMED, Radar, Target

HIDDEN = 0.15  # the share of a body's points that get past another
_HEAD_M = 0.8  # above the middle of a body's points


@njit(cache=True, error_model="numpy")
def cast(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """Sets `passed` for every target. Only a person's weakness is put down to it, or ghosts behind one would thrive."""
    radar, model = radars[0], models[0]
    # Where a track that has long starved is, is a guess. It must not excuse a neighbour's points, and so take them.
    people = [
        index
        for index in range(radar.targets)
        if targets[index].stage == CONFIRMED and targets[index].starved_s < model.recent_s
    ]
    for index in range(radar.targets):
        target, passed = targets[index], 1.0
        for other in people:
            if other != index:
                passed *= past(target, targets[other], radar, model)
        target.passed = max(passed, HIDDEN)
        target.visible = target.passed if target.stage == CONFIRMED else 1.0


@njit(cache=True, error_model="numpy", inline="always")
def past(target: Target, other: Target, radar: Radar, model: Model) -> float:
    """The share of the target's points that get past the other, or over their head. Two who touch hide each other."""
    x, y = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1]
    other_x, other_y = other.state[0] - radar.origin[0], other.state[1] - radar.origin[1]
    level_m2 = x * x + y * y + 1e-9
    way = (other_x * x + other_y * y) / level_m2
    if not 0 < way < 1 + model.apart_m / math.sqrt(level_m2) or way * target.height_m > other.height_m + _HEAD_M:
        return 1.0
    return float(1 - (1 - HIDDEN) / (1 + ((other_x * y - other_y * x) ** 2 / (level_m2 * model.shadow_m**2)) ** 2))
