"""A radar's place, heading and clock offset, from a walk that it and a reference both saw."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from rfsense.calibration.clocks import Lags, Match, choose
from rfsense.calibration.walk import (
    HOW_TO_WALK,
    MIN_WALK_S,
    STEP_S,
    CalibrationError,
    Walk,
    check_extent,
    independent_samples,
    spreads_m,
)

_log = logging.getLogger(__name__)
_SCALE_M = 0.2  # the usual distance between two sensors' tracks of one person
_SAME_PERSON_M = 0.7
_MAX_MEDIAN_M = 0.35
_ITERATIONS = 12
_MIRROR_MISFIT = 0.6
_LINE_M = 0.25
_MIN_IRREGULARITY = 0.25
_MAX_STD_M, _MAX_STD_DEG = 0.3, 4.0
_CLOCK_FLOOR_S = 0.01


@dataclass(frozen=True, eq=False)
class Alignment(Match):
    """A point z that the radar sees lies at `place` + z × exp(i `yaw_rad`) on the map. `misfit` is in metres."""

    place: complex
    yaw_rad: float
    times_s: np.ndarray  # this and the rest: a value for each moment at which both saw someone
    own: np.ndarray  # on the map
    reference: np.ndarray
    own_velocities: np.ndarray
    reference_velocities: np.ndarray

    @property
    def gaps_m(self) -> np.ndarray:
        return np.asarray(np.abs(self.own - self.reference))


@dataclass(frozen=True, eq=False)
class RadarFit:
    """The answer, with standard deviations under the names of the rig's keys."""

    alignment: Alignment
    upside_down: bool
    uncertainty: dict[str, float]


def fit_radar(name: str, own: Walk, reference: Walk, same_clock: bool = False) -> RadarFit:
    """`own` is in the radar's frame and `reference` on the map. Raises CalibrationError if they cannot fix the pose."""
    upright, mirrored = (_alignments(walk, reference, same_clock) for walk in (own, own.mirrored()))
    if not upright:
        raise CalibrationError(
            f"'{name}' and the reference never saw {MIN_WALK_S:.0f} s of the walk together. {HOW_TO_WALK}"
        )
    best, best_mirrored = (max(found or upright, key=lambda match: match.evidence) for found in (upright, mirrored))
    upside_down = best_mirrored.evidence > best.evidence and best_mirrored.misfit < _MIRROR_MISFIT * best.misfit
    if (misfit_m := (best_mirrored if upside_down else best).misfit) > _MAX_MEDIAN_M:
        raise CalibrationError(
            f"at best, the tracks of '{name}' lie {misfit_m:.2f} m from the reference's. Check that the recordings"
            f" are of the same walk. {HOW_TO_WALK}"
        )
    chosen = best_mirrored if upside_down else best
    close = chosen.gaps_m < _SAME_PERSON_M
    check_extent(f"'{name}' and the reference together saw", chosen.reference[close])
    if not same_clock:
        _check_irregular(name, chosen, close)
    chosen = choose(name, mirrored if upside_down else upright, _agree)
    uncertainty = _uncertainty(chosen, same_clock)
    std_m = math.hypot(uncertainty["x"], uncertainty["y"])
    if not (std_m <= _MAX_STD_M and uncertainty["yaw_deg"] <= _MAX_STD_DEG):
        raise CalibrationError(
            f"the walk fixes '{name}' only to {std_m:.1f} m and {uncertainty['yaw_deg']:.0f} degrees. {HOW_TO_WALK}"
        )
    if upside_down:
        _log.warning("'%s' sees the walk mirrored, so it hangs upside down (roll_deg: 180) or csv_axes is wrong", name)
    elif spreads_m(chosen.reference[chosen.gaps_m < _SAME_PERSON_M])[1] < _LINE_M:
        _log.warning(
            "the walk keeps to one line, which cannot show if '%s' hangs upside down; took it as upright", name
        )
    return RadarFit(chosen, upside_down, uncertainty)


def _agree(first: Alignment, second: Alignment) -> bool:
    turn_rad = math.remainder(first.yaw_rad - second.yaw_rad, math.tau)
    return abs(first.place - second.place) < _MAX_STD_M and abs(turn_rad) < math.radians(_MAX_STD_DEG)


def _alignments(own: Walk, reference: Walk, same_clock: bool) -> list[Alignment]:
    """At every clock offset the best rigid fit has a closed form, whose sums are cross-correlations."""
    lags = Lags(reference.start_s, len(reference.positions), own.start_s, len(own.positions))
    found = []
    for ours, theirs in product(
        _long_columns(np.where(own.moving, own.positions, np.nan)), _long_columns(reference.positions)
    ):
        has_ours, has_theirs = np.isfinite(ours).astype(float), np.isfinite(theirs).astype(float)
        centre = np.nanmean(theirs)  # far from the map's origin, the sums would lose their last digits
        ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs - centre)
        count = np.maximum(np.rint(lags.sums(has_theirs, has_ours)), 1)
        our_mean, their_mean = lags.sums(has_theirs, ours) / count, lags.sums(theirs, has_ours) / count
        cross = lags.sums(theirs, ours.conj()) / count - their_mean * our_mean.conj()
        power = (lags.sums(has_theirs, np.abs(ours) ** 2) + lags.sums(np.abs(theirs) ** 2, has_ours)) / count
        variance = power - np.abs(our_mean) ** 2 - np.abs(their_mean) ** 2
        left = np.maximum(variance - 2 * np.abs(cross), 0)
        scores = count * np.log((np.maximum(variance, 0) + _SCALE_M**2) / (left + _SCALE_M**2))
        for lag in lags.best(scores, same_clock):
            yaw_rad, offset_s = float(np.angle(cross[lag])), 0.0 if same_clock else lags.offsets_s[lag]
            place = centre + their_mean[lag] - our_mean[lag] * np.exp(1j * yaw_rad)
            found.append(_refined(own, reference, place, yaw_rad, offset_s, same_clock))
    return [alignment for alignment in found if alignment]


def _long_columns(positions: np.ndarray) -> list[np.ndarray]:
    return [column for column in positions.T if np.isfinite(column).sum() * STEP_S >= MIN_WALK_S]


def _paired(own: Walk, reference: Walk, place: complex, yaw_rad: float, offset_s: float) -> Alignment | None:
    """At each moment, the nearest two of the radar's moving tracks and the reference's."""
    turn, times_s = np.exp(1j * yaw_rad), own.times_s + offset_s
    ours = np.where(own.moving, place + turn * own.positions, np.nan)
    theirs, their_velocities = reference.at(times_s)
    gaps_m = np.nan_to_num(np.abs(ours[:, :, None] - theirs[:, None]), nan=np.inf).reshape(len(ours), -1)
    rows = np.flatnonzero(np.isfinite(gaps_m).any(axis=1))
    if len(rows) * STEP_S < MIN_WALK_S:
        return None
    our_slots, their_slots = np.divmod(gaps_m[rows].argmin(axis=1), theirs.shape[1])
    gaps_m = gaps_m[rows].min(axis=1)
    # The log of the odds that each pair is one person, against two places in a room by chance
    evidence = np.log(0.2 + 50 / (1 + (gaps_m / _SCALE_M) ** 2) ** 2).sum()
    return Alignment(
        float(offset_s),
        float(evidence),
        float(np.median(gaps_m)),
        len(rows),
        complex(place),
        math.remainder(yaw_rad, math.tau),
        times_s[rows],
        ours[rows, our_slots],
        theirs[rows, their_slots],
        turn * own.velocities[rows, our_slots],
        their_velocities[rows, their_slots],
    )


def _refined(
    own: Walk, reference: Walk, place: complex, yaw_rad: float, offset_s: float, same_clock: bool
) -> Alignment | None:
    """Gauss-Newton with Cauchy weights, pairing the tracks anew at each step."""
    alignment = _paired(own, reference, place, yaw_rad, offset_s)
    for _ in range(_ITERATIONS):
        if alignment is None:
            break
        weights = np.tile((1 + (alignment.gaps_m / _SCALE_M) ** 2) ** -0.5, 2)
        jacobian = _jacobian(alignment.own - place, None if same_clock else alignment.reference_velocities)
        step = np.zeros(4)
        residuals = _stacked(alignment.reference - alignment.own)
        step[: jacobian.shape[1]] = np.linalg.lstsq(jacobian * weights[:, None], residuals * weights, rcond=1e-4)[0]
        place, yaw_rad, offset_s = place + complex(*step[:2]), yaw_rad + step[2], offset_s + np.clip(step[3], -0.3, 0.3)
        alignment = _paired(own, reference, place, yaw_rad, offset_s)
        if np.abs(step).max() < 5e-4:
            break
    return alignment


def _stacked(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


def _jacobian(arms: np.ndarray, velocities: np.ndarray | None = None) -> np.ndarray:
    """Of the gap between the tracks, by x, y, yaw and, given velocities, the clock offset."""
    ones = np.ones(len(arms), complex)
    return _stacked(np.column_stack([ones, 1j * ones, 1j * arms, *([] if velocities is None else [-velocities])]))


def _check_irregular(name: str, alignment: Alignment, close: np.ndarray) -> None:
    """On a line or a circle at a steady pace, a late clock looks just like a shift or a turn of the radar."""
    rigid = np.linalg.qr(_jacobian(alignment.own[close] - alignment.place))[0]
    ours, theirs = _stacked(alignment.own_velocities[close]), _stacked(alignment.reference_velocities[close])
    # The product of two sensors' velocities leaves out the noise of each, which would pass for irregularity.
    if ours @ theirs - (ours @ rigid) @ (theirs @ rigid) < _MIN_IRREGULARITY**2 * abs(ours @ theirs):
        raise CalibrationError(
            f"the walk is a steady line or circle, which cannot tell the clock offset of '{name}' from its pose."
            f" If the clocks agree, add --same-clock. Otherwise: {HOW_TO_WALK}"
        )


def _uncertainty(alignment: Alignment, same_clock: bool) -> dict[str, float]:
    close = alignment.gaps_m < _SAME_PERSON_M
    own = alignment.own[close]
    jacobian = _jacobian(own - alignment.place, None if same_clock else alignment.reference_velocities[close])
    variance = np.mean(alignment.gaps_m[close] ** 2) / 2 * len(own) / independent_samples(own)
    x, y, yaw_rad, *clock_s = np.sqrt(variance * np.abs(np.diag(np.linalg.pinv(jacobian.T @ jacobian)))).tolist()
    clock = {"clock_offset_s": math.hypot(clock_s[0], _CLOCK_FLOOR_S)} if clock_s else {}
    return {"x": x, "y": y, "yaw_deg": math.degrees(yaw_rad), **clock}
