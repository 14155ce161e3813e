"""The radar: points → tracks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core.devices import Device
from rfsense.core.errors import RfsenseError
from rfsense.core.measurements import POINT_FIELDS, PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.core.settings import Pose
from rfsense.io.bag import BagReader
from rfsense.pipeline import Abilities, NodeSpec, Pipeline
from rfsense.radar.hardware import live_nodes
from rfsense.radar.plausibility import corrected
from rfsense.radar.settings import RadarSensor
from rfsense.radar.stages import RadarTracker


class RadarPipeline(Pipeline[RadarSensor]):
    sensor_model = RadarSensor
    source = ("points", PointFrame)
    stages = (RadarTracker,)

    def read(
        self, sensor: RadarSensor, files: Sequence[Path], progress: Progress = no_progress
    ) -> Iterator[PointFrame]:
        from rfsense.radar.readers.formats import read_frames

        return read_frames(files, sensor, progress)

    def topics_in(self, bag: BagReader) -> list[str]:
        return [*super().topics_in(bag), *bag.scan_topics()]

    def likeliest_topics_in(self, bag: BagReader) -> list[str]:
        from rfsense.radar.readers.bags import likeliest_topics

        return likeliest_topics(bag)

    def read_bag(self, sensor: RadarSensor, bag: BagReader, topic: str, progress: Progress) -> Iterator[PointFrame]:
        from rfsense.radar.readers.bags import read_bag

        return read_bag(sensor, bag, topic, progress)

    def corrected(self, sensor: RadarSensor, value: PointFrame) -> PointFrame:
        return corrected(value, sensor.points)

    def checked(self, value: Any) -> PointFrame:
        frame: PointFrame = super().checked(value)
        points = np.asarray(frame.points, np.float32)
        if points.size and (points.ndim != 2 or points.shape[1] != len(POINT_FIELDS)):
            raise RfsenseError(f"takes points as rows of {', '.join(POINT_FIELDS)}, not of the shape {points.shape}")
        return replace(frame, points=points.reshape(-1, len(POINT_FIELDS)))

    def abilities(self, sensor: RadarSensor) -> Abilities:
        if not isinstance(sensor.pose, Pose):
            return Abilities(measures_extent=True)
        view = sensor.view_range_m, sensor.view_half_angle_deg
        return Abilities(measures_extent=True, pose=sensor.pose, view=view, area=sensor.area)

    def devices(self, name: str, sensor: RadarSensor) -> list[Device]:
        pose = sensor.pose
        return [Device(name, "radar", pose.transform, pose.parent)] if isinstance(pose, Pose) else []

    def drivers(self, sensor: RadarSensor) -> list[NodeSpec]:
        return live_nodes(sensor)

    def inspect(self, path: Path) -> dict[str, Any] | None:
        from rfsense.radar.readers.formats import inspect

        return inspect(path)


PIPELINE = RadarPipeline()
