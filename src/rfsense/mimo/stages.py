"""The array's stages: calibration, then the locator and tracker or else the tracker of a carried transmitter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from rfsense.core.detections import Detections, LikelihoodMap
from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import MAP_FRAME, FrameLink
from rfsense.core.measurements import CsiBatch
from rfsense.core.moving_frames import MovingFrames
from rfsense.core.odometry import Odometry
from rfsense.core.tracks import TrackFrame
from rfsense.io.messages.motion import TF
from rfsense.job import Findings, Job
from rfsense.mimo.settings import MimoSensor
from rfsense.stage import Message, Stage
from rfsense.tracking.ignored import Scatter, Screen

if TYPE_CHECKING:
    from rfsense.mimo.active import Fix
    from rfsense.mimo.figure import LocatorFigure

_SCATTER = Scatter(0.3)  # the locator takes each edge of a robot for the surface of a body, and may put that beside it


def _calibrated(sensor: MimoSensor) -> dict[str, str]:
    return {"csi": "csi_calibrated"} if sensor.calibration else {}


def _note_dead_antennas(method: Any, findings: Findings) -> None:
    live = method.windows.live
    if not live.all():
        findings.notes.append(f"{(~live).sum()} of {len(live)} antennas were dead and left out.")


class MimoCalibration(Stage):
    name, node, kind = "mimo_calibration", "calibration", "mimo"
    inputs: ClassVar = {"csi": CsiBatch}
    outputs: ClassVar = {"csi_calibrated": CsiBatch}

    @classmethod
    def remappings(cls, sensor: MimoSensor) -> dict[str, str] | None:
        return {} if sensor.calibration else None

    def make(self) -> Any:
        from rfsense.mimo.calibration import Corrector

        return Corrector(self.sensor)

    def step(self, batch: CsiBatch) -> CsiBatch:
        return super().step(batch)


class MimoLocator(Stage):
    name, node, kind = "mimo_locator", "locator", "mimo"
    keys = ("method", "locator")
    inputs: ClassVar = {"csi": CsiBatch}
    outputs: ClassVar = {"detections": Detections, "likelihood": LikelihoodMap}
    _figure: LocatorFigure | None = None

    @classmethod
    def remappings(cls, sensor: MimoSensor) -> dict[str, str] | None:
        return None if sensor.active else _calibrated(sensor)

    def make(self) -> Any:
        from rfsense.mimo.methods import make_locator

        if self.findings is not None and self._figure is None:
            from rfsense.mimo.figure import LocatorFigure

            self._figure = LocatorFigure(self.sensor)
        return make_locator(self.sensor)

    def step(self, batch: CsiBatch) -> list[tuple[Detections, LikelihoodMap]]:
        found: list[tuple[Detections, LikelihoodMap]] = super().step(batch)
        if self._is_built_in:
            self.monitor.show("dead antennas", int((~self.method.windows.live).sum()))
        if self._figure:
            for pair in found:
                self._figure.add(*pair)
        return found

    def conclude(self, job: Job, findings: Findings) -> None:
        if self._figure is None:
            return
        if (picture := self._figure.draw()) is None:
            findings.notes.append("The recording is shorter than one window.")
        else:
            findings.figures["What the array saw"] = picture
        _note_dead_antennas(self.method, findings)


class MimoTracker(Stage):
    """Leaves out the rig's ignored zones and its robot. Detections have no height of their own."""

    name, kind = "mimo_tracker", "mimo"
    keys = ("method", "tracker")
    inputs: ClassVar = {"detections": Detections}
    outputs: ClassVar = {"tracks": TrackFrame}

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._others = MovingFrames(self.ignored.frames, self.transforms, self.monitor)
        self._screen = Screen(self.ignored, overhead=True)

    @classmethod
    def remappings(cls, sensor: MimoSensor) -> dict[str, str] | None:
        return None if sensor.active else {}

    def make(self) -> Any:
        from rfsense.mimo.methods import make_tracker

        return make_tracker(self.sensor)

    def step(self, detections: Detections) -> TrackFrame | None:
        self._keep_time(detections)
        frame: TrackFrame | None = self._renumbered(self._track(detections))
        return frame

    @property
    def follows_tf(self) -> bool:
        return bool(self._others.frames)

    def receive(self, topic: str, value: Detections) -> list[Message]:
        self._others.add(value.stamp_s, value)
        return self.resume()

    def resume(self) -> list[Message]:
        return list(self._sorted([self.step(detections) for detections in self._others.ready()]))

    def flush(self) -> list[Message]:
        return list(self._sorted([self.step(detections) for detections in self._others.ready(wait=False)]))

    def reset(self) -> None:
        super().reset()
        self._others.forget()

    def solves(self, job: Job) -> bool:
        return job.smooth

    def solve(self, job: Job, messages: Iterator[Message]) -> Iterator[Message]:
        from rfsense.mimo.hindsight import smoothed

        frames = [frame for message in messages if (frame := self._track(message.value))]
        return (Message("tracks", frame) for frame in smoothed(frames, self.sensor.tracker.acceleration_m2_s3))

    def conclude(self, job: Job, findings: Findings) -> None:
        findings.notes += self._others.notes()

    def _forget(self) -> None:
        super()._forget()
        self._screen = Screen(self.ignored, overhead=True)

    def _track(self, found: Detections) -> Any:
        if not self.ignored:
            return self.method.step(found)
        poses = self._others.poses(found.stamp_s)
        places = np.column_stack([found.states[:, :2], np.full(len(found.states), self.sensor.height)])
        kept = self._screen.outside_zones(places, poses) & self._screen.off_robot(places, poses, _SCATTER)
        frame = self.method.step(
            replace(
                found, states=found.states[kept], covariances=found.covariances[kept], strengths=found.strengths[kept]
            )
        )
        return self._screen.frame(frame, poses) if isinstance(frame, TrackFrame) else frame


class MimoActiveTracker(Stage):
    """Gives truth, which must not be fused into what it is to score. An array that runs alone gives tracks too."""

    name, node, kind = "mimo_active_tracker", "active_tracker", "mimo"
    keys = ("method", "height")
    inputs: ClassVar = {"csi": CsiBatch}
    outputs: ClassVar = {"odometry": Odometry, "/tf": TF}
    _updates = _heard = 0

    @classmethod
    def remappings(cls, sensor: MimoSensor) -> dict[str, str] | None:
        return _calibrated(sensor) | {"odometry": sensor.active.topic} if sensor.active else None

    def make(self) -> Any:
        from rfsense.mimo.active import ActiveTracker

        if self.sensor.active is None:
            raise RfsenseError(f"sensor '{self.sensor_name}' needs 'active: {{name: WHO}}' for an active tracker")
        return ActiveTracker(self.sensor, f"{self.sensor_name}_tx")

    def receive(self, topic: str, value: CsiBatch) -> list[Message]:
        return [message for fix in self.step(value) for message in self._messages(fix)]

    def solves(self, job: Job) -> bool:
        return job.alone

    def solve(self, job: Job, messages: Iterator[Message]) -> Iterator[Message]:
        for message in messages:
            for fix in self.method.step(message.value):
                yield from self._messages(fix)
                yield Message("tracks", fix.frame)

    def conclude(self, job: Job, findings: Findings) -> None:
        found = f"The transmitter was found in {self._heard} of {self._updates} updates"
        findings.notes.append(f"{found}; the bag has it on {self.sensor.active.topic}.")
        if self._is_built_in:
            _note_dead_antennas(self.method, findings)

    def _messages(self, fix: Fix) -> list[Message]:
        self._updates += 1
        if fix.odometry is None:
            self.monitor.count("updates without the transmitter")
            return []
        self._heard += 1
        link = FrameLink(fix.stamp_s, MAP_FRAME, fix.odometry.child, fix.odometry.pose)
        return [Message("odometry", fix.odometry), Message("/tf", [link])]
