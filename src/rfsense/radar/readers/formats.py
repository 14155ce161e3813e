"""Radar recordings of every format, told apart by their content."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError
from rfsense.core.measurements import PointFrame
from rfsense.core.names import natural_order
from rfsense.core.progress import Progress, no_progress
from rfsense.core.settings import Pose
from rfsense.io.foreign import foreign_format, likely_content
from rfsense.io.text import is_text
from rfsense.radar.raw.cubes import is_npy
from rfsense.radar.raw.dca_files import dca_format
from rfsense.radar.readers.point_csv import inspect_point_csv, is_point_csv, read_point_csv
from rfsense.radar.readers.point_json import inspect_point_json, is_point_json, read_point_json
from rfsense.radar.readers.serial_capture import inspect_capture, is_capture, read_capture
from rfsense.radar.readers.topic_echo import inspect_topic_echo, is_topic_echo, read_topic_echo
from rfsense.radar.readers.visualizer import inspect_replays, is_replay, read_replays
from rfsense.radar.settings import RadarSensor
from rfsense.radar.ti.clock import USUAL_PERIOD_S
from rfsense.radar.ti.config import config_for, is_config, read_config
from rfsense.radar.ti.layouts import LONGEST_FRAME_BYTES
from rfsense.radar.ti.serial_budget import inspect_budget

_log = logging.getLogger(__name__)


class _Format(Enum):
    CAPTURE = "a serial capture"
    REPLAY = "a Visualizer replay"
    CONFIG = "a .cfg"
    NPY = "an array"
    ECHO = "the text of `rostopic echo`"
    JSON = "JSON"
    TEXT = "a table"
    FOREIGN = "in another format"
    BINARY = "raw samples"


def _format_of(path: Path) -> _Format:
    if path.exists() and not path.is_file():
        raise InputError(path, "is a pipe or device; save it to a file, or name it as 'data_port' in the rig")
    if is_npy(path):
        return _Format.NPY
    if foreign_format(path):  # before the search for TI's frames, which an archive may hold
        return _Format.FOREIGN
    if is_capture(path):
        return _Format.CAPTURE
    if not is_text(path):
        return _Format.BINARY
    if is_replay(path):
        return _Format.REPLAY
    if is_point_json(path):
        return _Format.JSON
    return _Format.CONFIG if is_config(path) else _Format.ECHO if is_topic_echo(path) else _Format.TEXT


def _folder_files(folder: Path) -> list[Path]:
    """The recordings and .cfg files in a folder, without its notes and pictures."""

    def belongs(path: Path) -> bool:
        found = _format_of(path)
        if found is _Format.BINARY:
            return path.suffix.lower() in (".bin", ".pcap", ".pcapng")
        return is_point_csv(path) if found is _Format.TEXT else found is not _Format.FOREIGN

    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return sorted(filter(belongs, files), key=natural_order)


def read_frames(paths: Sequence[Path], sensor: RadarSensor, progress: Progress = no_progress) -> Iterator[PointFrame]:
    """The files and folders of one sensor as one recording, in natural number order. One file may be a .cfg."""
    listed = {file for path in paths for file in (_folder_files(path) if path.is_dir() else [path])}
    formats = {path: _format_of(path) for path in sorted(listed, key=natural_order)}
    configs = [path for path, found in formats.items() if found is _Format.CONFIG]
    files = [path for path in formats if path not in configs]
    if not files:
        raise InputError(paths[0], "holds no radar frames; name a recording as well")
    first, found = files[0], formats[files[0]]
    for path in files:
        if formats[path] is _Format.FOREIGN:
            raise InputError(path, str(foreign_format(path)))
        is_tail = found is _Format.CAPTURE and path.stat().st_size < LONGEST_FRAME_BYTES and path.suffix == first.suffix
        if formats[path] is not found and not is_tail:  # a capture's part may be too short to hold a magic word
            problem = f"is {formats[path].value}, but {first.name} is {found.value}"
            raise InputError(path, f"{problem}; the files of one sensor must be parts of one recording")
    if found in (_Format.TEXT, _Format.JSON, _Format.ECHO):
        return _joined(files, partial(_read_text, found, sensor), sensor, progress)
    if found is _Format.REPLAY:
        rig_has_tilt = isinstance(sensor.pose, Pose) and "pitch_deg" in sensor.pose.model_fields_set
        return read_replays(files, progress, level=not rig_has_tilt)

    if len(configs) > 1:
        raise InputError(configs[1], f"is a second .cfg besides {configs[0].name}; give one for a recording")
    config = read_config(configs[0]) if configs else config_for(first, sensor.cfg)
    if found is _Format.CAPTURE:
        return read_capture(files, config, sensor.rate_hz, progress)
    if found is _Format.BINARY and not dca_format(first):
        problem = "is not a radar recording; if it came from a serial port, check the baud rate"
        raise InputError(first, likely_content(first) or problem)
    if config is None:
        problem = "raw samples need their .cfg" if found is _Format.NPY else "has no TI frames; raw samples need a .cfg"
        raise InputError(first, f"{problem}: put it beside them as {first.stem}.cfg, or set 'cfg' in the rig")
    from rfsense.radar.readers.raw_samples import read_raw

    return read_raw(files, config, sensor, progress)


def _read_text(found: _Format, sensor: RadarSensor, path: Path, progress: Progress) -> Iterator[PointFrame]:
    rate_hz, still_s = sensor.rate_hz, sensor.tracker.still_s
    if found is _Format.ECHO:
        return read_topic_echo(path, progress, rate_hz, still_s)
    read = read_point_json if found is _Format.JSON else read_point_csv
    return read(path, rate_hz, progress, sensor.csv_axes, still_s, sensor.points.doppler_field)


def _joined(
    paths: Sequence[Path],
    read: Callable[[Path, Progress], Iterator[PointFrame]],
    sensor: RadarSensor,
    progress: Progress,
) -> Iterator[PointFrame]:
    """A file whose clock starts again goes on from the end of the one before."""
    last_s = None
    for index, path in enumerate(paths):

        def share(part: float, done: int = index) -> None:
            progress((done + part) / len(paths))

        shift_s = None
        for frame in read(path, share):
            if shift_s is None:
                shift_s = 0.0
                if last_s is not None and frame.stamp_s <= last_s:
                    shift_s = last_s + (1 / sensor.rate_hz if sensor.rate_hz else USUAL_PERIOD_S) - frame.stamp_s
                    _log.warning("%s starts before %s ends, so it is played after it", path, paths[index - 1].name)
            last_s = frame.stamp_s + shift_s
            yield replace(frame, stamp_s=last_s) if shift_s else frame


def inspect(path: Path) -> dict[str, Any] | None:
    """What a radar file or a folder of replays holds; None for anything else."""
    if path.is_dir():
        replays = sorted(filter(is_replay, filter(Path.is_file, path.glob("*.json"))), key=natural_order)
        return inspect_replays(replays) if replays else None
    found = _format_of(path)
    if found is _Format.TEXT:
        return inspect_point_csv(path) if is_point_csv(path) else None
    if found is _Format.FOREIGN:
        return None
    if found is _Format.JSON:
        return inspect_point_json(path)
    if found is _Format.ECHO:
        return inspect_topic_echo(path)
    if found is _Format.REPLAY:
        return inspect_replays([path])
    if found is _Format.CONFIG:
        own = read_config(path)
        return {"format": "ti-cfg", "frames": 0, "skipped": 0, "points": 0} | own.describe() | inspect_budget(own)

    config = config_for(path)
    facts: dict[str, Any] | None = None
    if found is _Format.CAPTURE:
        facts = inspect_capture([path]) | (inspect_budget(config) if config else {})
    elif found is _Format.NPY or dca_format(path):
        from rfsense.radar.readers.raw_samples import inspect_raw

        facts = inspect_raw(path, config)
    return facts | {"cfg": str(config.path)} | config.describe() if facts and config else facts
