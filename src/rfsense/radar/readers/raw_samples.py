"""Files of raw samples, as cubes, as points and as facts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.measurements import AdcCube, PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.hardware import RadarHardware
from rfsense.radar.raw import cubes, dca_files, packet_files
from rfsense.radar.raw.front_end import Detector, FrontEnd
from rfsense.radar.ti.config import TiConfig, config_for

_MOVERS_SHOWN = 5


def raw_config(sensor: RadarHardware) -> TiConfig:
    """The .cfg of the cubes on the sensor's `adc` topic."""
    config = config_for(sensor.adc_file, sensor.cfg)
    if config is None:
        raise RfsenseError("raw samples need the .cfg that they were recorded with; set 'cfg' in the rig")
    return config


def read_cubes(
    paths: Sequence[Path], config: TiConfig, sensor: RadarHardware, progress: Progress = no_progress
) -> Iterator[AdcCube]:
    """Time starts at 0."""
    if cubes.is_npy(paths[0]):
        return cubes.npy_cubes(paths, config.chirps, progress)
    return dca_files.DcaRecording(paths, config, sensor).cubes(progress)


def read_raw(
    paths: Sequence[Path], config: TiConfig, sensor: RadarHardware, progress: Progress = no_progress
) -> Iterator[PointFrame]:
    return map(FrontEnd(config, sensor.front_end).step, read_cubes(paths, config, sensor, progress))


def inspect_raw(path: Path, config: TiConfig | None) -> dict[str, Any] | None:
    """With no .cfg, an array's points are counted as cells of the range-Doppler map."""
    sensor = RadarHardware(type="radar")
    if cubes.is_npy(path):
        if config is None:
            return _inspect_bare_cubes(path)
        return {"format": "adc-npy"} | _counts(read_raw([path], config, sensor))
    name = dca_files.dca_format(path)
    if name is None or (name == dca_files.NETWORK and not packet_files.data_ports(path)):
        return None
    if config is None:
        if name == dca_files.PLAIN:
            return None
        raise InputError(path, f"holds a DCA1000's packets; put their .cfg beside them as {path.stem}.cfg")
    recording = dca_files.DcaRecording([path], config, sensor)
    facts = {"format": name} | _counts(map(FrontEnd(config).step, recording.cubes()))
    losses, order = recording.losses, recording.order
    facts |= {"skipped": losses.skipped_frames, "lanes": order.lanes}
    if config.chirps.complex_samples:
        facts["iq_order"] = "qi" if order.swapped else "iq"
    if name != dca_files.PLAIN:
        facts |= {"lost_packets": losses.lost_packets, "filled_frames": losses.filled_frames}
    return facts


def _counts(frames: Iterator[PointFrame]) -> dict[str, Any]:
    counts = [len(frame.points) for frame in frames]
    return {"frames": len(counts), "skipped": 0, "points": sum(counts)}


def _inspect_bare_cubes(path: Path) -> dict[str, Any] | None:
    try:
        frames = cubes.open_npy(path)
    except RfsenseError:
        return None
    _, loops, antennas, samples = frames.shape
    if frames.dtype.kind != "c" or not 4 <= loops <= 1024 or antennas > 16 or samples < 64:
        return None
    first = cubes.signed(frames[0])
    if not np.array_equal(first, first.round()):  # an ADC counts in whole numbers, which tells it from CSI
        return None
    shape = loops, antennas, samples
    try:
        detector = Detector(shape, FrontEndSettings())
        peaks = Detector(shape, FrontEndSettings(peaks_only=True, max_points=_MOVERS_SHOWN)).detect(first)
    except RfsenseError as error:
        raise InputError(path, str(error)) from None
    points = sum(len(detector.detect(cubes.signed(frame)).snr) for frame in frames)
    movers = zip(peaks.range_bins.tolist(), peaks.doppler_bins.tolist(), strict=True)
    facts = {"format": "adc-npy", "frames": len(frames), "skipped": 0, "points": points}
    facts |= {"loops": loops, "virtual_antennas": antennas, "samples": samples}
    return facts | {"first_movers_range_doppler_bins": [list(mover) for mover in movers]}
