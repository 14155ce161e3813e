"""How far people stray from their predicted paths, learnt where the rig stands.

People on a pavement keep their course, and in a living room they turn within seconds, so no one covariance fits both.
Past predictions are compared with what followed, and the model's covariance is scaled until its 95 % ellipse would
have held 95 % of them, as in conformal prediction.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

CHI2_95 = 5.991  # with two degrees of freedom
_EVERY_S = 0.5  # predictions that follow closer than this only repeat one another
_MEMORY = 500  # of those, for people who stand and for people who walk
_FIRST_SCALE, _FIRST_COUNT = 2.0, 10  # what is assumed at first, and how many predictions that is worth
_SCALES = 0.1, 100.0
_MAX_GAP_S = 1.5


class _Claim(NamedTuple):
    stamp_s: float
    path: np.ndarray
    covariances: np.ndarray  # before scaling
    walks: bool


@dataclass
class Record:
    """One person's latest places, and the predictions that they have yet to bear out."""

    trail: deque[tuple[float, float, float]] = field(default_factory=deque)  # stamp, x, y
    claims: deque[_Claim] = field(default_factory=deque)


class Spread:
    """Those who stand are judged apart, so that hours at a desk do not narrow the next walker's ellipse."""

    def __init__(self, times_s: np.ndarray) -> None:
        self._times_s = times_s
        self._needed = [deque([np.full(len(times_s), _FIRST_SCALE)] * _FIRST_COUNT, _MEMORY) for _ in range(2)]
        self._scales = np.full((2, len(times_s)), _FIRST_SCALE)

    def scales(self, walking: np.ndarray) -> np.ndarray:
        """(people, times), given each one's probability of walking."""
        return np.asarray(self._scales[0] + walking[:, None] * (self._scales[1] - self._scales[0]))

    def note(
        self, record: Record, stamp_s: float, place: np.ndarray, path: np.ndarray, covariances: np.ndarray, walks: bool
    ) -> None:
        """Take someone's place and their unscaled prediction. Stamps rise."""
        if record.trail and stamp_s - record.trail[-1][0] > _MAX_GAP_S:
            record.claims.clear()
        record.trail.append((stamp_s, *place.tolist()))
        if not record.claims or stamp_s - record.claims[-1].stamp_s >= _EVERY_S - 1e-3:
            record.claims.append(_Claim(stamp_s, path, covariances, walks))
        while stamp_s - record.claims[0].stamp_s >= self._times_s[-1] - 1e-3:
            self._judge(record.claims.popleft(), np.array(record.trail))
        while record.trail[0][0] < record.claims[0].stamp_s:
            record.trail.popleft()

    def _judge(self, claim: _Claim, trail: np.ndarray) -> None:
        came = np.column_stack([np.interp(self._times_s, trail[:, 0] - claim.stamp_s, axis) for axis in trail.T[1:]])
        errors = (came - claim.path)[..., None]
        needed = self._needed[claim.walks]
        needed.append((errors * np.linalg.solve(claim.covariances, errors)).sum(axis=(1, 2)) / CHI2_95)
        rank = min(int(0.95 * (len(needed) + 1)), len(needed) - 1)
        self._scales[int(claim.walks)] = np.clip(np.partition(np.array(needed), rank, axis=0)[rank], *_SCALES)
