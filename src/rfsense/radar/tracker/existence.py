"""Each target's log odds of being a person, and the stages that follow from them."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.targets import CONFIRMED, ENDED, LOST, NO_ID, TENTATIVE, Radar, Target

_AT_THE_RIM = 1 / 3  # of still_m_s: out of view points also fade as people walk on, so a stop has to be clearer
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
            kept_s *= (model.still_s / kept_s) ** (target.still * math.sqrt(sureness))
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
        if targets[index].stage != TENTATIVE and targets[index].unseen_s > model.look_s:
            _hand_over(targets[index], targets, radar, model)
    for index in range(radar.targets):
        target = targets[index]
        if target.stage == ENDED:
            continue
        _add_evidence(target, radar, model)
        _follow(target, radar, model)
        least = min(target.clutter_llr, target.ghost_llr)
        if target.stage != CONFIRMED:
            if least >= model.confirm_llr and target.ghost_odds < 1:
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
def _hand_over(track: Target, targets: np.ndarray, radar: Radar, model: Model) -> None:
    """A target that starts beside a track is a rival guess at where its person went. It wins if the track starves."""
    for index in range(radar.targets):
        rival = targets[index]
        if rival.stage == TENTATIVE and rival.clutter_llr > 0 and rival.detected > 0.5 and track.stage != ENDED:
            from_birth_m = math.hypot(rival.birthplace[0] - track.seen_at[0], rival.birthplace[1] - track.seen_at[1])
            from_now_m = math.hypot(rival.state[0] - track.seen_at[0], rival.state[1] - track.seen_at[1])
            if min(from_birth_m, from_now_m) < model.reach_m:
                track.state[:], track.covariance[:] = rival.state, rival.covariance
                track.points, track.detected, track.evidence = rival.points, rival.detected, rival.evidence
                rival.stage = ENDED
                return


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


@njit(cache=True, error_model="numpy", inline="always")
def _follow(target: Target, radar: Radar, model: Model) -> None:
    """Its stillness and its rate of points, from the frames in which it gave some."""
    target.unseen_s = 0.0 if target.detected > 0.5 else target.unseen_s + radar.dt_s
    target.age_s += radar.dt_s
    seen_s = target.detected * radar.frame_s
    for axis in range(2):
        target.seen_at[axis] += (target.state[axis] - target.seen_at[axis]) * target.detected
        target.drift[axis] += (target.state[axis + 2] - target.drift[axis]) * min(seen_s / model.average_s, 1.0)
    speed_m_s, drift_m_s = math.hypot(target.state[2], target.state[3]), math.hypot(target.drift[0], target.drift[1])
    # Points fade before a stop is complete, so someone who is slowing down is taken to go on doing so.
    speed_m_s = min(speed_m_s - model.braking * max(drift_m_s - speed_m_s, 0.0), drift_m_s)
    still = min(max(2 - speed_m_s / model.still_m_s / (1.0 if _is_in_view(target, radar) else _AT_THE_RIM), 0.0), 1.0)
    clear_s = radar.frame_s * target.points / target.rate * target.visible**4
    if target.stage == CONFIRMED or still < target.still:
        target.still += (still - target.still) * min(clear_s / model.settling_s, 1.0)

    watched_s = seen_s if target.stage == CONFIRMED else radar.frame_s
    target.rate_s = min(target.rate_s + watched_s * target.visible, model.average_s)
    target.rate += (target.points - target.rate * target.visible) * watched_s / (target.rate_s + watched_s + 1e-9)
    target.rate = max(target.rate, model.least_points_hz * radar.frame_s)


@njit(cache=True, error_model="numpy", inline="always")
def _is_in_view(target: Target, radar: Radar) -> bool:
    x, y, z = target.state[0] - radar.origin[0], target.state[1] - radar.origin[1], target.height_m
    range_m = math.sqrt(x * x + y * y + z * z)
    ahead_m = x * radar.rotation[0, 0] + y * radar.rotation[1, 0] + z * radar.rotation[2, 0]
    return bool(range_m < radar.view_range_m and ahead_m > range_m * radar.view_cosine)


@njit(cache=True)
def drop_ended(targets: np.ndarray, radars: np.ndarray) -> None:
    kept = 0
    for index in range(radars[0].targets):
        if targets[index].stage != ENDED:
            if kept < index:
                targets[kept] = targets[index]
            kept += 1
    radars[0].targets = kept
