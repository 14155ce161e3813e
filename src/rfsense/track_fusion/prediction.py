"""Each person's path for the next seconds, from their track so far and the rig's walls."""

from __future__ import annotations

import math
from collections.abc import Sequence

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


class Predictor:
    """It learns from all that it is given, so give it every frame."""

    def __init__(self, walls: Sequence[Sequence[float]] = (), horizon_s: float = HORIZON_S) -> None:
        self._walls, self._manners = np.array(walls, float).reshape(-1, 4), Manners()
        self._times_s = _STEP_S * np.arange(math.ceil(horizon_s / _STEP_S) + 1)
        self._ahead = walking.motion(self._manners, self._times_s)
        self._stirring = (_STIRRING_M_S * self._times_s[:, None, None]) ** 2 * np.eye(2)
        self._experience = Experience(self._times_s)
        self._records: dict[int, Record] = {}  # by id, in the order of the belief's rows
        self._belief: Belief
        self._last = PredictionFrame(-math.inf, self._times_s)

    def step(self, frame: TrackFrame) -> PredictionFrame:
        """A repeated stamp gets the same answer again. After an earlier one, people start afresh."""
        dt_s = frame.stamp_s - self._last.stamp_s
        if dt_s == 0:
            return self._last
        if dt_s < -JUMP_BACK_S:
            self._experience = Experience(self._times_s)
        tracks = {t.id: t for t in frame.tracks if np.abs(t.state).sum() + np.abs(t.covariance).sum() < _MAX_VALUE}
        if not (tracks and 0 < dt_s <= _MAX_GAP_S):
            self._records = {}
        predictions = self._predict(list(tracks.values()), frame.stamp_s, dt_s) if tracks else ()
        self._last = PredictionFrame(frame.stamp_s, self._times_s, predictions)
        return self._last

    def _predict(self, tracks: Sequence[Track], stamp_s: float, dt_s: float) -> tuple[Prediction, ...]:
        states = np.array([track.state for track in tracks], float)
        stated = _positive_part(np.array([track.covariance for track in tracks], float)) + _FLOOR
        belief = self._belief = self._follow([track.id for track in tracks], states, stated, dt_s)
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
            self._experience.note(self._records[track.id], claim)
        spreads = self._growing(spreads, stated[:, None, :2, :2])
        return tuple(Prediction(track.id, *each) for track, *each in zip(tracks, paths, spreads, strict=True))

    def _follow(self, ids: Sequence[int], states: np.ndarray, covariances: np.ndarray, dt_s: float) -> Belief:
        rows = {number: row for row, number in enumerate(self._records)}
        known = [row for row, number in enumerate(ids) if number in rows]
        self._records = {number: self._records.get(number) or Record() for number in ids}
        if list(rows) == ids:
            return walking.updated(self._manners, self._belief, dt_s, states, covariances)
        belief = walking.first_belief(self._manners, states, covariances)
        if known:
            before = Belief(*(part[[rows[ids[row]] for row in known]] for part in self._belief))
            after = walking.updated(self._manners, before, dt_s, states[known], covariances[known])
            for whole, part in zip(belief, after, strict=True):
                whole[known] = part
        return belief

    def _growing(self, spreads: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Each ellipse holds the one before it, and the first is the track's own."""
        excess = _positive_part(spreads - now)
        excess[:, 0] = 0
        excess[:, 1:] = _positive_part(excess[:, 1:] - excess[:, :-1]).cumsum(axis=1)
        return np.asarray(now + excess + self._stirring)


def _positive_part(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices, with their negative eigenvalues set to 0."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * np.maximum(values, 0)[..., None, :]) @ vectors.swapaxes(-1, -2))
