"""The array's pipeline: CSI → calibration → locator → tracker, or CSI → calibration → active tracker."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core.devices import Device
from rfsense.core.geometry import SPEED_OF_LIGHT_M_S, Transform
from rfsense.core.measurements import CsiBatch
from rfsense.core.progress import Progress, no_progress
from rfsense.mimo.layout import antenna_positions
from rfsense.mimo.readers.recordings import is_recording, open_recording
from rfsense.mimo.settings import MimoSensor
from rfsense.mimo.stages import MimoActiveTracker, MimoCalibration, MimoLocator, MimoTracker
from rfsense.pipeline import Pipeline

_BATCH_S = 0.1
_SMALLEST_ARRAY = 3


class MimoPipeline(Pipeline[MimoSensor]):
    sensor_model = MimoSensor
    source = ("csi", CsiBatch)  # there is no driver: live, the array's own software publishes it
    stages = (MimoCalibration, MimoLocator, MimoTracker, MimoActiveTracker)

    def area(self, sensor: MimoSensor) -> Sequence[float]:
        return sensor.area

    def devices(self, name: str, sensor: MimoSensor) -> list[Device]:
        antennas = antenna_positions(sensor)
        devices = [
            Device(f"{name}_array{n}", "receiver", pose) for n, pose in enumerate(_array_poses(sensor, antennas))
        ]
        devices += [Device(f"{name}_antenna{n}", "antenna", Transform(place)) for n, place in enumerate(antennas)]
        if sensor.active is None:  # a carried one is the active tracker's to publish
            devices.append(Device(f"{name}_tx", "transmitter", Transform(np.array(sensor.transmitter))))
        return devices

    def read(self, sensor: MimoSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[CsiBatch]:
        """Several files are one recording, in the order given."""
        antennas, done = len(antenna_positions(sensor)), 0
        for index, path in enumerate(files):
            recording = open_recording(path)
            recording.check_antennas(antennas)
            first = done
            for values in recording.pieces(max(round(_BATCH_S * sensor.rate_hz), 1)):
                yield CsiBatch(done / sensor.rate_hz, np.arange(len(values)) / sensor.rate_hz, values)
                done += len(values)
                progress((index + (done - first) / recording.shape[0]) / len(files))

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


def _array_poses(sensor: MimoSensor, antennas: np.ndarray) -> list[Transform]:
    """The rig's lines, or else the middle of each group of neighbouring antennas."""
    from rfsense.mimo.locator.subarrays import group_antennas

    if sensor.arrays:
        return [Transform.from_angles(line.centre, math.radians(line.yaw_deg)) for line in sensor.arrays]
    groups = group_antennas(antennas, SPEED_OF_LIGHT_M_S / sensor.carrier_hz)
    return [Transform(antennas[group].mean(axis=0)) for group in groups if len(group) >= _SMALLEST_ARRAY]


PIPELINE = MimoPipeline()
