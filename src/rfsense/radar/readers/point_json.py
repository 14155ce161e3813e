"""Point clouds as JSON: a list of frames, or a frame a line."""

from __future__ import annotations

import json
import logging
import math
import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.core.measurements import PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.io.dates import TimeColumn
from rfsense.io.point_names import INTENSITY, doppler_among
from rfsense.io.text import json_text
from rfsense.radar.readers.frame_times import Rows, timed, with_stamps
from rfsense.radar.readers.point_csv import FRAME_NAMES, TIME_NAMES, Axes

_log = logging.getLogger(__name__)

_TELLING_BYTES = 1 << 16
_PREAMBLE = r"(?:(?://|#|```).*\n)*"  # comments above it
_LIST = re.compile(_PREAMBLE + r'\s*\{[^\[]*?"(?:frames|data)"\s*:\s*\[\s*(?=\{)')
_OBJECT = re.compile(r'\{\s*("[^"]*"\s*:)')
_BETWEEN = re.compile(r"[\s,]*")
_TIME = re.compile(rf'"(?:{"|".join((*TIME_NAMES, *FRAME_NAMES))})"\s*:', re.IGNORECASE)
_ROW = ("x", "y", "z", "v", "intensity")  # of `points`


def is_point_json(path: Path) -> bool:
    text = json_text(path, _TELLING_BYTES)
    has_points = re.search(r'"(?:x|points)"\s*:', text, re.IGNORECASE)
    return bool(re.match(rf"{_PREAMBLE}[\s\[]*\{{", text) and has_points and _TIME.search(text))


class _Frames:
    """They are decoded one by one, so a file that is cut or damaged keeps the others."""

    def __init__(self, path: Path, axes: Axes, doppler_field: str = "") -> None:
        self._doppler_field = doppler_field.lower()
        self._path, self._axes, self._text = path, axes, json_text(path)
        self._unplaced = 0
        self._clock = TimeColumn(str(path))
        self.skipped, self.has_doppler, self._cause = 0, False, "it has no object"

    def read(self, progress: Progress = no_progress) -> Iterator[Rows]:
        """Objects with one number and time are one frame, so an object may also be a single point."""
        whole = False
        for _, run in groupby(self._decoded(progress), lambda rows: (str(rows.number), str(rows.stamp_s))):
            parts, whole = list(run), True
            points = np.concatenate([part.points for part in parts])
            limits.check_limit(f"{self._path}: points in one frame", len(points), limits.POINTS_PER_FRAME)
            yield Rows(parts[0].number, parts[0].stamp_s, points)
        if not whole:
            problem = f"is JSON, but no list of frames with a time and the arrays x and y ({self._cause})"
            raise InputError(self._path, problem)
        if self._unplaced:
            _log.warning("%s: left out %d points that have no position", self._path, self._unplaced)
        if self.skipped:
            _log.warning("%s: left out %d frames that are cut or damaged (%s)", self._path, self.skipped, self._cause)

    def _decoded(self, progress: Progress) -> Iterator[Rows]:
        text, decoder = self._text, json.JSONDecoder()
        wrapper = _LIST.match(text)
        first = _OBJECT.search(text, wrapper.end() if wrapper else 0)
        place = first.start() if first else len(text)
        while first and text.startswith("{", place):
            try:
                entry, end = decoder.raw_decode(text, place)
            except (ValueError, RecursionError) as error:
                self.skipped, self._cause = self.skipped + 1, str(error)
                again = re.compile(r"\{\s*" + re.escape(first[1])).search(text, place + 1)
                place = again.start() if again else len(text)
                continue
            try:
                yield self._rows(_lowered(entry))
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
                self.skipped += 1
                self._cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:100]
            between = _BETWEEN.match(text, end)
            place = between.end() if between else end
            if not wrapper and not text.startswith("{", place):  # a logger that appends a list at a time
                place = following.start() if (following := _OBJECT.search(text, place)) else len(text)
            progress(place / len(text))

    def _rows(self, entry: Mapping[str, Any]) -> Rows:
        columns = entry if "x" in entry else _columns_of(entry["points"])
        x, y = (np.atleast_1d(np.array(columns[axis], float)) for axis in "xy")
        doppler = self._doppler_field or doppler_among(columns)
        self.has_doppler |= doppler in columns and bool(x.size)
        points = np.empty((len(x), 5), np.float32)
        names = ("z", doppler, next((name for name in INTENSITY if name in columns), None))
        others = [
            np.atleast_1d(np.array(columns[name], float)) if name and name in columns else np.full(len(x), absent)
            for name, absent in zip(names, (0.0, math.nan, 1.0), strict=True)
        ]
        if any(values.shape != (len(x),) for values in (x, y, *others)):
            raise ValueError("its arrays differ in length")
        with np.errstate(over="ignore", invalid="ignore"):
            points[:] = np.column_stack([*((y, -x) if self._axes == "ti" else (x, y)), *others])
        numbers = (entry[name] for name in FRAME_NAMES if isinstance(entry.get(name), int | float))
        number, stamp_s = float(next(numbers, math.nan)), self._seconds(entry)
        if not (math.isfinite(number) or math.isfinite(stamp_s)):
            raise KeyError("time")
        placed = np.isfinite(points[:, :3]).all(axis=1)
        self._unplaced += int((~placed).sum())
        return Rows(number if math.isfinite(number) else math.nan, stamp_s, points[placed])

    def _seconds(self, entry: Mapping[str, Any]) -> float:
        time = next((entry[name] for name in TIME_NAMES if entry.get(name) is not None), math.nan)
        if isinstance(time, dict):  # seconds and nanoseconds, as ROS and Rust write them
            parts = {bool(re.match("n(ano|sec)", key)): float(value) for key, value in time.items()}
            return parts[False] + parts.get(True, 0.0) / 1e9
        if isinstance(time, str) and ":" in time:
            return float(self._clock.from_texts([time])[0])
        return float(self._clock.from_numbers(np.array([float(time)]))[0])


def _lowered(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in entry.items()}


def _columns_of(points: Any) -> Mapping[str, Any]:
    if isinstance(points, dict):
        return _lowered(points)
    if not points:
        return {"x": [], "y": []}
    rows = [_lowered(point) if isinstance(point, dict) else dict(zip(_ROW, point, strict=False)) for point in points]
    return {name: [row.get(name) for row in rows] for name in rows[0]}


def read_point_json(
    path: Path, rate_hz: float | None, progress: Progress, axes: Axes, still_s: float, doppler_field: str
) -> Iterator[PointFrame]:
    return timed(path, _Frames(path, axes, doppler_field).read(progress), rate_hz, still_s)


def inspect_point_json(path: Path) -> dict[str, Any]:
    file = _Frames(path, "ti")
    frames = [(rows.stamp_s, len(rows.points)) for rows in with_stamps(path, file.read(), None)]
    facts = {"format": "point-json", "frames": len(frames), "skipped": file.skipped}
    facts |= {"points": sum(count for _, count in frames), "has_doppler": file.has_doppler}
    return facts | ({"duration_s": round(frames[-1][0] - frames[0][0], 3)} if math.isfinite(frames[0][0]) else {})
