"""Calibrates a rig: each unknown sensor in turn, against all whose place is known by then."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.calibration.radar_pose import RadarFit, fit_radar
from rfsense.calibration.receivers import WINDOW_S, Layout, ReceiverFit, fit_receivers
from rfsense.calibration.walk import STEP_S, CalibrationError, Walk, walk_of_paths, walk_of_tracks
from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.geometry import Transform
from rfsense.core.progress import Progress
from rfsense.core.settings import Pose, Sensor
from rfsense.core.tracks import Track, TrackFrame
from rfsense.io.bag import read_transforms
from rfsense.io.trajectories import Trajectory, read_trajectories
from rfsense.job import Job
from rfsense.rig import Rig
from rfsense.rig.recording import CALENDAR_TIME_S, open_sources
from rfsense.running.chain import values_on
from rfsense.track_fusion.fusion import fuse, position_sensors

_log = logging.getLogger(__name__)


@dataclass
class Calibration:
    """The new rig, and how each sensor's part of it was found."""

    rig: Rig
    fits: dict[str, RadarFit | ReceiverFit] = field(default_factory=dict)


def unknown_sensors(rig: Rig) -> list[str]:
    return [name for name, sensor in rig.sensors.items() if _lacks_pose(sensor) or _lacks_receivers(sensor)]


def _lacks_pose(sensor: Sensor) -> bool:
    return getattr(sensor, "pose", None) == "unknown"


def _lacks_receivers(sensor: Sensor) -> bool:
    receivers = getattr(sensor, "receivers", ())
    return receivers == "unknown" or "unknown" in receivers


def calibrate_from_walk(
    rig: Rig,
    files: Mapping[str, Sequence[Path]],
    odometry: Trajectory | None = None,
    *,
    same_clock: bool = False,
    tf_bags: Sequence[Path] = (),
    progress: Mapping[str, Progress] | None = None,
) -> Calibration:
    """Find what the rig marks unknown, for the sensors that have files.

    `odometry` is the path on the map of whatever moved, and takes the place of the sensors that are known.
    """
    unknown = [name for name in unknown_sensors(rig) if name in files]
    known = [name for name in position_sensors(rig) if name in files and name not in unknown]
    if not known and odometry is None:
        raise CalibrationError(
            "nothing ties the walk to the map: add the recording of a radar or an array whose place the rig gives"
            " (one radar may simply have `pose: {x: 0, y: 0}`), or give --odometry"
        )
    for name in unknown_sensors(rig):
        if name not in files:
            _log.warning("'%s' stays unknown, since it was given no recording", name)
    session = _Session(rig, files, same_clock, tf_bags, progress)
    if odometry is None:
        session.add_references(known)
    else:
        session.use_odometry(odometry)
    session.place_radars([name for name in unknown if _lacks_pose(rig.sensors[name])])
    for name in unknown:
        if _lacks_receivers(rig.sensors[name]):
            session.place_receivers(name)
    return session.finish()


def read_odometry(path: Path, topic: str | None = None) -> Trajectory:
    paths = read_trajectories(path, topic)
    if len(paths) != 1:
        raise InputError(path, f"holds {len(paths)} paths; give the one of the robot or person that moved")
    return next(iter(paths.values()))


class _Session:
    """The recordings of one walk, and what has been found from them so far."""

    def __init__(
        self,
        rig: Rig,
        files: Mapping[str, Sequence[Path]],
        same_clock: bool,
        tf_bags: Sequence[Path],
        progress: Mapping[str, Progress] | None,
    ) -> None:
        self._result, self._files, self._same_clock = Calibration(rig), files, same_clock
        self._sources = open_sources({name: rig.sensor(name) for name in files}, files, progress)
        self._transforms = read_transforms([*tf_bags, *(path for paths in files.values() for path in paths)])
        self._tracks: dict[str, list[TrackFrame]] = {}  # of the sensors whose place is known, on the map
        self._odometry: Walk | None = None

    def _values_on(self, topic: str, name: str, sensor: Sensor) -> list[Any]:
        source, nameless = self._sources[name], sensor.model_copy(update={"model": None})
        job = Job(name, nameless, source.on_rig_clock(), source.files, True, False, transforms=self._transforms)
        return values_on(topic, job)

    def _track(self, name: str, sensor: Sensor) -> list[TrackFrame]:
        return self._values_on("tracks", name, sensor)

    def add_references(self, names: Sequence[str]) -> None:
        self._tracks |= {name: self._track(name, self._result.rig.sensor(name)) for name in names}

    def use_odometry(self, odometry: Trajectory) -> None:
        start_s = min(source.first_stamp_s for source in self._sources.values())
        span_s = odometry.times_s[-1] - odometry.times_s[0]
        counts_from_zero = odometry.times_s[-1] < CALENDAR_TIME_S < start_s
        path = odometry.moved(start_s) if counts_from_zero else odometry
        max_gap_s = max(1.0, 3 * span_s / len(path.times_s))
        rows = np.column_stack([path.times_s, path.positions[:, :2]])
        self._odometry = walk_of_paths("the odometry", [rows], max_gap_s)

    def _reference(self) -> Walk:
        if self._odometry:
            return self._odometry
        frames = fuse(self._result.rig, self._tracks, transforms=self._transforms)
        return walk_of_tracks(" and ".join(f"'{name}'" for name in self._tracks), frames)

    def place_radars(self, names: Sequence[str]) -> None:
        """A radar that shares no view with the known sensors waits until one that it does share with is placed."""
        at_origin = {name: self._result.rig.with_sensor(name, pose=Pose(), area=None).sensor(name) for name in names}
        waiting = {name: self._track(name, sensor) for name, sensor in at_origin.items()}
        walks = {name: walk_of_tracks(f"'{name}'", frames) for name, frames in waiting.items()}
        while waiting:
            reference, fits, refusals = self._reference(), {}, []
            for name in waiting:
                try:
                    fits[name] = fit_radar(name, walks[name], reference, self._same_clock)
                except CalibrationError as refusal:
                    refusals.append(refusal)
            if not fits:
                raise refusals[0]
            for name, fit in fits.items():
                pose = self._adopt_pose(name, fit)
                self._tracks[name] = _moved(waiting.pop(name), pose.transform, fit.alignment.offset_s)

    def _adopt_pose(self, name: str, fit: RadarFit) -> Pose:
        found = fit.alignment
        pose = {"x": round(found.place.real, 3), "y": round(found.place.imag, 3)}
        pose |= {"yaw_deg": round(math.degrees(found.yaw_rad), 2)} | ({"roll_deg": 180} if fit.upside_down else {})
        self._adopt(name, fit, found.offset_s, fit.uncertainty, pose=pose)
        return Pose.model_validate(pose)

    def place_receivers(self, name: str) -> None:
        rig, window = self._result.rig, {"window_s": WINDOW_S, "interval_s": STEP_S}
        sensor: Any = rig.with_sensor(name, doppler=rig.sensor(name).model_dump()["doppler"] | window).sensor(name)
        doppler = self._values_on("doppler", name, sensor)
        count = len(doppler[0].doppler_hz) if doppler else 0
        if doppler and count < 2:
            raise RfsenseError(f"'{name}' needs two or more receivers; give one file for each")
        known, echo_m = sensor.known_receivers, sensor.tracker.target_height_m
        # A walk on the floor says next to nothing of a height, so an unknown receiver gets the transmitter's.
        heights = [known.get(link, sensor.transmitter)[2:] for link in range(count)]
        transmitter_m, *receivers_m = ((*z, echo_m)[0] - echo_m for z in (sensor.transmitter[2:], *heights))
        places = {link: complex(*place[:2]) for link, place in known.items()}
        layout = Layout(complex(*sensor.transmitter[:2]), transmitter_m, places, receivers_m, sensor.wavelength_m)
        fit = fit_receivers(name, layout, doppler, self._reference(), self._same_clock)
        receivers = [
            known.get(link, (round(place.real, 3), round(place.imag, 3), *heights[link]))
            for link, place in enumerate(fit.places.tolist())
        ]
        stds = {
            f"rx{k + 1}_{axis}": fit.stds_m[k, i] for k in range(count) if k not in known for i, axis in enumerate("xy")
        }
        stds |= {} if self._same_clock else {"clock_offset_s": fit.clock_std_s}
        self._adopt(name, fit, fit.offset_s, stds, receivers=receivers)

    def _adopt(
        self, name: str, fit: RadarFit | ReceiverFit, offset_s: float, stds: Mapping[str, float], **keys: Any
    ) -> None:
        uncertainty = {key: float(f"{std:.2g}") for key, std in stds.items()}
        self._result.rig = self._result.rig.with_sensor(name, **keys, uncertainty=uncertainty)
        self._result.fits[name] = fit
        self._delay(name, offset_s)
        self._sources[name] = replace(self._sources[name], first_stamp_s=self._sources[name].first_stamp_s + offset_s)

    def _delay(self, name: str, by_s: float) -> None:
        if abs(by_s) >= 1e-3:
            offset_s = round(self._result.rig.sensor(name).clock_offset_s + by_s, 3)
            self._result.rig = self._result.rig.with_sensor(name, clock_offset_s=offset_s)

    def finish(self) -> Calibration:
        """A recording that counts from 0 starts with the first dated one, whose offset may have changed by now."""
        reopened = open_sources({name: self._result.rig.sensor(name) for name in self._files}, self._files)
        for name, source in reopened.items():
            self._delay(name, round(self._sources[name].first_stamp_s - source.first_stamp_s, 3))
        return self._result


def _moved(frames: Sequence[TrackFrame], pose: Transform, offset_s: float) -> list[TrackFrame]:
    """Tracks from the radar's frame and clock to the rig's."""
    turn, shift = np.kron(np.eye(2), pose.rotation[:2, :2]), np.array([*pose.translation[:2], 0, 0])

    def on_map(track: Track) -> Track:
        return replace(track, state=turn @ track.state + shift, covariance=turn @ track.covariance @ turn.T)

    return [TrackFrame(frame.stamp_s + offset_s, tuple(map(on_map, frame.tracks))) for frame in frames]
