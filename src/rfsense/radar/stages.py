"""The radar's stages: raw samples to points, and points to tracks."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import MAP_FRAME, Transform
from rfsense.core.measurements import AdcCube, PointFrame, TrackClouds
from rfsense.core.monitor import Monitor
from rfsense.core.moving_frames import MovingFrames
from rfsense.core.outer_walls import outer_walls
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformError
from rfsense.io.messages.by_type import Carried
from rfsense.io.messages.points import cloud_codec
from rfsense.job import NOBODY, Findings, Job
from rfsense.radar.bounds import Bounds
from rfsense.radar.mounting import Mounting, known_pose
from rfsense.radar.plausibility import Plausibility, corrected
from rfsense.radar.robot_images import RobotImages
from rfsense.stage import Message, Stage
from rfsense.tracking.ignored import Poses

_log = logging.getLogger(__name__)
_FIRST_CHECK, _CHECK_EVERY = 20, 50  # frames


class RadarFrontEnd(Stage):
    name, node, kind = "radar_front_end", "front_end", "radar"
    keys = ("adc_file", "cfg", "front_end")
    inputs: ClassVar = {"adc": AdcCube}
    outputs: ClassVar = {"points": PointFrame}
    queue_depth = 5  # a cube may take megabytes

    def make(self) -> Any:
        from rfsense.radar.raw.front_end import FrontEnd
        from rfsense.radar.readers.raw_samples import raw_config

        return FrontEnd(raw_config(self.sensor), self.sensor.front_end)


class RadarTracker(Stage):
    """Takes any driver's cloud as being in the radar's own frame. On a robot, the pose comes from TF."""

    name, kind = "radar_tracker", "radar"
    keys = ("method", "points", "tracker")
    inputs: ClassVar = {"points": PointFrame}
    outputs: ClassVar = {"tracks": TrackFrame, "track_clouds": TrackClouds}

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._pose = known_pose(self.sensor_name, self.sensor)
        self._mounting = Mounting(self._pose, self.transforms, self._drop)
        if self.ignored.robot and self.ignored.robot.frame == self._pose.parent.lstrip("/"):
            self.ignored = replace(self.ignored, robot=None)  # its own radar looks away from it
        self._others = MovingFrames(self.ignored.frames, self.transforms, self.monitor)
        self._outer_walls = outer_walls(() if self.sensor.method == "paper" else self.walls)  # the paper has no walls
        self._bounds = self._new_bounds()
        self._placed = self._dropped = self._left_out = 0
        self._first_error: TransformError | None = None
        self._check = Plausibility(self.sensor, whole=self.findings is not None, moves=self._rides)
        self._has_tracked = self._has_warned = False

    def first_carried(self) -> Carried:
        keys = self.sensor.points
        return cloud_codec(keys.doppler_field, keys.use_doppler, lambda what, text: self.monitor.count(what, 1, text))

    def make(self) -> Any:
        from rfsense.radar.methods import make_tracker

        return make_tracker(self.sensor, self.walls)

    def step(self, frame: PointFrame, parent: Transform | None = None) -> TrackClouds:
        """`parent` is where the frame that the radar is fixed to stands in the map, if it is not the map."""
        self._keep_time(frame)
        frame = self._admitted(frame)
        mount = self._pose.transform
        poses = self._others.poses(frame.stamp_s) | ({} if parent is None else {self._pose.parent.lstrip("/"): parent})
        return self._track(frame, mount if parent is None else parent @ mount, poses)

    @property
    def follows_tf(self) -> bool:
        return self._rides or bool(self._others.frames)

    @property
    def _rides(self) -> bool:
        return bool(self._pose.parent != MAP_FRAME)

    def receive(self, topic: str, value: PointFrame) -> list[Message]:
        self._keep_time(value)
        return self._messages(self._mounting.step(self._admitted(value)))

    def resume(self) -> list[Message]:
        return self._messages(self._mounting.ready())

    def flush(self) -> list[Message]:
        return self._messages(self._mounting.ready(wait=False), wait=False)

    def solves(self, job: Job) -> bool:
        return job.smooth and hasattr(self.method, "estimates")

    def solve(self, job: Job, messages: Iterator[Message]) -> Iterator[Message]:
        from rfsense.radar.hindsight import smoothed

        def placed() -> Iterator[tuple[PointFrame, Transform]]:
            for message in messages:
                yield from self._mounting.step(self._admitted(message.value))
            yield from self._mounting.ready(wait=False)

        bounded = ((self._bounded(frame, pose, self._others.poses(frame.stamp_s)), pose) for frame, pose in placed())
        for clouds in map(self._bounds.tracks, smoothed(self.method, bounded)):
            self._placed, self._has_tracked = self._placed + 1, self._has_tracked or bool(clouds.clouds)
            yield from _with_tracks(clouds)

    def conclude(self, job: Job, findings: Findings) -> None:
        """Frames that TF cannot place are left out, which is an error if all are."""
        radar, error = f"radar '{self.sensor_name}'", self._first_error
        if self._dropped and not self._placed:
            raise RfsenseError(
                f"{radar} rides on '{self._pose.parent}', so it needs a bag with /tf for its frames: {error}"
            )
        if self._dropped:
            _log.warning("%s: left out %d frames that TF could not place: %s", radar, self._dropped, error)
        findings.notes += self._others.notes()
        for doubt in self._check.doubts():
            _log.warning("%s: %s", radar, doubt)
            findings.notes.append(f"{doubt[0].upper()}{doubt[1:]}.")
        if not self._has_tracked:
            findings.notes.append(f"{NOBODY} The radar gave {self._check.seen()}")
        if self._left_out:
            findings.notes.append(
                f"Left out {self._left_out:,} points: in ignored zones, on the robot or off the area."
            )

    def _admitted(self, frame: PointFrame) -> PointFrame:
        """Offline, the points are judged once they have all come."""
        frame = corrected(frame, self.sensor.points)
        self._check.add(frame)
        if self.findings is None and self._check.frames % _CHECK_EVERY == _FIRST_CHECK:
            self._report(self._check.doubts())
        return frame

    def _report(self, doubts: list[str]) -> None:
        radar = f"radar '{self.sensor_name}'"
        self.monitor.show("seen", self._check.seen() if not self._has_tracked else "people")
        if not doubts:
            self.monitor.clear("points")
            return
        self.monitor.problem("points", f"{radar}: {'; '.join(doubts)}")
        if type(self.monitor) is Monitor and not self._has_warned:  # a program's stage has nowhere else to say it
            _log.warning("%s: %s", radar, "; ".join(doubts))
            self._has_warned = True

    def _forget(self) -> None:
        super()._forget()
        self._mounting = Mounting(self._pose, self.transforms, self._drop)
        self._bounds = self._new_bounds()
        self._others.forget()

    def _new_bounds(self) -> Bounds:
        images = RobotImages(self.make()) if self.ignored.robot and self.sensor.method == "default" else None
        return Bounds(self.sensor, self._outer_walls, self.ignored, images)

    def _bounded(self, frame: PointFrame, pose: Transform, poses: Poses) -> PointFrame:
        kept = self._bounds.points(frame, pose, poses)
        self._left_out += len(frame.points) - len(kept.points)
        return kept

    def _track(self, frame: PointFrame, pose: Transform, poses: Poses) -> TrackClouds:
        clouds = self.method.step(self._bounded(frame, pose, poses), pose)
        if not isinstance(clouds, TrackClouds):
            raise RfsenseError(f"the method '{self.sensor.method}' must give TrackClouds, not {type(clouds).__name__}")
        clouds = self._bounds.tracks(clouds)
        self._placed, self._has_tracked = self._placed + 1, self._has_tracked or bool(clouds.clouds)
        self.monitor.clear("tf")
        return self._ids.applied(clouds)

    def _messages(self, frames: Iterable[tuple[PointFrame, Transform]], wait: bool = True) -> list[Message]:
        for frame, pose in frames:
            self._others.add(frame.stamp_s, (frame, pose))
        found = (
            self._track(frame, pose, self._others.poses(frame.stamp_s)) for frame, pose in self._others.ready(wait)
        )
        return [message for clouds in found for message in _with_tracks(clouds)]

    def _drop(self, error: TransformError) -> None:
        self._dropped, self._first_error = self._dropped + 1, self._first_error or error
        self.monitor.count("frames without TF")
        self.monitor.problem("tf", f"cannot place radar '{self.sensor_name}': {error}")


def _with_tracks(clouds: TrackClouds) -> list[Message]:
    tracks = TrackFrame(clouds.stamp_s, tuple(cloud.track for cloud in clouds.clouds))
    return [Message("tracks", tracks), Message("track_clouds", clouds)]
