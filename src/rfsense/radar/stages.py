"""The radar's stages: raw samples to points, and points to tracks."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import MAP_FRAME, Transform
from rfsense.core.measurements import AdcCube, PointFrame, TrackClouds
from rfsense.core.monitor import Monitor
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformError
from rfsense.io.messages.by_type import Carried
from rfsense.io.messages.points import cloud_codec
from rfsense.job import NOBODY, Findings, Job
from rfsense.radar.mounting import Mounting, known_pose
from rfsense.radar.plausibility import Plausibility, corrected
from rfsense.stage import Message, Stage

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
        self._placed = self._dropped = 0
        self._first_error: TransformError | None = None
        self._check = Plausibility(self.sensor, whole=self.findings is not None, moves=self.follows_tf)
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
        return self._track(frame, mount if parent is None else parent @ mount)

    @property
    def follows_tf(self) -> bool:
        return bool(self._pose.parent != MAP_FRAME)

    def receive(self, topic: str, value: PointFrame) -> list[Message]:
        self._keep_time(value)
        return self._messages(self._mounting.step(self._admitted(value)))

    def resume(self) -> list[Message]:
        return self._messages(self._mounting.ready())

    def flush(self) -> list[Message]:
        return self._messages(self._mounting.ready(wait=False))

    def solves(self, job: Job) -> bool:
        return job.smooth and hasattr(self.method, "estimates")

    def solve(self, job: Job, messages: Iterator[Message]) -> Iterator[Message]:
        from rfsense.radar.hindsight import smoothed

        def placed() -> Iterator[tuple[PointFrame, Transform]]:
            for message in messages:
                yield from self._mounting.step(self._admitted(message.value))
            yield from self._mounting.ready(wait=False)

        for clouds in smoothed(self.method, placed()):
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
        for doubt in self._check.doubts():
            _log.warning("%s: %s", radar, doubt)
            findings.notes.append(f"{doubt[0].upper()}{doubt[1:]}.")
        if not self._has_tracked:
            findings.notes.append(f"{NOBODY} The radar gave {self._check.seen()}")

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

    def _track(self, frame: PointFrame, pose: Transform) -> TrackClouds:
        clouds = self.method.step(frame, pose)
        if not isinstance(clouds, TrackClouds):
            raise RfsenseError(f"the method '{self.sensor.method}' must give TrackClouds, not {type(clouds).__name__}")
        self._placed, self._has_tracked = self._placed + 1, self._has_tracked or bool(clouds.clouds)
        self.monitor.clear("tf")
        return self._ids.applied(clouds)

    def _messages(self, frames: Iterable[tuple[PointFrame, Transform]]) -> list[Message]:
        return [message for frame, pose in frames for message in _with_tracks(self._track(frame, pose))]

    def _drop(self, error: TransformError) -> None:
        self._dropped, self._first_error = self._dropped + 1, self._first_error or error
        self.monitor.count("frames without TF")
        self.monitor.problem("tf", f"cannot place radar '{self.sensor_name}': {error}")


def _with_tracks(clouds: TrackClouds) -> list[Message]:
    tracks = TrackFrame(clouds.stamp_s, tuple(cloud.track for cloud in clouds.clouds))
    return [Message("tracks", tracks), Message("track_clouds", clouds)]
