"""Recordings of any format, as Doppler frames."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.bistatic.front_end.front_end import FrontEnd
from rfsense.bistatic.readers.recordings import Recording, inspected_samples, open_samples, recordings
from rfsense.bistatic.readers.sample_files import dwell_length
from rfsense.bistatic.readers.sigmf import SIGMF_SUFFIXES
from rfsense.bistatic.settings import BistaticSensor
from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.core.measurements import DopplerFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.io.table import Columns, header_of, read_pieces
from rfsense.io.text import is_text

_log = logging.getLogger(__name__)
_MAX_STAMP_S = 4e9
_MAX_DOPPLER_HZ = 1e7


@dataclass(frozen=True, eq=False)
class FileFrame(DopplerFrame):
    """A frame that knows its file. `stamp_s` is on a clock that runs on through all the files."""

    file: int = 0
    own_stamp_s: float = 0.0


def _columns(links: int) -> Columns:
    dopplers = {f"doppler{n}_hz": (f"doppler{n}", f"doppler_{n}") for n in range(1, limits.LINKS + 1)}
    names = {"t": ("t", "time", "stamp", "timestamp"), "aoa_deg": ("aoa", "angle"), **dopplers}
    return Columns(
        {key: tuple(dict.fromkeys((key, *others))) for key, others in names.items()}, list(names)[: 2 + links]
    )


def _is_table(path: Path) -> bool:
    if path.suffix.lower() == ".dat":  # silent samples would pass for text
        return header_of(path, _columns(2)) is not None
    return path.suffix.lower() not in SIGMF_SUFFIXES and is_text(path)


def _measurement_rows(path: Path, links: int, progress: Progress) -> Iterator[np.ndarray]:
    """Pieces of t, the angle in degrees and each link's Doppler."""
    columns, last_s = _columns(links), -math.inf
    for table in read_pieces(path, columns):
        if f"doppler{links + 1}_hz" in table:
            raise InputError(path, f"has more Doppler columns than the rig's {links} carriers; add to carriers_hz")
        if speeds := [name for name in table.header if re.fullmatch(r"doppler_?\d+_[a-z]?m_?p?s", name)]:
            raise InputError(path, f"column '{speeds[0]}' is a speed; give the Doppler shift in Hz")
        rows = np.column_stack([table.times("t"), *map(table.numbers, columns.required[1:])])
        rows[:, 0][~(abs(rows[:, 0]) < _MAX_STAMP_S)] = np.nan
        stamps_s = np.concatenate([[last_s], rows[:, 0], [np.nan]])
        # A stamp that leaps ahead of the next would hide every row after it.
        rows[:, 0][(stamps_s[:-2] < stamps_s[2:]) & (stamps_s[2:] < rows[:, 0])] = np.nan
        last_s = stamps_s[-2]
        rows[:, 1:][~(abs(rows[:, 1:]) < _MAX_DOPPLER_HZ)] = np.nan
        yield rows
        progress(table.share_read)


def _read_table(path: Path, sensor: BistaticSensor, progress: Progress) -> Iterator[tuple[float, DopplerFrame]]:
    links, last_s, skipped = len(sensor.carriers_hz), -math.inf, 0
    for rows in _measurement_rows(path, links, progress):
        for row in rows:
            if not row[0] > last_s:
                skipped += 1
                continue
            last_s = float(row[0])
            yield 0.0, DopplerFrame(last_s, row[2:], np.full(links, np.nan), math.radians(row[1]))
    if skipped:
        _log.warning(
            "%s: left out %d rows whose t is missing or does not increase; give one file a walk", path, skipped
        )


def _read_samples(paths: Recording, sensor: BistaticSensor, progress: Progress) -> Iterator[tuple[float, DopplerFrame]]:
    path, channels = paths[0], len(sensor.carriers_hz) + 1
    file = open_samples(paths, channels, sensor.sample_rate_hz)
    if file.sample_rate_hz and sensor.sample_rate_hz is None:
        keys = sensor.model_dump(exclude_unset=True) | {"sample_rate_hz": file.sample_rate_hz}
        try:
            sensor = BistaticSensor.model_validate(keys)
        except ValueError:
            raise InputError(path, f"its rate of {file.sample_rate_hz:g} Hz does not suit the rig's bands") from None
    if sensor.missing_raw_keys or sensor.sample_rate_hz is None:
        raise InputError(path, f"holds raw samples; add {' and '.join(sensor.missing_raw_keys)} to the rig")
    if file.sample_rate_hz and not math.isclose(file.sample_rate_hz, sensor.sample_rate_hz, rel_tol=1e-6):
        raise InputError(path, f"was sampled at {file.sample_rate_hz:g} Hz; set the rig's sample_rate_hz to that")
    if file.channels != channels:
        raise InputError(path, f"has {file.channels} channels; it needs a reference a carrier and the surveillance")
    length = dwell_length(sensor.sample_rate_hz, sensor.dwell_s)
    front_end = FrontEnd(sensor, length)
    for count, dwell in enumerate(file.dwells(sensor.sample_rate_hz, sensor.dwell_s), 1):
        if frame := front_end.step(dwell):
            yield file.start_s, frame
        progress(count * length / file.samples)
    if file.lost_samples:
        lost_s = file.lost_samples / sensor.sample_rate_hz
        _log.warning("%s: %.3g s of samples were lost, in %d gap(s)", path, lost_s, len(file.captures) - 1)
    if front_end.broken_sweeps:
        _log.warning("%s: left out %d sweeps with missing samples", path, front_end.broken_sweeps)


def read_frames(sensor: BistaticSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[FileFrame]:
    """A file that would overlap the one before is moved to follow it, after a pause that ends the walk."""
    found, last_s = recordings(files, len(sensor.carriers_hz) + 1), -math.inf
    for index, paths in enumerate(found):
        path = paths[0]
        if path.suffix.lower() == ".tum":
            raise InputError(path, "holds the true path, not measurements; give it to `rfsense evaluate`")

        def advance(share: float, done: int = index) -> None:
            progress((done + share) / len(found))

        shift_s = None
        is_table = len(paths) == 1 and _is_table(path)
        frames = _read_table(path, sensor, advance) if is_table else _read_samples(paths, sensor, advance)
        for start_s, frame in frames:
            if shift_s is None:
                overlaps = start_s + frame.stamp_s <= last_s
                shift_s = last_s + 2 * sensor.estimator.pause_s - frame.stamp_s if overlaps else start_s
            last_s = frame.stamp_s + shift_s
            yield FileFrame(**vars(replace(frame, stamp_s=last_s)), file=index, own_stamp_s=frame.stamp_s)
        if shift_s is None:
            raise InputError(path, "holds no whole sweep; check that the recording ran")


def inspect(path: Path) -> dict[str, Any] | None:
    """A frame is a row of measurements, or one sample of every channel."""
    if file := inspected_samples(path):
        facts = {"format": file.format, "frames": file.samples, "skipped": 0, "channels": file.channels}
        if file.lost_samples:
            facts["lost_samples"] = file.lost_samples
        if rate_hz := file.sample_rate_hz:
            facts |= {"sample_rate_hz": rate_hz, "duration_s": (file.samples + file.lost_samples) / rate_hz}
        return facts
    if path.is_dir():
        return None
    header = header_of(path, _columns(2))
    if header is None:
        return None
    links = 2
    while links < limits.LINKS and header_of(path, _columns(links + 1)):
        links += 1
    frames = skipped = empty = 0
    first_s, last_s = math.inf, -math.inf
    for rows in _measurement_rows(path, links, no_progress):
        latest_s = np.fmax.accumulate(np.concatenate([[last_s], rows[:, 0]]))
        kept = rows[rows[:, 0] > latest_s[:-1]]
        frames, skipped = frames + len(kept), skipped + len(rows) - len(kept)
        empty += int(np.isnan(kept[:, 2:]).all(axis=1).sum())
        first_s, last_s = float(kept[:, 0].min(initial=first_s)), float(latest_s[-1])
    facts = {"format": "bistatic-csv", "frames": frames, "skipped": skipped, "links": links, "empty": empty}
    return facts | {"duration_s": max(last_s - first_s, 0.0)}
