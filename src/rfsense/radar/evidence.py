"""Which targets are people: the proof for each, and the doubt that it is still there."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.targets import STANDING_M_S

_STRENGTH_MEMORY_S, _PEAK_MEMORY_S, _ACTIVITY_MEMORY_S = 1.0, 4.0, 0.2
_MAX_PROOF_S = 4.0
_FULL_PATIENCE_PROOF_S = 1.5
_CANDIDATE_PATIENCE_S = 0.5
_STILL_S_PER_POINT = 2.0
_MAX_DOUBT = 3.0
_CLEAR_POINTS, _DENSE_POINTS = 3, 10
_MIN_HITS = 3
_WALKED_M = 1.0
_SHADOW_M = 0.45
_SAME_BODY_M = 0.45
_REACH_M = 0.85


@njit(cache=True)
def remember(targets: np.ndarray, sensor: np.ndarray, dt_s: float, frame_s: float) -> None:
    """Add this frame to each target's history."""
    for target in targets:
        memory_s = min(target.age_s + 2 * frame_s, _STRENGTH_MEMORY_S)
        target.strength += min(frame_s / memory_s, 1.0) * (target.points - target.strength)
        target.peak_strength = max(target.peak_strength * math.exp(-dt_s / _PEAK_MEMORY_S), target.strength)
        target.activity -= math.expm1(-frame_s / _ACTIVITY_MEMORY_S) * (target.moving_points - target.activity)
        target.age_s += dt_s
        target.unseen_s = 0.0 if target.points else target.unseen_s + dt_s
        if target.points:
            target.hits += 1
            away_m = math.hypot(target.state[0] - target.origin[0], target.state[1] - target.origin[1])
            target.travel_m = max(target.travel_m, away_m)
            target.still_points = target.still_points + target.points if target.pace_m_s < STANDING_M_S else 0.0

        x, y = target.state[0] - sensor[0], target.state[1] - sensor[1]
        range_m = math.hypot(x, y)
        target.occluded = False
        for other in targets:
            ox, oy = other.state[0] - sensor[0], other.state[1] - sensor[1]
            if other.shown and other.serial != target.serial and 0 < ox * x + oy * y < range_m * (range_m + 0.3):
                target.occluded = target.occluded or abs(ox * y - oy * x) < _SHADOW_M * range_m


@njit(cache=True)
def add_proof(targets: np.ndarray, frame_s: float, ghost_share: float, has_doppler: bool) -> None:
    """Clear, lively points prove a person at one second a second. Misses and the signs of a ghost count against."""
    for target in targets:
        points = target.points
        if has_doppler and not target.confirmed:
            points = min(points, 4 * (points - target.static_points))
        clarity = min(points / _CLEAR_POINTS, 1.0) + 0.5 * (points >= _DENSE_POINTS)
        suspicion = max(target.echo, target.haunt)
        needed_share = ghost_share * (0.9 + 0.5 * target.echo + 0.9 * target.haunt)
        trust = min(max(2 * target.share / (needed_share + 1e-9) - 1.2, 0.0), 1.0)
        # A weak target may be a distant person, who is then proved slowly, by persistence.
        gain = clarity * trust + (1 - trust) * (0.2 * clarity - 0.6 * suspicion)

        limb = False
        for other in targets:
            if other.shown and other.serial < target.serial and target.travel_m < _WALKED_M:
                limb = limb or math.hypot(other.state[0] - target.state[0], other.state[1] - target.state[1]) < _REACH_M
        if limb:
            gain = -0.5
        elif target.confirmed:
            excused = target.points == 0 or target.occluded or target.pace_m_s < STANDING_M_S
            gain = max(gain, 0.0) if excused else gain
        elif points == 0:
            gain = -1.0
        elif gain > 0 and target.moving_points == 0 and target.travel_m < _WALKED_M / 2:
            dense = points >= _DENSE_POINTS
            gain *= trust * (1 - target.haunt) * (0.4 if dense else 0.15 if has_doppler else 0.0)
        target.proof_s = min(max(target.proof_s + gain * frame_s, 0.0), _MAX_PROOF_S)
        target.confirmed = target.confirmed and target.proof_s > 0


@njit(cache=True)
def add_doubt(
    targets: np.ndarray, dt_s: float, coast_s: float, occluded_s: float, still_s: float, memory_s: float
) -> None:
    """Doubt grows while a target gives no points, as fast as that is surprising, and each point halves it."""
    for target in targets:
        if target.points:
            target.doubt *= 0.5**target.points
            continue
        patience_s = _CANDIDATE_PATIENCE_S
        if target.confirmed:
            standing_s = min(target.still_points * _STILL_S_PER_POINT, still_s)
            patience_s = max(coast_s, occluded_s * target.occluded, standing_s)
            # What was barely proved is soon forgotten.
            patience_s *= min(max(target.proof_s / _FULL_PATIENCE_PROOF_S, 0.2), 1.0) ** 2
            patience_s = max(patience_s, coast_s / 3)
        target.doubt += dt_s / patience_s
        if target.doubt >= 1:
            # A proven person who is lost stays on, hidden, in case they have only stopped.
            hidden_s = memory_s if target.proof_s >= _FULL_PATIENCE_PROOF_S else 0.0
            target.doubt = min(target.doubt, _MAX_DOUBT)
            target.lost_s += dt_s
            target.ended = target.lost_s > hidden_s


@njit(cache=True)
def decide(targets: np.ndarray, frame_s: float, confirm_s: float) -> bool:
    """Confirm, show and merge targets. True if one has ended or needs an id."""
    changed = False
    for target in targets:
        crowded = False
        for other in targets:
            senior = other.shown > target.shown or (other.shown == target.shown and other.serial < target.serial)
            if senior and not other.ended and other.doubt < 1:
                near = math.hypot(target.state[0] - other.state[0], target.state[1] - other.state[1]) < _SAME_BODY_M
                alike = math.hypot(target.state[2] - other.state[2], target.state[3] - other.state[3]) < 0.8
                crowded = crowded or (near and (alike or not target.confirmed))
        target.merged_s = target.merged_s + frame_s if crowded else 0.0
        target.ended = target.ended or target.merged_s > (target.proof_s / 3 if target.confirmed else 0.0)
        target.confirmed = target.confirmed or (target.proof_s > 0.99 * confirm_s and target.hits >= _MIN_HITS)
        target.shown = target.confirmed and target.doubt < 1 and not target.ended
        if target.doubt < 1:
            target.lost_s = 0.0
        changed = changed or target.ended or (target.shown and target.id < 0)
    return changed
