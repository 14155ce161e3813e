"""Each target's log odds of being a person, and the stages that follow from them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.history import follow
from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import CONFIRMED, ENDED, LOST, NO_ID, TENTATIVE, Radar, Target

_SURELY_STILL = 0.8  # points fade before a stop is complete, so the belief in one seldom gets to 1
_DROP = -1.5  # of confirm_llr: an unconfirmed target ends once it has lost half as much as would confirm it


@njit(cache=True, error_model="numpy")
def expect_misses(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """Sets `evidence` to log(1 - P_D). The keys give the time in which misses take a sure track to its end."""
    radar, model = radars[0], models[0]
    # The map may have learnt the static points of someone who stood there from the start, so they prove nothing.
    mapped = radar.map_frames[0] / (radar.map_frames[0] + model.unmapped_frames)
    for index in range(radar.targets):
        target = targets[index]
        sureness = max(target.ghost_llr / model.person_llr, 0.0)
        if target.stage == CONFIRMED:
            span, kept_s = model.sure_llr, model.coast_s if target.visible > 0.5 else model.occluded_s
            kept_s *= (model.still_s / kept_s) ** (min(target.still / _SURELY_STILL, 1.0) * math.sqrt(sureness))
        else:
            span, kept_s = -_DROP * model.confirm_llr, model.confirm_s + target.still * model.tentative_s * mapped
            if target.stage == LOST:
                kept_s = max(kept_s, model.memory_s * sureness)
        target.evidence = -span * max(radar.dt_s, radar.frame_s) / kept_s


@njit(cache=True, error_model="numpy")
def judge(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> bool:
    """Add this frame's evidence. True if a target needs an id, or has one that it is to give up."""
    radar, model = radars[0], models[0]
    changed = False
    for index in range(radar.targets):
        target = targets[index]
        if target.stage == ENDED:
            changed |= target.id != NO_ID
            continue
        _add_evidence(target, radar, model)
        follow(target, radar, model)
        least = min(target.clutter_llr, target.ghost_llr)
        if target.stage != CONFIRMED:
            if least >= model.confirm_llr and target.ghost_odds < 1:
                if target.stage == LOST:  # it is a newcomer again
                    target.birthplace[:], target.age_s, target.travel_m = target.state[:2], 0.0, 0.0
                target.stage = CONFIRMED
            elif target.clutter_llr < _DROP * model.confirm_llr:
                target.stage = ENDED
        elif least < 0:
            target.stage = LOST if target.ghost_llr > model.sure_llr else ENDED
            if target.stage == LOST:
                target.state[0], target.state[1], target.state[2:] = target.seen_at[0], target.seen_at[1], 0.0
                target.clutter_llr, target.still, target.rate = (
                    model.confirm_llr - 1,
                    1.0,
                    model.least_points_hz * radar.frame_s,
                )
        changed |= (target.stage == CONFIRMED) == (target.id == NO_ID)
    return changed


@njit(cache=True, error_model="numpy", inline="always")
def _add_evidence(target: Target, radar: Radar, model: Model) -> None:
    """Clutter comes in bursts, so however clear a frame is, confirming takes `confirm_s`."""
    span_s = max(min(target.unseen_s + radar.frame_s, model.confirm_s / 3), radar.frame_s)
    most = 2 * model.confirm_llr * span_s / model.confirm_s + 1e-3
    if target.detected > 0.01:
        gain = -math.log(target.ghost_odds + 1e-30) * span_s / model.look_s
        target.ghost_llr += target.detected * min(gain, 1.5 * most)
        ceiling = -_DROP * model.confirm_llr if target.stage == TENTATIVE else model.person_llr
        target.ghost_llr = min(max(target.ghost_llr, _DROP * model.confirm_llr), ceiling)
    # Silence is to end a track that may be a ghost sooner than one that is surely a person.
    ceiling = min(max(target.ghost_llr, model.confirm_llr), model.sure_llr)
    target.clutter_llr = min(target.clutter_llr + min(target.evidence, most), ceiling)


@njit(cache=True)
def drop_ended(targets: np.ndarray, radars: np.ndarray) -> None:
    kept = 0
    for index in range(radars[0].targets):
        if targets[index].stage != ENDED:
            if kept < index:
                targets[kept] = targets[index]
            kept += 1
    radars[0].targets = kept
