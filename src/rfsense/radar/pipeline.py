"""The radar, as the command line, bags and launch files see it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap
from pathlib import Path
from typing import Any, ClassVar

from rfsense.errors import RfsenseError
from rfsense.geometry import Transform
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.points import POINTS
from rfsense.io.messages.tracks import TRACK_CLOUDS
from rfsense.measurements import PointFrame
from rfsense.pipeline import Device, Job, NodeSpec, Pipeline, Progress, Record, no_progress
from rfsense.radar.hardware import live_nodes
from rfsense.radar.mounting import Mounting, known_pose
from rfsense.radar.settings import RadarSensor
from rfsense.settings import Pose
from rfsense.tracking.tracks import TrackFrame
from rfsense.transforms import TransformError

_log = logging.getLogger(__name__)


class RadarPipeline(Pipeline[RadarSensor]):
    """Points, then tracks, then names."""

    sensor_model = RadarSensor
    sources: ClassVar[Mapping[str, Codec[Any]]] = {"points": POINTS}

    def devices(self, name: str, sensor: RadarSensor) -> list[Device]:
        pose = sensor.pose
        return [Device(name, "radar", pose.transform, pose.parent)] if isinstance(pose, Pose) else []

    def read(self, sensor: RadarSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Record]:
        from rfsense.radar.formats import read_frames

        return (Record("points", frame) for frame in read_frames(files, sensor, progress))

    def track(self, job: Job[RadarSensor]) -> Iterator[TrackFrame]:
        from rfsense.radar.hindsight import smoothed
        from rfsense.radar.methods import make_tracker

        frames = _placed_frames(job, known_pose(job.name, job.sensor))
        tracker = make_tracker(job.sensor)
        for clouds in smoothed(tracker, frames) if job.smooth else starmap(tracker.step, frames):
            job.emit("track_clouds", TRACK_CLOUDS, clouds)
            if job.identify:
                yield job.identify(clouds)
            else:
                yield TrackFrame(clouds.stamp_s, tuple(cloud.track for cloud in clouds.clouds))

    def inspect(self, path: Path) -> dict[str, Any] | None:
        from rfsense.radar.formats import inspect

        return inspect(path)

    def nodes(self, sensor: RadarSensor, live: bool) -> list[NodeSpec]:
        sources = live_nodes(sensor) if live else []
        if sensor.model is None:
            return [*sources, NodeSpec("radar_tracker", "tracker")]
        tracker = NodeSpec("radar_tracker", "tracker", remappings={"tracks": "unnamed_tracks"})
        return [*sources, tracker, NodeSpec("gait_identifier", "identifier")]


def _placed_frames(job: Job[RadarSensor], pose: Pose) -> Iterator[tuple[PointFrame, Transform]]:
    """Each frame with the radar's pose. Frames that TF cannot place are left out, which is an error if all are."""
    placed = dropped = 0
    first_error: TransformError | None = None

    def drop(error: TransformError) -> None:
        nonlocal dropped, first_error
        dropped, first_error = dropped + 1, first_error or error

    mounting = Mounting(pose, job.transforms, drop)
    for record in job.records:
        for pair in mounting.step(record.value):
            placed += 1
            yield pair
    for pair in mounting.ready(wait=False):
        placed += 1
        yield pair
    if dropped and not placed:
        raise RfsenseError(
            f"radar '{job.name}' rides on '{pose.parent}', so it needs a bag with /tf for its frames: {first_error}"
        )
    if dropped:
        _log.warning("radar '%s': left out %d frames that TF could not place: %s", job.name, dropped, first_error)


PIPELINE = RadarPipeline()
