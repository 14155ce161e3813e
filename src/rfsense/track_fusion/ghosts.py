"""Each person's log odds of being real, from the sensors that see them and the radars that should and do not."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rfsense.core.geometry import wall_crossings
from rfsense.core.transforms import TransformTree
from rfsense.pipeline import Abilities
from rfsense.track_fusion.people import FRESH_S, SURE_LLR, Person
from rfsense.track_fusion.views import RadarView

# Log-likelihood ratios are of one look, which takes FRESH_S: a sensor's next frames only repeat it.
_WITNESS_LLR = 0.7  # a stray track is half as likely as a person's to last another look
_AGREEMENT_LLR = 5.6  # two sensors' stray tracks seldom meet
_ECHO_LLR = -2.1
_LEAST_LLR = -10.0
_SHADOW_M = 0.55  # someone this near the line of sight may hide the person behind
_WALKING_M_S = 0.3
_FIXTURE_M, _FIXTURE_S = 0.5, 2.0  # what has not left its spot for this long may be a fan or a curtain
_BESIDE_M, _STRAY_M = 0.8, 2.5


class GhostFilter:
    """A radar's silence weighs log(1 − P_D), with the detection probability that it has earned at that place."""

    def __init__(
        self, sensors: Mapping[str, Abilities], walls: Sequence[Sequence[float]], transforms: TransformTree
    ) -> None:
        self._views = {name: RadarView(own.pose, *own.view) for name, own in sensors.items() if own.pose and own.view}
        self._echoless = {name for name, own in sensors.items() if own.std_m is not None}  # a camera, say
        self._walls, self._transforms = np.array(walls, float).reshape(-1, 4), transforms

    def real(self, people: Sequence[Person], live: Collection[str], now_s: float, dt_s: float) -> list[Person]:
        views = {name: view for name, view in self._views.items() if name in live}
        for view in views.values():
            view.follow(self._transforms, now_s)
        views = {name: view for name, view in views.items() if view.pose is not None}
        positions = np.array([person.position for person in people]).reshape(-1, 2)
        believed = np.array([person.llr >= 0 for person in people], bool)
        for index, person in enumerate(people):
            others = positions[believed & (np.arange(len(people)) != index)]
            doubters = [
                view
                for name, view in views.items()
                if name not in person.sightings and self._should_see(view, person.position, others)
            ]
            is_echo = person.llr < SURE_LLR and (
                self._is_echo(person, others) or any(_is_part_of(person, other) for other in people)
            )
            self._weigh(person, is_echo, doubters, others, now_s, max(dt_s, 1e-3) / FRESH_S)
            _teach(person, views, doubters, dt_s)
        return [person for person in people if person.llr > 0]

    def _should_see(self, view: RadarView, position: np.ndarray, others: np.ndarray) -> bool:
        assert view.pose is not None
        eye = view.pose.translation[:2]
        return view.covers(position) and not _is_shadowed(eye, position, others) and not self._is_walled(eye, position)

    def _is_walled(self, eye: np.ndarray, position: np.ndarray) -> bool:
        return bool(len(self._walls) and np.isfinite(wall_crossings(eye, position, self._walls)).any())

    def _weigh(
        self,
        person: Person,
        is_echo: bool,
        doubters: Sequence[RadarView],
        others: np.ndarray,
        now_s: float,
        looks: float,
    ) -> None:
        witnesses = len(_witnesses(person))
        if witnesses and not person.was_measured:  # doubt of a Doppler track is none of the sensor that now joins it
            person.llr, person.was_measured = max(person.llr, 0), True
        if witnesses > 1:
            person.llr = max(person.llr, 0) + _AGREEMENT_LLR * looks
        elif person.llr < SURE_LLR:  # a person does not turn into a ghost
            llr = _ECHO_LLR if is_echo else _WITNESS_LLR
            suspect = bool(doubters) and self._is_suspect(person, others, now_s)
            llr += sum(math.log1p(-view.detection(person.position, suspect)) for view in doubters)
            person.llr += llr * looks
        person.llr = min(max(person.llr, _LEAST_LLR), SURE_LLR)

    def _is_echo(self, person: Person, others: np.ndarray) -> bool:
        """Whether the track is better explained by the other people, though no radar has a clear view of it."""
        if not len(others):
            return False
        views = [self._views.get(name) for name, s in person.sightings.items() if s.measures_position]
        if views:
            return all(v and v.pose and self._is_walled(v.pose.translation[:2], person.position) for v in views)
        # A Doppler tracker follows one target, and strays when it hears several.
        return bool(np.linalg.norm(others - person.position, axis=1).min() < _STRAY_M)

    def _is_suspect(self, person: Person, others: np.ndarray, now_s: float) -> bool:
        """Whether a radar may doubt the track where it has seen nobody yet, and may face a wall that the rig lacks."""
        if _walks(person):
            return False
        if now_s - person.born_s > _FIXTURE_S and math.dist(person.position, person.origin) < _FIXTURE_M:
            return True
        sensor = next((name for name, s in person.sightings.items() if s.measures_position), "")
        if sensor in self._echoless:
            return False
        view = self._views.get(sensor)
        if view is None or view.pose is None:
            return len(others) > 0
        # An echo by way of a wall has travelled further than the direct one from the person who causes it.
        eye = view.pose.translation[:2]
        return bool((np.linalg.norm(others - eye, axis=1) < math.dist(person.position, eye)).any())


def _witnesses(person: Person) -> list[str]:
    return [name for name, s in person.sightings.items() if s.is_fresh and s.measures_position]


def _is_part_of(person: Person, other: Person) -> bool:
    """A sensor that has a track beside someone who is surely there, and none on them, has only misplaced them."""
    is_beside = other.llr >= SURE_LLR and math.dist(person.position, other.position) < _BESIDE_M
    return is_beside and not set(_witnesses(person)) & set(_witnesses(other))


def _walks(person: Person) -> bool:
    return math.hypot(*person.estimate.state[2:]) > _WALKING_M_S


def _teach(person: Person, views: Mapping[str, RadarView], doubters: Sequence[RadarView], dt_s: float) -> None:
    """A radar earns only by people whom another sensor sees too, so never by its own ghosts."""
    witnesses = _witnesses(person)
    if len(witnesses) > 1:
        for name in views.keys() & witnesses:
            views[name].learn(person.position, True, dt_s)
    if witnesses and person.llr >= SURE_LLR and _walks(person):
        for view in doubters:
            view.learn(person.position, False, dt_s)


def _is_shadowed(eye: np.ndarray, position: np.ndarray, others: np.ndarray) -> bool:
    """Behind someone, or so near them that the radar may take the two for one."""
    ray = position - eye
    shares = np.clip((others - eye) @ ray / (ray @ ray), 0, 1)
    return bool((np.linalg.norm(eye + shares[:, None] * ray - others, axis=1) < _SHADOW_M).any())
