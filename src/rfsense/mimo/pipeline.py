"""The array's pipeline: CSI → calibration → locator → tracker, or CSI → calibration → active tracker."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rfsense.geometry import SPEED_OF_LIGHT_M_S, Transform
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.csi import CSI
from rfsense.measurements import CsiBatch
from rfsense.mimo.layout import antenna_positions
from rfsense.mimo.recordings import is_recording, open_recording
from rfsense.mimo.settings import MimoSensor
from rfsense.pipeline import Device, Job, NodeSpec, Pipeline, Progress, Record, no_progress
from rfsense.tracking.tracks import TrackFrame

_BATCH_S = 0.1
_SMALLEST_ARRAY = 3


class MimoPipeline(Pipeline[MimoSensor]):
    sensor_model = MimoSensor
    sources: ClassVar[Mapping[str, Codec[Any]]] = {"csi": CSI}

    def devices(self, name: str, sensor: MimoSensor) -> list[Device]:
        antennas = antenna_positions(sensor)
        devices = [
            Device(f"{name}_array{n}", "receiver", pose) for n, pose in enumerate(_array_poses(sensor, antennas))
        ]
        devices += [Device(f"{name}_antenna{n}", "antenna", Transform(place)) for n, place in enumerate(antennas)]
        if sensor.active is None:  # a carried one is the active tracker's to publish
            devices.append(Device(f"{name}_tx", "transmitter", Transform(np.array(sensor.transmitter))))
        return devices

    def read(self, sensor: MimoSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Record]:
        """Several files are one recording, in the order given."""
        antennas, done = len(antenna_positions(sensor)), 0
        for index, path in enumerate(files):
            recording = open_recording(path)
            recording.check_antennas(antennas)
            first = done
            for values in recording.pieces(max(round(_BATCH_S * sensor.rate_hz), 1)):
                yield Record("csi", CsiBatch(done / sensor.rate_hz, np.arange(len(values)) / sensor.rate_hz, values))
                done += len(values)
                progress((index + (done - first) / recording.shape[0]) / len(files))

    def track(self, job: Job[MimoSensor]) -> Iterator[TrackFrame]:
        from rfsense.mimo.calibration import Corrector
        from rfsense.mimo.offline import follow_transmitter, track_people

        corrector = Corrector(job.sensor)
        batches = (corrector.step(record.value) for record in job.records)
        return follow_transmitter(job, batches) if job.sensor.active else track_people(job, batches)

    def calibrate(self, name: str, sensor: MimoSensor, files: Sequence[Path], new_rig: Path) -> dict[str, Any]:
        from rfsense.mimo.calibration_fit import fit_calibration, read_references

        calibration = fit_calibration(sensor, *read_references(sensor, files))
        path = new_rig.with_name(f"{new_rig.stem}-{name}-calibration.yaml")
        calibration.save(path)
        return {"calibration": path.absolute(), "uncertainty": {"phase_rad": calibration.residual_rad}}

    def inspect(self, path: Path) -> dict[str, Any] | None:
        if not is_recording(path):
            return None
        recording = open_recording(path)
        frames, antennas, subcarriers = recording.shape
        shape = {"antennas": antennas, "subcarriers": subcarriers}
        return {"format": f"array-csi-{recording.format}", "frames": frames, "skipped": 0} | shape

    def nodes(self, sensor: MimoSensor, live: bool) -> list[NodeSpec]:
        """There is no driver: live, the array's own software publishes `csi`."""
        nodes = [NodeSpec("mimo_calibration", "calibration")] if sensor.calibration else []
        source = {"csi": "csi_calibrated"} if sensor.calibration else {}
        if sensor.active:
            remappings = source | {"odometry": sensor.active.topic}
            return [*nodes, NodeSpec("mimo_active_tracker", "active_tracker", remappings=remappings)]
        return [*nodes, NodeSpec("mimo_locator", "locator", remappings=source), NodeSpec("mimo_tracker", "tracker")]


def _array_poses(sensor: MimoSensor, antennas: np.ndarray) -> list[Transform]:
    """The rig's lines, or else the middle of each group of neighbouring antennas."""
    from rfsense.mimo.subarrays import group_antennas

    if sensor.arrays:
        return [Transform.from_angles(line.centre, math.radians(line.yaw_deg)) for line in sensor.arrays]
    groups = group_antennas(antennas, SPEED_OF_LIGHT_M_S / sensor.carrier_hz)
    return [Transform(antennas[group].mean(axis=0)) for group in groups if len(group) >= _SMALLEST_ARRAY]


PIPELINE = MimoPipeline()
