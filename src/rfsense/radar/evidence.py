"""Which targets are people: the proof for each, and the doubt that it is still there."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rfsense.radar.targets import ACTIVE_POINTS, NO_ID, WALKED_M

_STRENGTH_MEMORY_S, _PEAK_MEMORY_S, _ACTIVITY_MEMORY_S = 1.0, 4.0, 0.2
_MAX_PROOF_S = 4.0
_FULL_PATIENCE_PROOF_S = 1.5
_CANDIDATE_PATIENCE_S = 0.5
_STILL_S_PER_POINT = 1.5
_MAX_DOUBT = 3.0
_CLEAR_POINTS, _DENSE_POINTS = 3, 10
_SCRAPS_SHARE = 0.45
_MIN_HITS = 3
_STANDING_M_S, _WALKING_M_S = 0.35, 0.55
_WAKE_S = 0.5
_WIDEST_VIEW_RAD = math.radians(75)
_SWAY_M = 0.06
_SHADOW_M = 0.45
_SAME_BODY_M = 0.45
_REACH_M = 0.85


@njit(cache=True)
def remember(targets: np.ndarray, sensor: np.ndarray, dt_s: float, frame_s: float, has_doppler: bool) -> None:
    """Add this frame to each target's history."""
    for target in targets:
        if target.confirmed and not has_doppler and target.points >= _CLEAR_POINTS:
            target.moving_points = target.points
        memory_s = min(target.age_s + 2 * frame_s, _STRENGTH_MEMORY_S)
        target.strength += min(frame_s / memory_s, 1.0) * (target.points - target.strength)
        target.peak_strength = max(
            target.peak_strength * math.exp(-dt_s / min(target.age_s + frame_s, _PEAK_MEMORY_S)), target.strength
        )
        target.activity -= math.expm1(-frame_s / _ACTIVITY_MEMORY_S) * (target.moving_points - target.activity)
        target.age_s += dt_s
        target.unseen_s = 0.0 if target.points else target.unseen_s + dt_s
        if target.points:
            target.hits += 1
            if target.hits == 2:  # a first guess is too rough to measure travel from
                target.origin[0], target.origin[1] = target.state[0], target.state[1]
            away_m = math.hypot(target.state[0] - target.origin[0], target.state[1] - target.origin[1])
            target.travel_m = max(target.travel_m, away_m)
        for axis in range(2):
            target.wake[axis] -= math.expm1(-dt_s / _WAKE_S) * (target.state[axis] - target.wake[axis])
        target.walk_m_s = math.hypot(target.state[0] - target.wake[0], target.state[1] - target.wake[1]) / _WAKE_S
        target.standing = target.pace_m_s < _STANDING_M_S
        # The wake needs time to fall behind, which a new target has not had.
        target.walking = (
            min(target.pace_m_s, target.walk_m_s / -math.expm1(-(target.age_s + 0.01) / _WAKE_S)) > _WALKING_M_S
        )
        quiet = target.activity < ACTIVE_POINTS or target.moving_points == 0
        settled = target.standing and target.walk_m_s < _STANDING_M_S
        target.resting = target.confirmed and quiet and (settled or target.doubt >= 1)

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
        needed_share = ghost_share * min(0.9 + 0.5 * target.echo + 0.9 * target.haunt, 1.5)
        trust = min(max(2 * target.share / (needed_share + 1e-9) - 1.2, 0.0), 1.0)
        # A weak target may be a distant person, who is then proved slowly, by persistence.
        gain = clarity * trust + (1 - trust) * (0.2 * clarity - 0.6 * suspicion)

        limb = False
        for other in targets:
            if (
                other.shown
                and other.serial < target.serial
                and target.travel_m < WALKED_M
                and not (other.walking and target.walking)
            ):
                limb = limb or math.hypot(other.state[0] - target.state[0], other.state[1] - target.state[1]) < _REACH_M
        if limb:
            gain = -0.5
        elif target.confirmed:
            # A track that has lost its person may live on from clutter and ghosts.
            if target.share < _SCRAPS_SHARE * ghost_share:
                gain -= (1 - clarity) * (not target.occluded and target.points > 0) + target.haunt
            if gain < 0:
                gain *= target.haunt if target.points == 0 or target.standing else 0.5 if target.occluded else 1.0
        elif points == 0:
            gain = -1.0
        elif target.hits > 2 and target.travel_m < (_SWAY_M if has_doppler else 2.5 * _SWAY_M):
            gain = 0.0  # a fan, or noise about a strong static echo
        elif gain > 0 and target.moving_points == 0 and target.travel_m < WALKED_M / 2:
            dense = points >= _DENSE_POINTS
            gain *= trust * (1 - target.haunt) * (0.4 if dense else 0.15 if has_doppler else 0.0)
        target.proof_s = min(max(target.proof_s + gain * frame_s, 0.0), _MAX_PROOF_S)
        target.confirmed = target.confirmed and target.proof_s > 0


@njit(cache=True)
def add_doubt(
    targets: np.ndarray,
    sensor: np.ndarray,
    yaw_rad: float,
    dt_s: float,
    coast_s: float,
    occluded_s: float,
    still_s: float,
    memory_s: float,
) -> None:
    """Doubt grows while a target gives no points, as fast as that is surprising, and each point halves it."""
    for target in targets:
        earned_s = _STILL_S_PER_POINT * max(target.still_points, target.points - 2)
        target.credit_s = min(max(target.credit_s + earned_s - dt_s, 0.0), still_s) if target.standing else 0.0
        bearing_rad = math.atan2(target.state[1] - sensor[1], target.state[0] - sensor[0]) - yaw_rad
        if math.cos(bearing_rad) < math.cos(_WIDEST_VIEW_RAD) and target.points == 0:
            target.credit_s = 0.0  # a robot has driven past, and would not see them leave
        # A stray point says little about someone who has not been moving.
        telling = max(target.still_points, target.points - 1) if target.resting else target.points
        if telling or (target.credit_s > 0 and target.proof_s >= _FULL_PATIENCE_PROOF_S):
            target.doubt *= 0.5**telling
            if target.doubt < 1:
                continue
        patience_s = _CANDIDATE_PATIENCE_S
        if target.confirmed:
            patience_s = max(coast_s, occluded_s * target.occluded)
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
    """Confirm, show and merge targets. True if one needs an id."""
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
        changed = changed or (target.shown and target.id == NO_ID)
    return changed
