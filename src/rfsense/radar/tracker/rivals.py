"""Targets that are rival guesses at one person."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.tracker.model import Model
from rfsense.radar.tracker.shadows import HIDDEN
from rfsense.radar.tracker.targets import CONFIRMED, ENDED, LOST, TENTATIVE, Radar, Target


@njit(cache=True, error_model="numpy", inline="always")
def squared_gap(one: Target, other: Target, model: Model) -> float:
    """In m², with the way that they would part in one look."""
    gap_m2 = 0.0
    for axis in range(2):
        gap_m2 += (one.state[axis] - other.state[axis]) ** 2
        gap_m2 += (model.look_s * (one.state[axis + 2] - other.state[axis + 2])) ** 2
    return gap_m2


@njit(cache=True, error_model="numpy")
def merge(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """Two tentative targets on one body would halve its points, and each look like a ghost. The stronger gets both."""
    radar, model = radars[0], models[0]
    for weak in targets[: radar.targets]:
        if weak.stage != TENTATIVE or weak.detected < 0.01:
            continue
        for strong in targets[: radar.targets]:
            is_stronger = strong.stage == TENTATIVE and strong.clutter_llr > 0 and strong.rate > weak.rate
            if is_stronger and squared_gap(weak, strong, model) < model.apart_m**2:
                strong.rate += weak.rate
                strong.recent_points += weak.recent_points
                weak.stage = ENDED
                break


@njit(cache=True, error_model="numpy")
def take_over(targets: np.ndarray, radars: np.ndarray, models: np.ndarray) -> None:
    """People neither vanish nor turn up in mid-room, so a newcomer near a starving track may be its person."""
    radar, model = radars[0], models[0]
    for rival in targets[: radar.targets]:
        is_new = rival.stage == TENTATIVE or (rival.stage == CONFIRMED and rival.age_s < 2 * model.recent_s)
        if not (is_new and rival.clutter_llr > 0 and rival.detected > 0.5):
            continue
        best, best_odds = -1, 1.0
        for index in range(radar.targets):
            track = targets[index]
            is_elder = rival.stage == TENTATIVE or track.age_s > rival.age_s
            is_open = track.stage == CONFIRMED or (track.stage == LOST and rival.ghost_llr > 0)
            if is_open and track.starved_s > model.look_s and is_elder:
                odds = _odds(rival, track, radar, model)
                if odds > best_odds:
                    best, best_odds = index, odds
        if best < 0:
            continue
        if rival.stage == CONFIRMED:  # it has been reported, so a change of id would only add to the harm
            targets[best].stage = ENDED
        else:
            _move(targets[best], rival)


@njit(cache=True, error_model="numpy", inline="always")
def _odds(rival: Target, track: Target, radar: Radar, model: Model) -> float:
    """In plain view a person gives points as they go, so only a shadow lets them turn up far off."""
    gap_m = math.hypot(rival.birthplace[0] - track.held_at[0], rival.birthplace[1] - track.held_at[1])
    if rival.stage == TENTATIVE:
        gap_m = min(gap_m, math.hypot(rival.state[0] - track.state[0], rival.state[1] - track.state[1]))
    timely = math.exp(-abs(track.starved_s - rival.age_s) / model.recent_s)
    scale_m = model.reach_m / 2 + model.roam_m * max(track.shaded, HIDDEN) * timely
    least = model.least_points_hz * radar.frame_s
    strength = (rival.recent_points + least) / (track.recent_points + least + HIDDEN * track.usual_points)
    return float(model.rival_odds * strength * model.roam_m / scale_m * math.exp(-((gap_m / scale_m) ** 2)))


@njit(cache=True, error_model="numpy", inline="always")
def _move(track: Target, rival: Target) -> None:
    track.state[:], track.covariance[:], track.drift[:] = rival.state, rival.covariance, rival.drift
    track.points, track.detected, track.evidence = rival.points, rival.detected, rival.evidence
    track.rate, track.recent_points, track.still = rival.rate, rival.recent_points, rival.still
    track.held_at[:], track.starved_s, track.ghost_odds = rival.state[:2], 0.0, 0.0
    rival.stage = ENDED
