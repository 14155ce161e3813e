"""Finding how far one recording's clock is from another's, and choosing among offsets that fit alike."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.signal import fftconvolve, find_peaks

from rfsense.calibration.walk import HOW_TO_WALK, STEP_S, CalibrationError

_log = logging.getLogger(__name__)
_CANDIDATES = 5
_APART_S = 1.0
_IN_STEP_S = 1.0  # clocks this close are taken to have been meant to agree
_RIVAL_MISFIT = 1.2


@dataclass(frozen=True, eq=False)
class Match:
    """How well two recordings agree at one clock offset."""

    offset_s: float  # to add to the stamps of the sensor that is calibrated
    evidence: float  # grows with the time for which they agree
    misfit: float  # the typical residual
    samples: int


MatchT = TypeVar("MatchT", bound=Match)


class Lags:
    """Every shift of a series `own` against a series `reference`, both with a sample each STEP_S."""

    def __init__(self, reference_start_s: float, reference_size: int, own_start_s: float, own_size: int) -> None:
        shifts = np.arange(1 - own_size, reference_size)
        self.offsets_s = reference_start_s - own_start_s + STEP_S * shifts
        # Any two walks look alike for a few seconds, so the ends of two recordings must not be all that they share.
        shared = np.minimum(reference_size, shifts + own_size) - np.maximum(shifts, 0)
        self._plausible = (shared >= min(reference_size, own_size) / 2) | (np.abs(self.offsets_s) < _IN_STEP_S)

    @staticmethod
    def sums(reference: np.ndarray, own: np.ndarray) -> np.ndarray:
        """For each shift, the sum of the products. `reference` may have leading axes."""
        return np.asarray(fftconvolve(reference, own[::-1].reshape((1,) * (reference.ndim - 1) + (-1,)), axes=-1))

    def best(self, scores: np.ndarray, same_clock: bool) -> list[int]:
        """The shifts to look into: the highest peaks, and the best of those at which the clocks nearly agree."""
        if same_clock:
            return np.flatnonzero(np.abs(self.offsets_s) <= 0.51 * STEP_S)[:1].tolist()
        scores = np.where(self._plausible, scores, -np.inf)
        peaks = find_peaks(np.maximum(scores, -1e12), distance=_APART_S / STEP_S)[0]
        highest = peaks[np.argsort(-scores[peaks])[:_CANDIDATES]]
        good = peaks[scores[peaks] > scores[highest].max(initial=0) / 2]
        nearest = good[np.argsort(np.abs(self.offsets_s[good]))[:1]]
        return sorted({*highest.tolist(), *nearest.tolist()})


def choose(name: str, matches: Sequence[MatchT], agree: Callable[[MatchT, MatchT], bool]) -> MatchT:
    """The best match. A walk that repeats itself fits at several offsets, and then the least of them is taken."""
    best = max(matches, key=lambda match: match.evidence)
    rivals = [m for m in matches if m.misfit <= _RIVAL_MISFIT * best.misfit and m.samples >= best.samples / 2]
    least = min(rivals, key=lambda match: abs(match.offset_s))
    chosen = max((m for m in rivals if abs(m.offset_s - least.offset_s) < _APART_S), key=lambda m: m.evidence)
    others = [match for match in rivals if abs(match.offset_s - chosen.offset_s) >= _APART_S]
    if others:
        both = f"the walk repeats itself, so clock offsets of {chosen.offset_s:.1f} and {others[0].offset_s:.1f} s"
        if abs(chosen.offset_s) > _IN_STEP_S and not all(agree(chosen, other) for other in others):
            raise CalibrationError(f"'{name}': {both} fit alike, and give different places. {HOW_TO_WALK}")
        _log.warning("'%s': %s fit alike; took the first, which is the smaller", name, both)
    return chosen
