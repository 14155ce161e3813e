"""Point clouds as CSV, a row a point: mmGait's layout, `rostopic echo -p`, and any other with recognisable columns."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.core.measurements import PointFrame
from rfsense.core.progress import Progress, no_progress
from rfsense.io.point_names import DOPPLER, INTENSITY, doppler_among
from rfsense.io.table import Columns, Table, header_of, read_pieces
from rfsense.io.table_layout import normalised, without_unit
from rfsense.radar.readers.frame_starts import FrameStarts
from rfsense.radar.readers.frame_times import Rows, timed, with_stamps

_log = logging.getLogger(__name__)

Axes = Literal["ti", "ros"]

FRAME_NAMES = (
    *("frame", "frame_id", "frame_number", "frame_num", "frame_no", "frame_index", "frame_idx"),
    *("framenum", "framenumber", "frameid"),
)
TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "stamp", "datetime", "date_time")
_COLUMNS = Columns(
    {
        "x": ("x", "pos_x", "x_pos", "field_x"),
        "y": ("y", "pos_y", "y_pos", "field_y"),
        "z": ("z", "pos_z", "z_pos", "field_z"),
        "frame": FRAME_NAMES,
        "t": TIME_NAMES[:-2],
        "date": (*TIME_NAMES[-2:], "date"),
        "point": ("point_id", "field_point_id"),
        "ros_stamp": ("field_header_stamp",),
        "doppler": ("doppler", *DOPPLER, "field_velocity"),
        "intensity": (*INTENSITY, "field_intensity"),
    },
    required=("x", "y"),
)
_MMGAIT_CLOCK = ["y", "m", "d", "h", "m", "s"]
_OTHER_TABLES = {"track", "vx", "qw"}  # columns of tracks and of truth, which also have t, x and y
_ROS_COLUMNS = {"field_x", "header_seq", "header_frame_id"}  # a table of the messages of TI's driver


@dataclass
class _Counts:
    format: str = "point-csv"
    frames: int = 0
    points: int = 0
    skipped: int = 0
    has_doppler: bool = False
    names_doppler: bool = False


def is_point_csv(path: Path) -> bool:
    header = header_of(path, _COLUMNS)
    if header is None:
        return False
    return _OTHER_TABLES.isdisjoint(header) or any(name in header for name in (*DOPPLER, *INTENSITY))


def read_point_csv(
    path: Path,
    rate_hz: float | None = None,
    progress: Progress = no_progress,
    axes: Axes = "ti",
    still_s: float = 0.0,
    doppler_field: str = "",
) -> Iterator[PointFrame]:
    """Frames in ROS axes. A frame with no points has no row, so gaps in the frame counter give empty frames."""
    counts = _Counts()
    yield from timed(path, _grouped(path, axes, counts, progress, rate_hz, doppler_field), rate_hz, still_s)
    if counts.skipped:
        _log.warning("%s: left out %d rows that have no position, frame or time", path, counts.skipped)
    if counts.names_doppler and counts.points and not counts.has_doppler:
        _log.warning("%s: its Doppler column is empty, so people are tracked by position alone", path)


def inspect_point_csv(path: Path) -> dict[str, Any]:
    """`frames` counts those that have rows."""
    counts = _Counts()
    first_s = last_s = math.nan
    for rows in with_stamps(path, _grouped(path, "ti", counts, no_progress), None):
        first_s, last_s = rows.stamp_s if math.isnan(first_s) else first_s, rows.stamp_s
    facts = {key: getattr(counts, key) for key in ("format", "frames", "skipped", "points", "has_doppler")}
    return facts | ({} if math.isnan(first_s) else {"duration_s": round(last_s - first_s, 3)})


def _wanted(path: Path, doppler_field: str) -> Columns:
    header = header_of(path, _COLUMNS) or []
    if doppler_field and header and normalised(doppler_field) not in header:
        problem = f"has no column '{doppler_field}', which 'points.doppler_field' names; it has {', '.join(header)}"
        raise InputError(path, problem)
    bare = list(map(without_unit, header))
    names = [without_unit(normalised(doppler_field))]
    if not doppler_field:
        usual = [name for name in _COLUMNS.names["doppler"] if name in bare]
        names = usual or list(filter(None, [doppler_among(bare)]))
        if not names and (unused := [name for name in header if "doppler" in name]):
            cure = "to use it, set 'points.doppler_field' and 'points.doppler_unit_m_s' in the rig"
            _log.warning("%s: the column '%s' is not taken for a Doppler in m/s; %s", path, unused[0], cure)
    return replace(_COLUMNS, names={**_COLUMNS.names, "doppler": names})


def _grouped(
    path: Path, axes: Axes, counts: _Counts, progress: Progress, rate_hz: float | None = None, doppler_field: str = ""
) -> Iterator[Rows]:
    """Runs of rows that make a frame. A run may span the pieces that the file is read in."""
    held: Rows | None = None
    starts = FrameStarts(path, rate_hz)
    for table in read_pieces(path, _wanted(path, doppler_field)):
        stamps_s, points = _times(table, counts), _points(table, axes, counts)
        numbers = _frame_numbers(table)
        ids = table.numbers("point") if "point" in table and numbers is None else None
        keys = numbers if numbers is not None else ids if ids is not None else stamps_s
        if len(table) and held is None and numbers is None and not np.isfinite(keys).any():
            raise InputError(path, "needs a column 'frame' or 't', to tell which points belong together")
        places = np.flatnonzero(np.isfinite(keys))
        counts.skipped += len(table) - len(places)
        firsts = starts.among(*(None if column is None else column[places] for column in (numbers, ids, stamps_s)))
        for index, run in enumerate(np.split(places, firsts)):
            if not len(run):
                continue
            number = math.nan if numbers is None else float(numbers[run[0]])
            stamp_s = next(filter(math.isfinite, stamps_s[run]), math.nan)
            rows = Rows(number, float(stamp_s), points[run], table.line(run[0]))
            if held and index == 0:
                rows = replace(held, points=np.concatenate([held.points, rows.points]))
            elif held:
                yield _counted(held, counts)
            limits.check_limit(f"{path}: points in one frame", len(rows.points), limits.POINTS_PER_FRAME)
            held = rows
        progress(table.share_read)
    if held:
        if counts.frames == 0 and math.isnan(held.number) and len(held.points) > 1000 and "point" not in table:
            raise InputError(path, "has one time for all its rows; it needs a column 'frame', or finer times")
        yield _counted(held, counts)


def _counted(rows: Rows, counts: _Counts) -> Rows:
    points = rows.points[np.isfinite(rows.points[:, :3]).all(axis=1)]
    counts.frames += 1
    counts.points += len(points)
    # A single row with no position is how many loggers note an empty frame.
    counts.skipped += len(rows.points) - len(points) if len(rows.points) > 1 else 0
    return replace(rows, points=points)


def _frame_numbers(table: Table) -> np.ndarray | None:
    """To ROS, `frame_id` is the name of the axes."""
    if "frame" not in table or ("t" in table and table.is_one_word("frame")):
        return None
    return table.numbers("frame")


def _mmgait_clock(header: list[str]) -> int | None:
    clock = next((place for place in range(1, len(header)) if header[place : place + 6] == _MMGAIT_CLOCK), None)
    return clock if clock and header.index("y") < clock else None


def _points(table: Table, axes: Axes, counts: _Counts) -> np.ndarray:
    def column(key: str, absent: float) -> np.ndarray:
        return table.numbers(key) if key in table else np.full(len(table), absent)

    header, intensity = table.header, column("intensity", 1.0)
    if clock := _mmgait_clock(header):
        if "intensity" not in table and not header[clock - 1]:  # the 60 GHz files leave this column unnamed
            intensity = table.numbers(clock - 1)
    elif header.count("x") > 1 or header.count("y") > 1:
        raise InputError(table.path, "has two columns named x or y; rename the one that is not the position")
    x, y = table.numbers("x"), table.numbers("y")
    forward, left = (y, -x) if axes == "ti" and _ROS_COLUMNS.isdisjoint(header) else (x, y)
    doppler = column("doppler", np.nan)
    counts.has_doppler |= bool(np.isfinite(doppler).any())
    counts.names_doppler = "doppler" in table
    with np.errstate(over="ignore"):
        return np.column_stack([forward, left, column("z", 0), doppler, intensity]).astype("f4")


def _times(table: Table, counts: _Counts) -> np.ndarray:
    if clock := _mmgait_clock(table.header):
        counts.format = "mmgait-csv"
        return _mmgait_times(table, clock)
    if "ros_stamp" in table:
        counts.format = "rostopic-echo-csv"
        stamps_ns = table.numbers("ros_stamp")
        return np.where(stamps_ns > 0, stamps_ns, table.numbers("t") if "t" in table else stamps_ns) / 1e9
    if "t" in table:
        return table.times("t")
    with suppress(InputError):  # a column `date` may hold the day alone
        if "date" in table:
            return table.times("date")
    return np.full(len(table), np.nan)


def _mmgait_times(table: Table, first_column: int) -> np.ndarray:
    """The logger's local date and time, read as UTC."""
    year, month, day, hour, minute, second = (table.numbers(first_column + n) for n in range(6))
    dated = (year >= 1970) & (year < 2262) & (month >= 1) & (month <= 12)
    months = np.where(dated, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return np.where(dated, days * 86_400 + hour * 3600 + minute * 60 + second, np.nan)
