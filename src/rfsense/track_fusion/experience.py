"""What predictions learn where the rig stands, by comparing each with what followed.

Habits: a path is shifted by the mean error of those that began at about the same place and velocity (Nadaraya–Watson).

Spread: people on a pavement keep their course, and in a living room they turn within seconds, so no one covariance fits
both. The model's is scaled until its 95 % ellipse would have held 95 % of what followed, as in conformal prediction.
Those who stand are judged apart, so that hours at a desk do not narrow the next walker's ellipse.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rfsense.core.ellipse import CHI2_95

_EVERY_S = 0.5  # predictions that follow closer than this only repeat one another
_MEMORY = 1000  # of those
_ALIKE = np.array([0.6, 0.6, 0.3, 0.3])  # the kernel's widths in x, y, vx, vy
_NO_HABIT = 2.0  # the model alone counts as this many walkers
_FIRST_SCALES = (6.0, 6.0)  # as if two predictions had needed what a room needs
_SCALE_LIMITS = 0.1, 100.0
_MAX_GAP_S = 1.5
_ROUNDING_S = 1e-3


class Claim(NamedTuple):
    """A prediction, as it is judged later."""

    stamp_s: float
    state: np.ndarray  # the filtered x, y, vx, vy
    walks: bool
    unshifted: np.ndarray  # the path that the model alone gave
    path: np.ndarray
    covariances: np.ndarray  # less their scale


@dataclass
class Record:
    """One person's latest places, and the predictions that they have yet to bear out."""

    trail: deque[tuple[float, ...]] = field(default_factory=deque)  # stamp, x, y
    claims: deque[Claim] = field(default_factory=deque)


class _Ring:
    """The latest `_MEMORY` rows, in no order."""

    def __init__(self, width: int) -> None:
        self._rows, self._count = np.empty((_MEMORY, width)), 0

    def add(self, row: np.ndarray | float) -> None:
        self._rows[self._count % _MEMORY] = row
        self._count += 1

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._count]


class Experience:
    """`walking` is each person's probability of not standing."""

    def __init__(self, times_s: np.ndarray) -> None:
        self._times_s = times_s
        self._starts, self._errors = _Ring(4), _Ring(2 * len(times_s))
        self._needed = _Ring(len(times_s)), _Ring(len(times_s))  # standing, walking
        for needed in self._needed:
            for scale in _FIRST_SCALES:
                needed.add(scale)
        self._scales = np.full((2, len(times_s)), max(_FIRST_SCALES))

    def shifts(self, states: np.ndarray, walking: np.ndarray) -> np.ndarray:
        """(people, times, 2)."""
        gaps = (states / _ALIKE)[:, None] - self._starts.rows
        weights = np.exp(-np.minimum(np.einsum("pki,pki->pk", gaps, gaps) / 2, 50))
        weights *= (walking / (weights.sum(axis=1) + _NO_HABIT))[:, None]
        return np.asarray(weights @ self._errors.rows).reshape(len(states), -1, 2)

    def scales(self, walking: np.ndarray) -> np.ndarray:
        """(people, times)."""
        return np.asarray(self._scales[0] + walking[:, None] * (self._scales[1] - self._scales[0]))

    def note(self, record: Record, claim: Claim) -> None:
        """Take someone's newest prediction, whose start is what their earlier ones were about. Stamps rise."""
        now_s = claim.stamp_s + _ROUNDING_S
        if record.trail and now_s - record.trail[-1][0] > _MAX_GAP_S:
            record.claims.clear()
        record.trail.append((claim.stamp_s, *claim.state[:2].tolist()))
        if not record.claims or now_s - record.claims[-1].stamp_s >= _EVERY_S:
            record.claims.append(claim)
        while now_s - record.claims[0].stamp_s >= self._times_s[-1]:
            self._judge(record.claims.popleft(), np.array(record.trail))
        while record.trail[0][0] < record.claims[0].stamp_s:
            record.trail.popleft()

    def _judge(self, claim: Claim, trail: np.ndarray) -> None:
        came = np.column_stack([np.interp(self._times_s, trail[:, 0] - claim.stamp_s, axis) for axis in trail.T[1:]])
        if claim.walks:
            self._starts.add(claim.state / _ALIKE)
            self._errors.add((came - claim.unshifted).reshape(-1))
        errors, needed = (came - claim.path)[..., None], self._needed[claim.walks]
        needed.add((errors * np.linalg.solve(claim.covariances, errors)).sum(axis=(1, 2)) / CHI2_95)
        rank = min(int(0.95 * (len(needed.rows) + 1)), len(needed.rows) - 1)
        self._scales[int(claim.walks)] = np.clip(np.partition(needed.rows, rank, axis=0)[rank], *_SCALE_LIMITS)
