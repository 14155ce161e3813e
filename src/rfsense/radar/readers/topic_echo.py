"""What `rostopic echo` prints of TI's ROS driver: a block of `key: value` lines for each point."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.core.measurements import PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.io.text import Lines

_log = logging.getLogger(__name__)

_NEEDED = ("secs", "nsecs", "point_id", "x", "y")
_OPTIONAL = {"z": 0.0, "velocity": math.nan, "intensity": 1.0}
_ALIASES = {"sec": "secs", "nanosec": "nsecs"}  # as `ros2 topic echo` has them
_KEYS = {*_NEEDED, *_OPTIONAL}
_TELLING_LINES = 60


@dataclass
class _Counts:
    skipped: int = 0
    has_doppler: bool = False


def _entry(line: str) -> tuple[str, str]:
    key, _, value = line.partition(":")
    key = key.strip()
    return _ALIASES.get(key, key), value.strip()


def is_topic_echo(path: Path) -> bool:
    keys = {_entry(line)[0] for line in islice(Lines(path), _TELLING_LINES) if ":" in line}
    return keys.issuperset(_NEEDED)


def read_topic_echo(path: Path, progress: Progress = no_progress) -> Iterator[PointFrame]:
    """A frame has its first point's stamp. The driver's axes are ROS's already."""
    counts = _Counts()
    yield from _frames(path, counts, progress)
    if counts.skipped:
        _log.warning("%s: left out %d messages that are cut short or have no position", path, counts.skipped)


def inspect_topic_echo(path: Path) -> dict[str, Any]:
    counts = _Counts()
    frames = [(frame.stamp_s, len(frame.points)) for frame in _frames(path, counts, no_progress)]
    return {
        "format": "rostopic-echo",
        "frames": len(frames),
        "skipped": counts.skipped,
        "points": sum(points for _, points in frames),
        "has_doppler": counts.has_doppler,
        "duration_s": round(frames[-1][0] - frames[0][0], 3),
    }


def _frames(path: Path, counts: _Counts, progress: Progress) -> Iterator[PointFrame]:
    lines = Lines(path)
    rows: list[list[float]] = []
    stamp_s, last_id = 0.0, math.inf
    for message in _messages(lines, counts):
        # The ids count up within a frame, so one that does not starts the next, even if point 0 was lost.
        if message["point_id"] <= last_id:
            if rows:
                yield _frame(stamp_s, rows)
                progress(lines.share_read)
            rows, stamp_s = [], message["secs"] + 1e-9 * message["nsecs"]
        last_id = message["point_id"]
        rows.append([message["x"], message["y"], *(message.get(key, absent) for key, absent in _OPTIONAL.items())])
        limits.check_limit(f"{path}: points in one frame", len(rows), limits.POINTS_PER_FRAME)
    if not rows:
        raise InputError(path, "has no whole message; check that the radar was running")
    yield _frame(stamp_s, rows)


def _frame(stamp_s: float, rows: list[list[float]]) -> PointFrame:
    with np.errstate(over="ignore"):
        return PointFrame(stamp_s, np.array(rows).astype(np.float32))


def _messages(lines: Lines, counts: _Counts) -> Iterator[dict[str, float]]:
    for block in _blocks(lines):
        if all(math.isfinite(block.get(key, math.nan)) for key in _NEEDED) and math.isfinite(block.get("z", 0)):
            counts.has_doppler |= "velocity" in block
            yield block
        else:
            counts.skipped += 1


def _blocks(lines: Lines) -> Iterator[dict[str, float]]:
    block: dict[str, float] = {}
    keys_before = 0
    for number, line in enumerate(lines, 1):
        key, value = _entry(line)
        if block and (key == "---" or key in block):
            yield block
            block, keys_before = {}, len(block)
        if key in _KEYS:
            try:
                block[key] = float(value.replace(".nan", "nan").replace(".inf", "inf"))
            except ValueError:
                if line.endswith("\n"):  # else the recording was stopped in mid-line
                    raise InputError(lines.path, f"'{key}' is {value!r}, which is not a number", number) from None
    if block:
        yield block if len(block) >= keys_before else {}
