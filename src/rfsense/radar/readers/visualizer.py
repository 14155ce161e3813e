"""The JSON files that TI's Industrial Visualizer saves."""

from __future__ import annotations

import json
import logging
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.core.settings import Pose
from rfsense.core.wild_stamps import without_wild_stamps
from rfsense.io.text import json_text
from rfsense.radar.ti.clock import USUAL_PERIOD_S, ArrivalClock
from rfsense.radar.ti.config import TiConfig, parse_config
from rfsense.radar.ti.encodings import UNKNOWN_INTENSITY, power_ratio, ros_points

_log = logging.getLogger(__name__)

_FRAME = re.compile(r'\{\s*"(?:frameData|timestamp)"\s*:')
_ANGLE_STEP_RAD = 0.01  # of People Tracking's compressed points


class _Frame(NamedTuple):
    number: float
    arrival_s: float
    points: np.ndarray


def is_replay(path: Path) -> bool:
    return bool(re.search(r'"frameData"\s*:', json_text(path, 1 << 16)))


class _Replay:
    """Frames are decoded one by one, so a file that is cut or damaged keeps the others."""

    def __init__(self, path: Path) -> None:
        self._text = json_text(path)
        self.skipped = 0
        self.demo = str(self._value("demo") or "")
        lines = self._value("cfg")
        try:
            self.config = parse_config(map(str, lines), path) if isinstance(lines, list) and lines else None
            self.pose = _pose(self.config)
        except InputError as error:
            _log.warning("%s: its .cfg is ignored: %s", path, error.problem)
            self.config, self.pose = None, None
        self.tilt = Transform.from_angles([0, 0, 0], pitch_rad=math.radians(self.pose.pitch_deg if self.pose else 0))
        self._to_sensor = self.pose.transform.inverse() if self.pose else None

    def _decode(self, start: int) -> Any:
        try:
            return json.JSONDecoder().raw_decode(self._text, start)[0]
        except (ValueError, RecursionError):
            return None

    def _value(self, key: str) -> Any:
        found = re.search(rf'"{key}"\s*:\s*', self._text)
        return self._decode(found.end()) if found else None

    def frames(self) -> Iterator[_Frame]:
        starts = [found.start() for found in _FRAME.finditer(self._text)]
        for start in starts:
            try:
                yield self._frame(self._decode(start), is_last=start == starts[-1])
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                self.skipped += 1

    def _frame(self, entry: dict[str, Any], is_last: bool) -> _Frame:
        data, arrival = entry["frameData"], float(entry["timestamp"])
        cloud = np.array(data.get("pointCloud", []), float)
        cloud = cloud if cloud.size else np.empty((0, 5))
        if data.get("error") or not 0 <= arrival < 1e14 or cloud.ndim != 2 or cloud.shape[1] < 4:
            raise ValueError("the frame is damaged")
        if len(cloud) > limits.POINTS_PER_FRAME:
            raise ValueError("the frame has too many points")
        cloud = cloud[(np.abs(cloud[:, :5]) < 1e9).all(axis=1) & cloud[:, :3].any(axis=1)]
        snr = cloud[:, 4] if cloud.shape[1] > 4 and cloud[:, 4].any() else None
        # The Visualizer passes on each firmware's own unit. Only the compressed points' is a plain ratio.
        positions, compressed = self._as_measured(cloud[:, [1, 0, 2]] * [1, -1, 1], is_last)
        intensity = UNKNOWN_INTENSITY if snr is None else snr
        if snr is not None and not compressed and "people" not in self.demo.lower():
            intensity = power_ratio(snr)
        points = ros_points(-positions[:, 1], positions[:, 0], positions[:, 2], cloud[:, 3], intensity)
        return _Frame(float(data.get("frameNum", math.nan)), arrival / 1e3 if arrival > 1e11 else arrival, points)

    def _as_measured(self, saved: np.ndarray, is_last: bool) -> tuple[np.ndarray, bool]:
        """Positions in the sensor's frame, and whether they were compressed points.

        The Visualizer tilts and lifts points by `sensorPosition` as it draws them, in place. It saves a file before
        it has drawn the last frame, so a file holds both kinds. Compressed points show which kind they are.
        """
        if self._to_sensor is None:
            return saved, _on_angle_grid(saved)
        undone = self._to_sensor.apply(saved)
        for positions in (undone, saved):
            if _on_angle_grid(positions):
                return positions, True
        return (saved if is_last else undone), False


def _pose(config: TiConfig | None) -> Pose | None:
    position = config.numbers("sensorPosition", 3) if config else None
    if position is None:
        return None
    height_m, right_deg, down_deg = position[-3:]
    return Pose.model_construct(z=height_m, yaw_deg=0.0 - right_deg, pitch_deg=down_deg)


def _on_angle_grid(positions: np.ndarray) -> bool:
    x, y, z = positions.T
    steps = np.array([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]) / _ANGLE_STEP_RAD
    return bool((np.abs(steps - steps.round()) < 1e-3).all())


def _frames(paths: Sequence[Path], progress: Progress, facts: dict[str, Any]) -> Iterator[tuple[_Replay, _Frame]]:
    """Some versions of the Visualizer save all earlier frames again in each file; those are left out."""
    facts["skipped"], latest_s = 0, -math.inf
    for index, path in enumerate(paths):
        replay, seen_s = _Replay(path), latest_s
        fresh = [frame for frame in replay.frames() if frame.arrival_s > seen_s]
        if not fresh:
            _log.warning("%s has no whole frame that is later than those before it", path)
        for count, frame in enumerate(fresh, 1):
            latest_s = frame.arrival_s
            yield replay, frame
            progress((index + count / len(fresh)) / len(paths))
        facts["skipped"] += replay.skipped


def read_replays(paths: Sequence[Path], progress: Progress = no_progress, level: bool = False) -> Iterator[PointFrame]:
    """Stamps are the saved arrival times, evened out by frame number.

    With `level`, points are turned by the tilt that the replay states, as if the sensor had looked straight ahead.
    """
    return without_wild_stamps(_stamped(paths, progress, level), paths[0])


def _stamped(paths: Sequence[Path], progress: Progress, level: bool) -> Iterator[PointFrame]:
    facts: dict[str, Any] = {}
    clock, last_s, shift_s = None, -math.inf, 0.0
    for replay, frame in _frames(paths, progress, facts):
        period_s = replay.config.chirps.frame_period_s if replay.config else None
        clock = clock or ArrivalClock(period_s)
        stamp_s = clock.stamps([frame.number], frame.arrival_s)[0]
        if stamp_s + shift_s <= last_s:  # the recording computer's clock was set back
            shift_s = last_s + (period_s or USUAL_PERIOD_S) - stamp_s
        last_s = stamp_s + shift_s
        if level:
            frame.points[:, :3] = replay.tilt.apply(frame.points[:, :3])
        yield PointFrame(last_s, frame.points)
    if clock is None:
        raise InputError(paths[0], "holds no whole frame; save the replay again")
    if facts["skipped"]:
        _log.warning("%s: damaged or cut frames were skipped: %d", paths[0], facts["skipped"])


def inspect_replays(paths: Sequence[Path]) -> dict[str, Any]:
    facts: dict[str, Any] = {"format": "ti-visualizer", "frames": 0, "skipped": 0, "points": 0}
    replay = None
    for replay, frame in _frames(paths, no_progress, facts):  # noqa: B007
        facts["frames"] += 1
        facts["points"] += len(frame.points)
    if replay:
        facts["firmware"] = replay.demo
    if replay and replay.config:
        facts |= replay.config.describe()
    if replay and replay.pose:
        facts["pose"] = replay.pose.model_dump(exclude_unset=True)
    return facts
