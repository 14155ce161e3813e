"""One track a person, from the tracks of any mix of sensors."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from rfsense.core.errors import RfsenseError, suggest
from rfsense.core.settings import Pose
from rfsense.core.stamps import StampWatch, merged
from rfsense.core.tracks import Track, TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.rig.kinds import abilities_of
from rfsense.rig.screens import ForeignScreens
from rfsense.track_fusion.clock import FusionClock
from rfsense.track_fusion.estimate import Estimate, carried
from rfsense.track_fusion.ghosts import GhostFilter
from rfsense.track_fusion.hindsight import with_hindsight
from rfsense.track_fusion.people import FRESH_S, People, Person, Sighting
from rfsense.tracking.ids import Renumbering

if TYPE_CHECKING:
    from rfsense.rig import Rig

_log = logging.getLogger(__name__)
_MAX_TRACKS = 1000  # of one sensor in one frame
_MAX_VALUE = 1e8
_FLOOR = np.diag([0.01**2, 0.01**2, 0.03**2, 0.03**2])  # no sensor gets all the weight by claiming no error
_UNSTATED_SPEED_M_S = 1.0
_DOPPLER_SLACK = np.diag([0.3**2, 0.3**2, 0.0, 0.0])


def position_sensors(rig: Rig) -> list[str]:
    """The sensors that measure where people are, and not only how they move."""
    return [name for name, sensor in rig.sensors.items() if abilities_of(sensor).measures_position]


def credited(frame: TrackFrame, sensors: Collection[str]) -> TrackFrame:
    """Fusion's output for these sensors, with `Track.sensors` filled also where one sensor's tracks just passed."""
    if len(sensors) != 1:
        return frame
    tracks = (replace(track, sensors=tuple(sensors) if track.unseen_s < FRESH_S else ()) for track in frame.tracks)
    return TrackFrame(frame.stamp_s, tuple(tracks))


class Fusion:
    """Takes each sensor's frames as they come, late or not, and gives everyone's tracks `rate_hz` times a second.

    `sensors` are the rig's that take part, by default all. `transforms` places radars that ride on a robot.
    """

    def __init__(
        self, rig: Rig, sensors: Collection[str] | None = None, transforms: TransformTree | None = None
    ) -> None:
        self._settings, self._walls, self._transforms = rig.fusion, rig.walls, transforms or TransformTree()
        self._measuring = set(position_sensors(rig))
        names = [name for name in rig.sensors if sensors is None or name in sensors]
        self._sensors = {name: rig.sensors[name] for name in sorted(names, key=lambda n: n not in self._measuring)}
        self._abilities = {name: abilities_of(sensor) for name, sensor in self._sensors.items()}
        self.screens = ForeignScreens(rig, self._transforms)
        self._next_id = 0
        self._lone_stamps, self._lone_ids = StampWatch(), Renumbering()
        self.dropped: Counter[str] = Counter()  # by reason
        self.reset()

    def reset(self) -> None:
        """Forget the past. Ids are not used again."""
        self.clock = FusionClock(self._settings.rate_hz, self._settings.max_delay_s)
        self._ghosts = GhostFilter(self._abilities, self._walls, self._transforms)
        self._forget_people()

    def _forget_people(self) -> None:
        self._people = People(self._settings)
        self._newest: dict[str, TrackFrame] = {}
        self._updated_s: float | None = None

    def step(self, sensor: str, frame: TrackFrame) -> TrackFrame | None:
        """The fused tracks, if they are due."""
        if not math.isfinite(frame.stamp_s):
            self.dropped["frames with no stamp"] += 1
            return None
        if sensor not in self._sensors:
            raise RfsenseError(f"the rig has no sensor '{sensor}'; {suggest(sensor, self._sensors)}")
        frame = self.screens.step(sensor, self._usable(sensor, frame))
        if len(self._sensors) == 1:
            frame = self.passed_on(frame)
        if self.clock.jumps_to(sensor, frame.stamp_s):
            self._forget_people()
        if not self.clock.accepts(sensor, frame.stamp_s):
            self.dropped["frames out of time"] += 1
            return None
        if len(self._sensors) == 1:
            return frame
        self._newest[sensor] = frame
        due_s = self.clock.take_update()
        return None if due_s is None else self._update(due_s)

    def finish(self) -> list[TrackFrame]:
        """The update that was still waiting for a sensor when the recordings ended."""
        due_s = self.clock.take_update(wait=False) if len(self._sensors) > 1 else None
        return [] if due_s is None else [self._update(due_s)]

    def passed_on(self, frame: TrackFrame) -> TrackFrame:
        """A lone sensor's tracks keep their ids, unless it starts to use them again after a jump back."""
        if self._lone_stamps.step(frame) == "jump":
            self._lone_ids.restart()
        renumbered: TrackFrame = self._lone_ids.applied(frame)
        return renumbered

    def _usable(self, sensor: str, frame: TrackFrame) -> TrackFrame:
        std_m = self._abilities[sensor].std_m
        tracks = {track.id: _with_covariance(track, std_m) for track in frame.tracks[:_MAX_TRACKS] if _is_sound(track)}
        if len(tracks) < len(frame.tracks):
            self.dropped["unusable tracks"] += len(frame.tracks) - len(tracks)
        elif std_m is None:
            return frame
        return TrackFrame(frame.stamp_s, tuple(tracks.values()))

    def _update(self, now_s: float) -> TrackFrame:
        dt_s = 0.0 if self._updated_s is None else now_s - self._updated_s
        self._updated_s = now_s
        sightings = {name: self._sightings(name, now_s) for name in self._sensors if self.clock.is_live(name)}
        people = self._people.update(now_s, dt_s, sightings)
        if self._settings.drop_ghosts:
            people = self._ghosts.real(people, sightings, now_s, min(dt_s, self._settings.max_delay_s))
        return TrackFrame(now_s, tuple(sorted(map(self._track_of, people), key=lambda track: track.id)))

    def _sightings(self, name: str, now_s: float) -> list[Sighting]:
        frame, measuring = self._newest[name], name in self._measuring
        age_s, sightings = now_s - frame.stamp_s, []
        pose, spread = self._abilities[name].pose, self._sensors[name].uncertainty
        for track in frame.tracks:
            slack = _mounting_covariance(pose, spread, track) if measuring else _DOPPLER_SLACK
            estimate = carried(Estimate(track.state, track.covariance + slack + _FLOOR), age_s)
            sightings.append(Sighting(name, track, estimate, age_s, measuring))
        return sightings

    def _track_of(self, person: Person) -> Track:
        if person.id is None:
            person.id, self._next_id = self._next_id, self._next_id + 1
        sightings = person.sightings.values()
        outline = min(
            sightings, key=lambda s: (not self._abilities[s.sensor].measures_extent, not s.is_fresh)
        ).track.extent
        unseen_s = max(min(s.track.unseen_s + s.age_s for s in sightings), 0.0)
        sensors = tuple(sorted(s.sensor for s in sightings if s.is_fresh))
        return Track(person.id, *person.estimate, outline, person.identity, person.confidence, unseen_s, sensors)


def _is_sound(track: Track) -> bool:
    """Finite, with a covariance that can be inverted once the floor is added."""
    size = np.abs(track.state).sum() + np.abs(track.covariance).sum() + np.abs(track.extent).sum()
    if not size + abs(track.unseen_s) + abs(track.confidence) < _MAX_VALUE:
        return False
    symmetric = (track.covariance + track.covariance.T) / 2
    return bool(np.linalg.eigvalsh(symmetric)[0] > -_FLOOR[0, 0] / 2)


def _with_covariance(track: Track, std_m: float | None) -> Track:
    """Other trackers often leave the covariance at zero, and some the velocity too."""
    variances = track.covariance.diagonal()
    if std_m is None or variances.all():
        return track
    unstated = np.where(variances > 0, 0.0, [std_m**2] * 2 + [_UNSTATED_SPEED_M_S**2] * 2)
    return replace(track, covariance=track.covariance + np.diag(unstated))


def _mounting_covariance(pose: Pose | None, spread: Mapping[str, float], track: Track) -> np.ndarray:
    """What the uncertainty of a calibrated pose adds to a track's."""
    covariance = np.zeros((4, 4))
    if spread and pose:
        swing = np.array([pose.y - track.state[1], track.state[0] - pose.x]) * math.radians(spread.get("yaw_deg", 0))
        covariance[:2, :2] = np.diag([spread.get("x", 0) ** 2, spread.get("y", 0) ** 2]) + np.outer(swing, swing)
    return covariance


def fuse(
    rig: Rig,
    frames_by_sensor: Mapping[str, Sequence[TrackFrame]],
    smooth: bool = False,
    transforms: TransformTree | None = None,
) -> list[TrackFrame]:
    """Run `Fusion` on whole recordings, in the order of their stamps. `smooth` adds what only hindsight shows."""
    fusion = Fusion(rig, frames_by_sensor, transforms)
    if len(frames_by_sensor) == 1:
        ((name, frames),) = frames_by_sensor.items()
        return [fusion.passed_on(fusion.screens.step(name, frame)) for frame in frames]
    arrivals = merged((zip(repeat(name), frames) for name, frames in frames_by_sensor.items()), lambda pair: pair[1])
    fused = [people for _, (name, frame) in arrivals if (people := fusion.step(name, frame))]
    fused += fusion.finish()
    for reason, number in fusion.dropped.items():
        _log.warning("fusion left out %d %s", number, reason)
    return with_hindsight(fused, rig.fusion.memory_s) if smooth else fused
