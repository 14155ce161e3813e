"""What `rostopic echo` prints of TI's ROS driver: a block of `key: value` lines for each point."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError
from rfsense.core.measurements import PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.core.wild_stamps import without_wild_stamps
from rfsense.io.messages.scans import Gatherer, ScanPoint
from rfsense.io.text import Lines
from rfsense.radar.readers.frame_times import assumed_rate_hz, with_quiet_frames

_log = logging.getLogger(__name__)

_NEEDED = ("secs", "nsecs", "point_id", "x", "y")
_OPTIONAL = {"z": 0.0, "velocity": math.nan, "intensity": 1.0}
_ALIASES = {"sec": "secs", "nanosec": "nsecs"}  # as `ros2 topic echo` has them
_KEYS = {*_NEEDED, *_OPTIONAL}
_TELLING_LINES, _TELLING_FRAMES = 60, 100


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


def read_topic_echo(
    path: Path, progress: Progress = no_progress, rate_hz: float | None = None, still_s: float = 0.0
) -> Iterator[PointFrame]:
    """A frame has its first point's stamp. The driver's axes are ROS's already."""
    counts = _Counts()
    yield from with_quiet_frames(_stamped(path, _frames(path, counts, progress), rate_hz), still_s)
    if counts.skipped:
        _log.warning("%s: left out %d messages that are cut short or have no position", path, counts.skipped)


def inspect_topic_echo(path: Path) -> dict[str, Any]:
    counts = _Counts()
    frames = [(frame.stamp_s, len(frame.points)) for frame in _stamped(path, _frames(path, counts, no_progress))]
    return {
        "format": "rostopic-echo",
        "frames": len(frames),
        "skipped": counts.skipped,
        "points": sum(points for _, points in frames),
        "has_doppler": counts.has_doppler,
        "duration_s": round(frames[-1][0] - frames[0][0], 3),
    }


def _stamped(path: Path, frames: Iterator[PointFrame], rate_hz: float | None = None) -> Iterator[PointFrame]:
    head = list(islice(frames, _TELLING_FRAMES))
    if not head:
        raise InputError(path, "has no whole message; check that the radar was running")
    if len(head) == 1 or len({frame.stamp_s for frame in head}) > 1:
        return without_wild_stamps(chain(head, frames), path)
    rate_hz = assumed_rate_hz(path, rate_hz)
    return (replace(frame, stamp_s=index / rate_hz) for index, frame in enumerate(chain(head, frames)))


def _frames(path: Path, counts: _Counts, progress: Progress) -> Iterator[PointFrame]:
    lines, gatherer = Lines(path), Gatherer(str(path))
    for message in _messages(lines, counts):
        row = message["x"], message["y"], *(message.get(key, absent) for key, absent in _OPTIONAL.items())
        for frame, _ in gatherer.step(ScanPoint(message["secs"] + 1e-9 * message["nsecs"], message["point_id"], row)):
            yield frame
            progress(lines.share_read)
    yield from (frame for frame, _ in gatherer.flush())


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
