"""Which targets are people: the case for each, against each, and that it is another's ghost."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

_STRENGTH_MEMORY_S = 1.0
_ECHO_MEMORY_S = 0.7
_MAX_PROOF_S = 4.0
_STANDING_M_S = 0.4
_SHADOW_M = 0.45
_SAME_BODY_M = 0.45
_CANDIDATE_S = 0.5


@njit(cache=True)
def weigh_ghosts(targets: np.ndarray, sensor: np.ndarray, frame_s: float, ghost_share: float) -> None:
    """Set each target's `strength`, `share` and `echo`.

    A ghost is weaker than its source and never nearer. One from a wall moves as the source's mirror image in the
    line halfway between them. One from a sidelobe has the source's range and Doppler.
    """
    for target in targets:
        memory_s = min(target.age_s + 2 * frame_s, _STRENGTH_MEMORY_S)
        target.strength += min(frame_s / memory_s, 1.0) * (target.points - target.strength)
    for target in targets:
        x, y, vx, vy = target.state[0] - sensor[0], target.state[1] - sensor[1], target.state[2], target.state[3]
        range_m = max(math.hypot(x, y), 0.1)
        target.share, echoes = 1e3, False
        for source in targets:
            sx, sy = source.state[0] - sensor[0], source.state[1] - sensor[1]
            source_range_m = max(math.hypot(sx, sy), 0.1)
            if source.serial == target.serial or source_range_m > range_m + 0.4:
                continue
            share = target.strength / (source.strength + 1e-9)
            target.share = min(target.share, share * math.sqrt(max(range_m / max(source_range_m, 2.0), 1.0)))
            if share < ghost_share:
                svx, svy = source.state[2], source.state[3]
                flip = 2 * (svx * (x - sx) + svy * (y - sy)) / ((x - sx) ** 2 + (y - sy) ** 2 + 1e-9)
                dvx, dvy = vx - svx + flip * (x - sx), vy - svy + flip * (y - sy)
                mirrored = abs(dvx * x + dvy * y) < 0.35 * range_m and abs(dvy * x - dvx * y) < 0.8 * range_m
                rate_gap_m_s = abs((vx * x + vy * y) / range_m - (svx * sx + svy * sy) / source_range_m)
                echoes = echoes or mirrored or (range_m < source_range_m + 0.4 and rate_gap_m_s < 0.4)
        if target.points:
            memory_s = min(target.age_s + frame_s, _ECHO_MEMORY_S)
            target.echo += min(frame_s / memory_s, 1.0) * (echoes - target.echo)


@njit(cache=True)
def _is_occluded(targets: np.ndarray, index: int, sensor: np.ndarray) -> bool:
    x, y = targets[index].state[0] - sensor[0], targets[index].state[1] - sensor[1]
    range_m = max(math.hypot(x, y), 0.1)
    for other_index, other in enumerate(targets):
        if other.confirmed and other_index != index:
            ox, oy = other.state[0] - sensor[0], other.state[1] - sensor[1]
            if 0 < ox * x + oy * y < range_m * (range_m + 0.3) and abs(ox * y - oy * x) < _SHADOW_M * range_m:
                return True
    return False


@njit(cache=True)
def judge(
    targets: np.ndarray,
    sensor: np.ndarray,
    dt_s: float,
    frame_s: float,
    patience_s: tuple[float, float, float],
    confirm_s: float,
    ghost_share: float,
    has_doppler: bool,
) -> bool:
    """Add this frame to each target's proof and doubt. True if one is due to be confirmed or has ended."""
    coast_s, occluded_s, still_s = patience_s
    changed = False
    for index, target in enumerate(targets):
        target.age_s += dt_s
        standing = target.pace_m_s < _STANDING_M_S
        occluded = _is_occluded(targets, index, sensor)
        if target.points:
            target.unseen_s = 0.0
            target.hits += 1
            target.doubt *= 0.5**target.points
            away_m = math.hypot(target.state[0] - target.origin[0], target.state[1] - target.origin[1])
            target.travel_m = max(target.travel_m, away_m)
        else:
            target.unseen_s += dt_s
            limit_s = still_s if standing else occluded_s if occluded else coast_s
            # What was barely proved is soon forgotten.
            limit_s = min(limit_s, coast_s + limit_s * (target.proof_s / (_MAX_PROOF_S / 2)) ** 2)
            target.doubt += dt_s / (limit_s if target.confirmed else _CANDIDATE_S)

        clarity = min(target.points / 3, 1.0)
        lively = target.moving_points > 0 or target.travel_m > 0.6 or (not has_doppler and target.points >= 10)
        trust = min(max(2 * target.share / (ghost_share + 1e-9) - 1, 0.0), 1.0)
        ghostly = target.echo > 0.6
        if target.confirmed:
            if target.points and not standing and not occluded and (ghostly or trust == 0):
                gain = -1.0 if ghostly else -0.2
            else:
                gain = clarity * trust
        elif target.points == 0:
            gain = -1.0
        elif ghostly:
            gain = -0.5
        else:
            gain = clarity * (0.15 + 0.85 * trust) * (1.0 if lively else 0.15 * trust * has_doppler)
        target.proof_s = min(max(target.proof_s + gain * frame_s, 0.0), _MAX_PROOF_S)
        if target.proof_s == 0:
            target.confirmed = False
        target.ended = target.doubt >= 1

    for target in targets:
        crowded = False
        for other in targets:
            senior = other.confirmed > target.confirmed or (
                other.confirmed == target.confirmed and other.serial < target.serial
            )
            if senior and not other.ended:
                near = math.hypot(target.state[0] - other.state[0], target.state[1] - other.state[1]) < _SAME_BODY_M
                alike = math.hypot(target.state[2] - other.state[2], target.state[3] - other.state[3]) < 0.8
                crowded = crowded or (near and (alike or not target.confirmed))
        target.merged_s = target.merged_s + frame_s if crowded else 0.0
        target.ended = target.ended or target.merged_s > (target.proof_s / 3 if target.confirmed else 0.0)
        changed = changed or target.ended or is_due(target.confirmed, target.proof_s, target.hits, confirm_s)
    return changed


@njit(cache=True)
def is_due(confirmed: bool, proof_s: float, hits: int, confirm_s: float) -> bool:
    return not confirmed and proof_s >= 0.99 * confirm_s and hits >= 3
