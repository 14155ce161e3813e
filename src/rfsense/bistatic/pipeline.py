"""The bistatic pipeline, as the command line, bags and launch files see it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.bistatic.layout import known_layout, transmitter_devices, unit_layout, view_area
from rfsense.bistatic.settings import BistaticSensor
from rfsense.bistatic.stages import BistaticEstimator, BistaticWarning
from rfsense.core.devices import Device
from rfsense.core.errors import RfsenseError
from rfsense.core.measurements import DopplerFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.pipeline import Abilities, NodeSpec, Pipeline
from rfsense.stage import Stage


class BistaticPipeline(Pipeline[BistaticSensor]):
    sensor_model = BistaticSensor
    source = ("doppler", DopplerFrame)
    stages = (BistaticEstimator, BistaticWarning)

    def abilities(self, sensor: BistaticSensor) -> Abilities:
        return replace(super().abilities(sensor), eye=(sensor.pose.x, sensor.pose.y))

    def area(self, sensor: BistaticSensor) -> Sequence[float]:
        """Transmitters that are still to be found are taken to be as near as they may be."""
        if sensor.transmitters:
            return view_area(sensor, known_layout(sensor))
        return view_area(sensor, unit_layout(sensor) * sensor.estimator.distance_m[0])

    def devices(self, name: str, sensor: BistaticSensor) -> list[Device]:
        transmitters = transmitter_devices(name, sensor, np.array(sensor.transmitters or []))
        return [Device(name, "receiver", sensor.pose.transform), *transmitters]

    def read(
        self, sensor: BistaticSensor, files: Sequence[Path], progress: Progress = no_progress
    ) -> Iterator[DopplerFrame]:
        from rfsense.bistatic.readers.sources import read_frames

        return read_frames(sensor, files, progress)

    def inspect(self, path: Path) -> dict[str, Any] | None:
        from rfsense.bistatic.readers.sources import inspect

        return inspect(path)

    def drivers(self, sensor: BistaticSensor) -> list[NodeSpec]:
        if sensor.missing_raw_keys:
            raise RfsenseError(f"a live bistatic sensor needs {' and '.join(sensor.missing_raw_keys)} in the rig")
        if not sensor.usrp.device:
            raise RfsenseError("a live bistatic sensor needs `usrp: {device: addr=…}` in the rig, or a file to replay")
        return [NodeSpec("bistatic_source", "source")]

    def node_parameters(self, stage: type[Stage], sensor: BistaticSensor, live: bool) -> dict[str, Any]:
        # What a replay teaches is not kept, unless the rig names a file for it.
        return {"remember": live or sensor.estimator.state_file is not None} if stage is BistaticEstimator else {}


PIPELINE = BistaticPipeline()
