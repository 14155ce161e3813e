"""Which of the sensors' tracks are the same person, and who that is."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rfsense.core.tracks import Track
from rfsense.rig.fusion_settings import FusionSettings
from rfsense.track_fusion.estimate import Estimate, carried, combined, mismatch
from rfsense.tracking.association import assign
from rfsense.tracking.ids import Reach, returning

FRESH_S = 0.35  # a track that no measurement has supported for longer is only a guess
SURE_LLR = 8.0  # the log odds of someone who is surely real
_PARTING_LLR = -1.0  # a track that leaves its person has more often strayed for a moment than found someone else
_LOYALTY = 0.5  # a standing link's mismatch counts this much, so that links do not flicker
_ALONE_COST = 0.9  # a track joins another sensor's person if it fits better than this
_LOST_COST = 0.3  # added for someone whom no sensor sees
_SETTLED_S, _MERGE_CAUTION = 2.0, 3.0  # two who have been apart that long are more likely passing than the same
_HAND_OVER_S, _HAND_OVER = 3.0, Reach(2.0, 0.0, 2.0)
_STOP_S = 1.0  # someone who is lost is taken to walk on for about this long
_MAX_LOST_STD_M = 0.7
_FADING_S = 2.5  # a name that is taken back this shortly before its track ends was lost with the echo


@dataclass(frozen=True, eq=False)
class Sighting:
    """One sensor's track, carried to the present."""

    sensor: str
    track: Track
    estimate: Estimate
    age_s: float  # since the sensor gave it
    measures_position: bool

    @property
    def is_fresh(self) -> bool:
        return self.track.unseen_s < FRESH_S

    @property
    def rank(self) -> tuple[bool, bool]:
        """Guesses give way to measurements, and Doppler to position: it lives on fixes, which would count twice."""
        return self.is_fresh, self.measures_position and self.is_fresh


@dataclass(eq=False)
class Person:
    """At most one track of each sensor."""

    estimate: Estimate
    origin: np.ndarray
    born_s: float
    tracked_s: float  # when a sensor last had a track of them
    sightings: dict[str, Sighting] = field(default_factory=dict)
    id: int | None = None  # given when first shown
    identity: str = ""
    confidence: float = 0.0
    named_by: tuple[str, int] | None = None
    withdrawn: tuple[str, float, float] | None = None  # the name that `named_by` took back, its confidence, and when
    llr: float = 0.0  # log odds of being real, and no ghost
    was_measured: bool = False  # by a sensor that measures position
    parting: tuple[Person, float] | None = None  # whom one of their tracks has lately left, and when

    @property
    def position(self) -> np.ndarray:
        return self.estimate.state[:2]

    @property
    def has_naming_track(self) -> bool:
        return any(self.named_by == (sensor, s.track.id) for sensor, s in self.sightings.items())


class People:
    """Everyone who is tracked, or was a moment ago."""

    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self.all: list[Person] = []

    def update(self, now_s: float, dt_s: float, sightings: Mapping[str, Sequence[Sighting]]) -> list[Person]:
        """The people whom a sensor tracks now. `sightings` has the live sensors, those that measure position first."""
        current = {(name, s.track.id): s for name, group in sightings.items() for s in group}
        self.all = [p for p in self.all if p.sightings or now_s - p.tracked_s <= self._settings.memory_s]
        owners = {(name, s.track.id): person for person in self.all for name, s in person.sightings.items()}
        for person in self.all:
            links = ((name, old.track.id) for name, old in person.sightings.items())
            person.sightings = {link[0]: current[link] for link in links if link in current}
            person.estimate = carried(person.estimate, dt_s) if person.sightings else _drifted(person.estimate, dt_s)
            self._shed_stray(person)
        for name, group in sightings.items():
            if group:
                self._assign(name, group, now_s)
        self._mend_partings({current[link]: owner for link, owner in owners.items() if link in current}, now_s)
        tracked = [person for person in self.all if person.sightings]
        for person in dict.fromkeys(owners.values()):
            if not person.sightings and person in self.all:
                self._hand_over(person, tracked, now_s)
        for person in tracked:
            person.estimate, person.tracked_s = _joint(list(person.sightings.values())), now_s
        self._name(tracked, now_s)
        return tracked

    def _shed_stray(self, person: Person) -> None:
        """When tracks part, the person stays with most of them, or with one that is measured and goes their way."""
        if len(person.sightings) < 2:
            return
        group = list(person.sightings.values())
        estimates = [sighting.estimate for sighting in group]
        costs = mismatch(estimates, [*estimates, person.estimate], self._settings.gate_m)
        quarrels = (_LOYALTY * costs[:, :-1] >= _ALONE_COST).sum(axis=1)
        if quarrels.any():
            stray = max(
                np.flatnonzero(quarrels == quarrels.max()),
                key=lambda k: (-sum(group[k].rank), not group[k].measures_position, costs[k].sum()),
            )
            del person.sightings[group[stray].sensor]

    def _mend_partings(self, owners: Mapping[Sighting, Person], now_s: float) -> None:
        """When two tracks part and the one that kept the person then fades, the other was right."""
        for person in list(self.all):
            for sighting in person.sightings.values():
                if owners.get(sighting, person) is not person and all(sighting.rank) and person.llr < SURE_LLR:
                    person.parting = owners[sighting], now_s
                    if person.born_s == now_s:
                        person.llr, person.was_measured = _PARTING_LLR, True
            if person.parting is None:
                continue
            left, parted_s = person.parting
            if now_s - parted_s > _HAND_OVER_S or left not in self.all or person not in self.all:
                person.parting = None
            elif (
                any(all(s.rank) for s in person.sightings.values())
                and not any(s.is_fresh for s in left.sightings.values())
                and len(left.sightings) <= len(person.sightings)
            ):
                _absorb(person, left)
                self.all.remove(left)

    def _hand_over(self, lost: Person, tracked: Sequence[Person], now_s: float) -> None:
        """A track that ends has often strayed first, so that the next sensor's track was taken for a newcomer."""
        newcomers = [person for person in tracked if person.born_s > max(lost.born_s, now_s - _HAND_OVER_S)]
        gaps_m = ((math.dist(person.position, lost.position), person) for person in newcomers)
        if nearest := returning((_HAND_OVER.share(gap_m, 0.0), person) for gap_m, person in gaps_m):
            _absorb(nearest, lost)
            self.all.remove(lost)

    def _assign(self, sensor: str, group: Sequence[Sighting], now_s: float) -> None:
        """Pair one sensor's tracks with the people as the other sensors see them."""
        people = list(self.all)
        owners = {person.sightings.pop(sensor): person for person in people if sensor in person.sightings}
        leaders = {sighting: owner for sighting, owner in owners.items() if _leads(sighting, owner)}
        pairs = assign(self._costs(group, people, owners, leaders, now_s), 1.0) if people else []
        chosen = {group[row]: people[column] for row, column in pairs}
        for sighting in group:
            person = chosen.get(sighting)
            if person is None and sighting.is_fresh:
                person = Person(sighting.estimate, sighting.estimate.state[:2], now_s, now_s)
                self.all.append(person)
            if person is not None:
                person.sightings[sensor] = sighting
        for sighting, owner in leaders.items():
            if chosen.get(sighting, owner) is not owner:
                _absorb(chosen[sighting], owner)
                self.all.remove(owner)

    def _costs(
        self,
        group: Sequence[Sighting],
        people: Sequence[Person],
        owners: Mapping[Sighting, Person],
        leaders: Collection[Sighting],
        now_s: float,
    ) -> np.ndarray:
        by_others = [_joint(list(p.sightings.values())) if p.sightings else p.estimate for p in people]
        costs = mismatch([sighting.estimate for sighting in group], by_others, self._settings.gate_m)
        unseen = np.array([not person.sightings for person in people])
        costs[:, unseen] += _LOST_COST
        settled = np.array([now_s - person.born_s > _SETTLED_S for person in people])
        for row, sighting in enumerate(group):
            owner = owners.get(sighting)
            if not sighting.is_fresh:
                costs[row, unseen] = math.inf
            if owner is None:
                continue
            column = people.index(owner)
            if sighting not in leaders:
                costs[row, column] *= _LOYALTY
                continue
            # The sensor that knows a person best takes them along: to another sensor's person, or nowhere.
            staying = min(_LOYALTY * costs[row, column], _ALONE_COST) if owner.sightings else _ALONE_COST
            costs[row, settled & settled[column]] *= _MERGE_CAUTION
            costs[row, unseen] = costs[:, column] = math.inf
            costs[row, column] = staying
        return costs

    def _name(self, tracked: Sequence[Person], now_s: float) -> None:
        """A name stays until the track that gave it takes it back, or a sensor sees its bearer elsewhere."""
        claims: dict[str, Person] = {}
        for person in tracked:
            best = max(person.sightings.values(), key=lambda s: (bool(s.track.identity), s.track.confidence))
            if best.track.identity:
                person.identity, person.confidence = best.track.identity, best.track.confidence
                person.named_by, person.withdrawn = (best.sensor, best.track.id), None
                rival = claims.get(person.identity)
                if rival is None or _claim(person) > _claim(rival):
                    claims[person.identity] = person
            elif person.has_naming_track:
                person.withdrawn = person.withdrawn or (person.identity, person.confidence, now_s)
                person.identity, person.confidence = "", 0.0
        for person in self.all:
            self._restore_name(person, now_s)
            if claims.get(person.identity, person) is not person:
                person.identity, person.confidence, person.named_by = "", 0.0, None

    def _restore_name(self, person: Person, now_s: float) -> None:
        """At the edge of its view a radar has too few points to recognise anyone, and then loses them."""
        if person.withdrawn is None:
            return
        name, confidence, withdrawn_s = person.withdrawn
        if now_s - withdrawn_s > _FADING_S or any(other.identity == name for other in self.all):
            person.withdrawn = person.named_by = None
        elif not person.has_naming_track:
            person.identity, person.confidence, person.withdrawn = name, confidence, None


def _leads(sighting: Sighting, person: Person) -> bool:
    """Whether all the person's other tracks are weaker."""
    return all(other.rank < sighting.rank for other in person.sightings.values())


def _claim(person: Person) -> tuple[bool, float]:
    return person.llr >= 0, person.confidence


def _joint(sightings: Sequence[Sighting]) -> Estimate:
    best = max(sighting.rank for sighting in sightings)
    return combined([sighting.estimate for sighting in sightings if sighting.rank == best])


def _drifted(estimate: Estimate, dt_s: float) -> Estimate:
    state, covariance = carried(estimate, dt_s)
    slowed = np.concatenate([state[:2], state[2:] * math.exp(-dt_s / _STOP_S)])
    excess = (covariance[0, 0] + covariance[1, 1]) / (2 * _MAX_LOST_STD_M**2)
    return Estimate(slowed, covariance / max(excess, 1))


def _absorb(person: Person, twin: Person) -> None:
    """Two people turn out to be one, who keeps the older id."""
    if twin.id is not None and (person.id is None or twin.id < person.id):
        person.id, person.origin, person.born_s = twin.id, twin.origin, twin.born_s
    if twin.confidence > person.confidence or not person.identity:
        person.identity, person.confidence, person.named_by = twin.identity, twin.confidence, twin.named_by
    person.llr = max(person.llr, twin.llr)
