"""The bistatic pipeline, as the command line, bags and launch files see it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rfsense.bistatic.layout import transmitter_devices
from rfsense.bistatic.settings import BistaticSensor
from rfsense.errors import RfsenseError
from rfsense.io.messages.doppler import DOPPLER
from rfsense.pipeline import Device, Job, NodeSpec, Pipeline, Progress, Record, no_progress
from rfsense.tracking.tracks import TrackFrame


class BistaticPipeline(Pipeline[BistaticSensor]):
    sensor_model = BistaticSensor
    sources: ClassVar = {"doppler": DOPPLER}
    takes_fixes = True

    def devices(self, name: str, sensor: BistaticSensor) -> list[Device]:
        transmitters = transmitter_devices(name, sensor, np.array(sensor.transmitters or []))
        return [Device(name, "receiver", sensor.pose.transform), *transmitters]

    def read(self, sensor: BistaticSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Record]:
        from rfsense.bistatic.sources import read_frames

        return (Record("doppler", frame) for frame in read_frames(sensor, files, progress))

    def track(self, job: Job[BistaticSensor]) -> Iterator[TrackFrame]:
        from rfsense.bistatic.offline import track

        return track(job)

    def inspect(self, path: Path) -> dict[str, Any] | None:
        from rfsense.bistatic.sources import inspect

        return inspect(path)

    def nodes(self, sensor: BistaticSensor, live: bool) -> list[NodeSpec]:
        if live and sensor.missing_raw_keys:
            raise RfsenseError(f"a live bistatic sensor needs {' and '.join(sensor.missing_raw_keys)} in the rig")
        if live and not sensor.usrp.device:
            raise RfsenseError("a live bistatic sensor needs `usrp: {device: addr=…}` in the rig, or a file to replay")
        # What a replay teaches is not kept, unless the rig names a file for it.
        remember = live or sensor.estimator.state_file is not None
        return [
            *([NodeSpec("bistatic_source", "source")] if live else []),
            NodeSpec("bistatic_estimator", "estimator", {"remember": remember}),
            NodeSpec("bistatic_warning", "warning"),
        ]


PIPELINE = BistaticPipeline()
