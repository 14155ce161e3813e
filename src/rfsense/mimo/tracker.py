"""The default tracker: a Kalman filter a person, with a head count that is steadied by gathered evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfsense.mimo.detections import Detections
from rfsense.mimo.settings import MimoSensor, TrackerSettings
from rfsense.tracking.association import assign
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise
from rfsense.tracking.tracks import Track, TrackFrame

_GATE = 22.0  # squared deviations, in four dimensions
_OVERLAP = 1.5  # windows overlap and errors last, so a detection is worth less than its covariance says
_PLAIN_COVARIANCE = np.diag([0.15, 0.15, 3.0, 3.0]) ** 2  # of a detection that brings none
_PLAIN_EVIDENCE = 8.0
_MOST_EVIDENCE_A_WINDOW = 14.0
_FOLLOWING_BONUS = 2.0  # for a detection where one was expected
_MISS_PENALTY = 5.0
_MOST_EVIDENCE = 60.0
_LASTING_ERROR_M = 0.04  # of the step from surface to centre, which no averaging removes
_STANDING_M_S = 0.35
_STANDING_SPREAD = np.diag([0.12, 0.12, 0.4, 0.4]) ** 2
_SAME_PERSON_M = 0.25
_SHOWN_UNSEEN_S = 0.35
_EDGE_M = 0.2
_SHOWN_EVIDENCE = 5.0
_DISTANCE_COST = 0.25
_DENSITY = 0.3
_SETTLED_EVIDENCE = 30.0


def acceleration_density(settings: TrackerSettings) -> float:
    """In m²/s³."""
    return _DENSITY * settings.acceleration_m_s2**2


@dataclass(eq=False)
class _Person:
    state: np.ndarray
    covariance: np.ndarray
    evidence: float
    seen_s: float
    born_s: float
    id: int | None = None  # given at confirmation
    standing: bool = False


class Tracker:
    """Follows detections that carry a velocity. Someone who stops gives no echo, and is kept where they stopped."""

    def __init__(self, sensor: MimoSensor) -> None:
        self._settings, self._area = sensor.tracker, sensor.area
        self._people: list[_Person] = []
        self._stamp_s = -np.inf
        self._next_id = 0

    def step(self, detections: Detections) -> TrackFrame | None:
        """None for detections that are no newer than the last."""
        now_s = detections.stamp_s
        if not now_s > self._stamp_s:
            return None
        dt_s, self._stamp_s = now_s - self._stamp_s, now_s
        self._people = [person for person in self._people if self._is_kept(person, dt_s)]
        if self._people:
            self._predict(dt_s)
        states, covariances, evidence = _usable(detections)
        pairs = self._update(states, covariances, evidence) if self._people and len(states) else {}
        for row, person in enumerate(self._people):
            if row not in pairs:
                self._miss(person)
        for column in sorted(set(range(len(states))) - set(pairs.values())):
            if evidence[column] > 0:
                self._people.append(_Person(states[column], covariances[column], evidence[column], now_s, now_s))
        self._confirm()
        return TrackFrame(now_s, tuple(self._track(person) for person in self._people if self._is_shown(person)))

    def _is_kept(self, person: _Person, dt_s: float) -> bool:
        unseen_s = self._stamp_s - person.seen_s
        if person.standing:
            return unseen_s <= self._settings.stand_s
        return unseen_s <= self._settings.coast_s + min(dt_s, 0.5) and person.evidence > 0

    def _is_shown(self, person: _Person) -> bool:
        if person.id is None or person.evidence < _SHOWN_EVIDENCE:
            return False
        return (
            self._stamp_s == person.seen_s
            or self._is_inside(person)
            and (person.standing or self._stamp_s - person.seen_s < _SHOWN_UNSEEN_S)
        )

    def _is_inside(self, person: _Person) -> bool:
        x, y = person.state[:2].tolist()
        return max(self._area[0] - x, x - self._area[1], self._area[2] - y, y - self._area[3]) < _EDGE_M

    def _predict(self, dt_s: float) -> None:
        transition = constant_velocity(dt_s)
        noise = white_acceleration_noise(dt_s, acceleration_density(self._settings))
        for person in self._people:
            if not person.standing:
                person.state = transition @ person.state
                person.covariance = transition @ person.covariance @ transition.T + noise

    def _update(self, states: np.ndarray, covariances: np.ndarray, evidence: np.ndarray) -> dict[int, int]:
        """Returns the detection that each person took."""
        priors = np.array([person.covariance for person in self._people])
        innovations = states - np.array([person.state for person in self._people])[:, None]
        inverses = np.linalg.inv(priors[:, None] + covariances)
        distances = np.einsum("pdi,pdij,pdj->pd", innovations, inverses, innovations)
        novices = np.array([[6.0 * (person.id is None)] for person in self._people])
        pairs = dict(assign(np.where(distances < _GATE, distances + novices - 0.3 * evidence, np.nan), 2 * _GATE))
        for row, column in pairs.items():
            person, gain = self._people[row], priors[row] @ inverses[row, column]
            person.state = person.state + gain @ innovations[row, column]
            shrunk = priors[row] - gain @ priors[row]
            person.covariance = (shrunk + shrunk.T) / 2
            gained = evidence[column] + _FOLLOWING_BONUS - distances[row, column] * _DISTANCE_COST
            person.evidence = min(person.evidence + gained, _MOST_EVIDENCE)
            person.seen_s, person.standing = self._stamp_s, False
        return pairs

    def _miss(self, person: _Person) -> None:
        if person.standing:
            return
        settled = person.id is not None and person.evidence > _SETTLED_EVIDENCE
        if settled and np.hypot(*person.state[2:]) < _STANDING_M_S and self._is_inside(person):
            person.state = person.state * [1, 1, 0, 0]
            person.covariance, person.standing = _STANDING_SPREAD, True
        else:
            person.evidence -= _MISS_PENALTY

    def _confirm(self) -> None:
        for person in list(self._people):
            if person.id is None and person.evidence >= self._settings.confirm_evidence:
                person.id = self._inherited_id(person)

    def _inherited_id(self, newcomer: _Person) -> int:
        """A newcomer beside someone who has not been seen since is that person, after a turn or a stand."""
        lost = [person for person in self._people if person.id is not None and person.seen_s <= newcomer.born_s]
        gaps_m = [float(np.hypot(*(person.state - newcomer.state)[:2])) for person in lost]
        if lost and min(gaps_m) < 0.8:
            heir = lost[int(np.argmin(gaps_m))]
            self._people.remove(heir)
            assert heir.id is not None
            return heir.id
        self._next_id += 1
        return self._next_id - 1

    def _track(self, person: _Person) -> Track:
        assert person.id is not None
        covariance = person.covariance + np.diag([_LASTING_ERROR_M**2] * 2 + [0, 0])
        return Track(person.id, person.state, covariance, unseen_s=self._stamp_s - person.seen_s)


def _usable(detections: Detections) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Detections from another locator may be bare places."""
    states, covariances = detections.states.astype(float), _OVERLAP * detections.covariances.astype(float)
    evidence = np.minimum(detections.strengths.astype(float), _MOST_EVIDENCE_A_WINDOW)
    bare = ~np.isfinite(states.sum(axis=1) + covariances.sum(axis=(1, 2)) + evidence)
    if bare.any():
        states[bare, 2:], covariances[bare], evidence[bare] = 0, _PLAIN_COVARIANCE, _PLAIN_EVIDENCE
        placed = np.isfinite(states).all(axis=1)
        return states[placed], covariances[placed], evidence[placed]
    return states, covariances, evidence
