"""Each person's path for the next seconds, from their track so far and the rig's walls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rfsense.core.stamps import JUMP_BACK_S
from rfsense.core.tracks import Prediction, PredictionFrame, Track, TrackFrame
from rfsense.track_fusion import walking
from rfsense.track_fusion.detours import among_walls
from rfsense.track_fusion.experience import Claim, Experience, Record
from rfsense.track_fusion.walking import Belief, Manners

HORIZON_S = 3.0
_STEP_S = 0.25
_MAX_VALUE = 1e7
_MAX_GAP_S = 5.0
_FLOOR = 0.01**2 * np.eye(4)
_STIRRING_M_S = 0.03  # every ellipse grows at least this fast


@dataclass
class _Person:
    belief: tuple[np.ndarray, ...]  # their row of each part of a Belief
    record: Record = field(default_factory=Record)


class Predictor:
    """It learns from all that it is given, so give it every frame."""

    def __init__(self, walls: Sequence[Sequence[float]] = (), horizon_s: float = HORIZON_S) -> None:
        self._walls, self._manners = np.array(walls, float).reshape(-1, 4), Manners()
        self._times_s = _STEP_S * np.arange(math.ceil(horizon_s / _STEP_S) + 1)
        self._ahead = walking.motion(self._manners, self._times_s)
        self._experience = Experience(self._times_s)
        self._people: dict[int, _Person] = {}
        self._last = PredictionFrame(-math.inf, self._times_s)

    def step(self, frame: TrackFrame) -> PredictionFrame:
        """A repeated stamp gets the same answer again. After an earlier one, people start afresh."""
        dt_s = frame.stamp_s - self._last.stamp_s
        if dt_s == 0:
            return self._last
        if dt_s < -JUMP_BACK_S:
            self._experience = Experience(self._times_s)
        tracks = {t.id: t for t in frame.tracks if np.abs(t.state).sum() + np.abs(t.covariance).sum() < _MAX_VALUE}
        self._people = {n: person for n, person in self._people.items() if n in tracks and 0 < dt_s <= _MAX_GAP_S}
        predictions = self._predict(list(tracks.values()), frame.stamp_s, dt_s) if tracks else ()
        self._last = PredictionFrame(frame.stamp_s, self._times_s, predictions)
        return self._last

    def _predict(self, tracks: Sequence[Track], stamp_s: float, dt_s: float) -> tuple[Prediction, ...]:
        states, stated = np.array([t.state for t in tracks], float), np.zeros((len(tracks), 4, 4))
        given = np.array([t.covariance for t in tracks], float)
        stated[:, :2, :2], stated[:, 2:, 2:] = _positive_part(np.array([given[:, :2, :2], given[:, 2:, 2:]]))
        stated += _FLOOR
        belief = self._follow([track.id for track in tracks], states, stated, dt_s)
        unshifted, spreads = walking.in_the_open(self._manners, belief, *self._ahead)
        walks, filtered = 1 - belief.weights[:, 0], (belief.weights[:, None] @ belief.states)[:, 0]
        scales = self._experience.scales(walks)[..., None, None]
        paths, spreads = unshifted + self._experience.shifts(filtered, walks), spreads * scales
        paths[:, 0] = states[:, :2]
        for row, track in enumerate(tracks):
            if len(self._walls):
                paths[row], spreads[row] = among_walls(paths[row], spreads[row], self._walls)
            claimed = paths[row].copy(), (spreads[row] + _FLOOR[:2, :2]) / scales[row]
            claim = Claim(stamp_s, filtered[row], bool(walks[row] > 0.5), unshifted[row], *claimed)
            self._experience.note(self._people[track.id].record, claim)
        spreads = self._growing(spreads, stated[:, None, :2, :2])
        return tuple(Prediction(track.id, *each) for track, *each in zip(tracks, paths, spreads, strict=True))

    def _follow(self, ids: Sequence[int], states: np.ndarray, covariances: np.ndarray, dt_s: float) -> Belief:
        belief = walking.first_belief(self._manners, states, covariances)
        if known := [row for row, number in enumerate(ids) if number in self._people]:
            before = Belief(*map(np.array, zip(*(self._people[ids[row]].belief for row in known), strict=True)))
            after = walking.updated(self._manners, before, np.array([dt_s]), states[known], covariances[known])
            for whole, part in zip(belief, after, strict=True):
                whole[known] = part
        for number, own in zip(ids, zip(*belief, strict=True), strict=True):
            self._people.setdefault(number, _Person(own)).belief = own
        return belief

    def _growing(self, spreads: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Each ellipse holds the one before it, and the first is the track's own."""
        excess = _positive_part(spreads[:, 1:] - now)
        growth = _positive_part(np.diff(excess, axis=1, prepend=0.0)).cumsum(axis=1)
        growth += (_STIRRING_M_S * self._times_s[1:, None, None]) ** 2 * np.eye(2)
        return np.concatenate([now, now + growth], axis=1)


def _positive_part(matrices: np.ndarray) -> np.ndarray:
    """Symmetric 2 × 2 matrices, with their negative eigenvalues set to 0."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * np.maximum(values, 0)[..., None, :]) @ vectors.swapaxes(-1, -2))
