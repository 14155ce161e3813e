"""Paths over time: tracks.csv, and truth as CSV, TUM or odometry in a bag."""

from __future__ import annotations

import logging
import re
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core.errors import InputError
from rfsense.core.geometry import MAP_FRAME, Transform
from rfsense.core.odometry import Odometry
from rfsense.core.stamps import CALENDAR_TIME_S
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformError, TransformTree
from rfsense.io.bag import BagReader, is_bag, read_transforms
from rfsense.io.dates import DAY_S
from rfsense.io.messages.motion import ODOMETRY
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.output import from_text_cell, write_csv
from rfsense.io.path_checks import believable, believed_in, warn_of_units
from rfsense.io.table import Columns, Table, read_table

_log = logging.getLogger(__name__)

TRACKS_HEADER_V1 = ("t", "track", "x", "y", "vx", "vy", "identity", "confidence", "std_x", "std_y", "stamp")
TRACKS_HEADER = (*TRACKS_HEADER_V1, "unseen", "sensors")
PATH_COLUMNS = {
    "t": ("t", "time", "timestamp", "time_stamp", "stamp", "seconds"),
    "stamp": ("stamp",),
    "name": ("track", "id", "track_id", "person", "person_id", "name", "target", "walk"),
    "identity": ("identity",),
    "x": ("x", "tx", "px", "pos_x", "position_x"),
    "y": ("y", "ty", "py", "pos_y", "position_y"),
    "z": ("z", "tz", "pz", "pos_z", "position_z"),
}
_COLUMNS = Columns(PATH_COLUMNS, required=("t", "x", "y"), headerless=("t", "x", "y", "z", "qx", "qy", "qz", "qw"))
_TIE_S = 1e-3  # far above the rounding of a date
_EARLIEST_TIME_OF_DAY_S = 600.0  # a path that starts sooner counts from the recording's start


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One person's or robot's path. Times increase."""

    times_s: np.ndarray
    positions: np.ndarray  # (n, 2), or (n, 3) where the source has heights
    identities: Sequence[str] = ()  # one a sample, or none
    origin_s: float = 0.0  # added to `times_s`, gives the recording's own stamps

    @property
    def bridged_s(self) -> float:
        """The longest step of time that is no gap."""
        return max(1.0, 3 * float(np.median(np.diff(self.times_s)))) if len(self.times_s) > 1 else 0.0

    def at(self, times_s: np.ndarray, max_gap_s: float | None = None) -> np.ndarray:
        """Interpolated positions; NaN outside the path and in its gaps."""
        max_gap_s = self.bridged_s if max_gap_s is None else max_gap_s
        positions = np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.positions.T])
        after = np.minimum(np.searchsorted(self.times_s, times_s - 1e-5), len(self.times_s) - 1)
        on_sample = np.abs(self.times_s[after] - times_s) <= 1e-5
        bridged = (
            (after > 0) & (times_s < self.times_s[after]) & (self.times_s[after] - self.times_s[after - 1] <= max_gap_s)
        )
        positions[~(on_sample | bridged)] = np.nan
        return positions

    def moved(self, by_s: float) -> Trajectory:
        return replace(self, times_s=self.times_s + by_s, origin_s=self.origin_s - by_s)


Trajectories = Mapping[str, Trajectory]
"""By track id or person's name. A source that holds one unnamed path has it under the empty name."""


def write_tracks(path: Path, frames: Iterable[TrackFrame], origin_s: float) -> None:
    def rows() -> Iterator[Sequence[Any]]:
        yield TRACKS_HEADER
        for frame in frames:
            for track in frame.tracks:
                stds_m = np.sqrt(np.diagonal(track.covariance)[:2]).tolist()
                motion = (frame.stamp_s - origin_s, track.id, *track.state.tolist())
                support = float(track.unseen_s), " ".join(track.sensors)
                yield *motion, track.identity, float(track.confidence), *stds_m, frame.stamp_s, *support

    write_csv(path, rows())


def trajectories_of(frames: Iterable[TrackFrame]) -> dict[str, Trajectory]:
    samples = defaultdict(list)
    for frame in frames:
        for track in frame.tracks:
            samples[str(track.id)].append((frame.stamp_s, track.position, track.identity))
    return {name: _ordered(*map(np.array, zip(*rows, strict=True))) for name, rows in samples.items()}


def _ordered(times_s: np.ndarray, positions: np.ndarray, identities: np.ndarray | None = None) -> Trajectory:
    """Sorted, with the first of any samples that share a time."""
    times_s, first = np.unique(times_s, return_index=True)
    return Trajectory(times_s, positions[first], () if identities is None else identities[first].tolist())


def read_trajectories(path: Path, topic: str | None = None, tracks: bool = False) -> dict[str, Trajectory]:
    """From a bag this takes `topic`, else /people if `tracks` is set, else the ground truth's odometry."""
    if is_bag(path):
        return _from_bag(path, topic, tracks)
    if path.is_dir() and (path / "tracks.csv").is_file():
        path = path / "tracks.csv"
    return _from_table(read_table(path, _COLUMNS))


def find_truth(named: Path | None, recordings: Iterable[Path]) -> dict[str, Trajectory]:
    """The truth that was named, else that of the first bag which holds some, else none."""
    if named:
        truth = read_trajectories(named)
        if not truth:
            _log.warning("%s holds no positions, so there is no truth", named)
        return truth
    for path in filter(is_bag, recordings):
        with BagReader(path) as bag:
            if truth_topics(bag):
                return read_trajectories(path)
    return {}


def _from_table(table: Table) -> dict[str, Trajectory]:
    if not table.header and "z" in table and "qw" not in table:
        raise InputError(table.path, "has no header, and is neither 't x y' nor TUM's eight columns; add a header")
    times_s = table.times("t", finite=True)
    positions = np.column_stack([table.numbers(axis) for axis in "xyz" if axis in table])
    if np.isnan(positions[np.isfinite(positions[:, :2]).all(axis=1)]).any():
        positions = positions[:, :2]  # a missing height costs no position
    known = np.isfinite(positions).all(axis=1)  # a motion-capture system leaves cells empty where it lost sight
    known[known] = believed_in(table.path, times_s[known])
    identities = np.array([from_text_cell(cell) for cell in table.texts("identity")]) if "identity" in table else None
    names = np.full(len(table), "") if identities is None else _in_one_spelling(identities)
    names = names_in(table) if "name" in table else names
    origin_s = float(np.median(table.times("stamp", finite=True) - times_s)) if "stamp" in table and len(table) else 0.0
    trajectories = {}
    for name in dict.fromkeys(names[known].tolist()):
        rows = known & (names == name)
        path = _ordered(times_s[rows], positions[rows], None if identities is None else identities[rows])
        if len(path.times_s) < 0.75 * rows.sum():
            raise InputError(table.path, "has several rows for one time; add an 'id' column that tells people apart")
        trajectories[name] = replace(path, origin_s=origin_s)
    warn_of_units(table.path, samples_of(trajectories))
    return trajectories


def samples_of(paths: Trajectories) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(path.times_s, path.positions) for path in paths.values()]


def names_in(table: Table) -> np.ndarray:
    return _in_one_spelling(np.array([_name(cell) for cell in table.texts("name")]))


def _in_one_spelling(names: np.ndarray) -> np.ndarray:
    """Names that differ only in letter case or an accent's encoding are one person, spelt as most rows spell it."""
    counts = Counter(names.tolist())
    keys = {name: unicodedata.normalize("NFC", name).casefold() for name in counts}
    usual = {keys[name]: unicodedata.normalize("NFC", name) for name, _ in reversed(counts.most_common())}
    return np.array([usual[keys[name]] for name in names.tolist()], dtype=str)


def _name(cell: str) -> str:
    """A spreadsheet may have turned the id 3 into 3.0."""
    whole, mark, decimals = cell.replace(",", ".").partition(".")
    return whole if mark and whole.isdigit() and not decimals.strip("0") else from_text_cell(cell)


def truth_topics(bag: BagReader) -> list[str]:
    return [topic for topic in bag.topics_of(ODOMETRY) if "/ground_truth/" in topic]


def odometry_topic(name: str) -> str:
    """Where a person's truth goes. A name that ROS would refuse is spelt so that it fits and stays distinct."""
    token = "_".join(re.findall(r"[A-Za-z0-9]+", name))
    if token != name:
        token = f"{token}_{zlib.crc32(name.encode()):08x}".lstrip("_")
    if token[:1].isdigit():
        token = f"person_{token}"
    return f"ground_truth/{token}/odometry" if name else "ground_truth/odometry"


def truth_name(topic: str, child_frame: str = "") -> str:
    """`ada` for /ground_truth/ada/odometry, and empty for /ground_truth/odometry or /odom.

    A name that had to be respelt for its topic is whole in the message's child frame, but for a leading slash.
    """
    for name in (child_frame, f"/{child_frame}"):
        if topic.endswith(f"/{odometry_topic(name)}"):
            return name
    return topic.partition("/ground_truth/")[2].rpartition("/")[0]


def _from_bag(path: Path, topic: str | None, tracks: bool) -> dict[str, Trajectory]:
    with BagReader(path) as bag:
        of_tracks, of_odometry = bag.topics_of(TRACKS), bag.topics_of(ODOMETRY)
        if topic is None and tracks:
            topic = next((name for name in of_tracks if name.endswith("/people")), None)
        if topic in of_tracks:
            return trajectories_of(frame for _, frame in bag.read({topic: TRACKS}))
        topics = [topic] if topic else truth_topics(bag) or (of_odometry if len(of_odometry) == 1 else [])
        if not topics or topics[0] not in of_odometry:
            choices = ", ".join(of_odometry + of_tracks)
            cure = f"choose one of {choices} with --topic" if choices else "it holds no odometry and no tracks"
            raise InputError(path, f"has no topic {topic or 'under /ground_truth'}; {cure}")
        messages = list(bag.read(dict.fromkeys(topics, ODOMETRY)))
    poses, name_of = defaultdict(list), cache(truth_name)
    for name, odometry in compress(messages, believed_in(path, np.array([pose.stamp_s for _, pose in messages]))):
        poses[name_of(name, odometry.child)].append(odometry)
    in_map = all(odometry.parent in ("", MAP_FRAME) for series in poses.values() for odometry in series)
    tree = TransformTree() if in_map else read_transforms([path])
    return {name: _in_map(series, tree, path) for name, series in poses.items()}


def _in_map(series: list[Odometry], tree: TransformTree, path: Path) -> Trajectory:
    placed = []
    for odometry in series:
        try:
            parent = tree.lookup(MAP_FRAME, odometry.parent or MAP_FRAME, odometry.stamp_s)
        except TransformError:
            continue
        placed.append((odometry.stamp_s, parent.apply(odometry.pose.translation)))
    if not placed:
        _log.warning("%s: no TF from map to '%s'; taking the two as the same", path, series[0].parent)
        placed = [(odometry.stamp_s, odometry.pose.translation) for odometry in series]
    return _ordered(*map(np.array, zip(*placed, strict=True)))


def as_odometry(name: str, trajectory: Trajectory) -> Iterator[Odometry]:
    """Each pose faces the way that the path leads."""
    times_s, positions = trajectory.times_s, trajectory.positions
    positions = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))
    velocities = np.gradient(positions, times_s, axis=0) if len(times_s) > 1 else np.zeros_like(positions)
    for stamp_s, position, velocity in zip(times_s.tolist(), positions, velocities, strict=True):
        yield Odometry(stamp_s, Transform.from_angles(position, np.arctan2(velocity[1], velocity[0])), velocity, name)


def span_of(paths: Trajectories) -> tuple[float, float]:
    """The first and the last time, wild ones aside."""
    times_s = np.concatenate([path.times_s for path in paths.values()] or [np.zeros(1)])
    times_s = times_s[believable(times_s)]
    return float(times_s.min()), float(times_s.max())


def on_clock_of(truth: Trajectories, first_s: float, last_s: float, origin_s: float) -> dict[str, Trajectory]:
    """Truth may carry the recording's stamps or its times of day, or count from `origin_s`.

    Take the reading that overlaps most, and in a tie the first of these.
    """
    start_s, end_s = span_of(truth)
    is_dated, shifts_s = start_s > CALENDAR_TIME_S, [0.0]
    earlier_s, later_s = sorted((start_s, first_s))
    if _EARLIEST_TIME_OF_DAY_S < earlier_s < DAY_S and later_s > CALENDAR_TIME_S:
        midnight_s = DAY_S * round((first_s - start_s) / DAY_S)
        shifts_s += [midnight_s] if start_s + midnight_s < last_s and end_s + midnight_s > first_s else []
    shifts_s += [] if is_dated else [origin_s]
    overlaps_s = [min(end_s + by_s, last_s) - max(start_s + by_s, first_s) for by_s in shifts_s]
    by_s = next(by_s for by_s, s in zip(shifts_s, overlaps_s, strict=True) if s >= max(overlaps_s) - _TIE_S)
    return {name: path.moved(by_s) for name, path in truth.items()}
