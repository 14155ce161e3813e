"""Another tracker's tracks as a table: `t,track,x,y`, and optionally the other columns of tracks.csv."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rfsense.core.errors import InputError
from rfsense.core.progress import Progress, no_progress
from rfsense.core.tracks import Track, TrackFrame
from rfsense.io.output import from_text_cell
from rfsense.io.path_checks import believed_in, warn_of_units
from rfsense.io.table import Columns, header_of, read_table
from rfsense.io.trajectories import PATH_COLUMNS, names_in
from rfsense.tracking import kalman
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise

_log = logging.getLogger(__name__)

_EXTRAS = ("vx", "vy", "std_x", "std_y", "confidence", "unseen")
_COLUMNS = Columns({**PATH_COLUMNS, **{key: (key,) for key in _EXTRAS}}, required=("t", "name", "x", "y"))
_POINT_COLUMNS = ("doppler", "velocity", "snr", "intensity")
_ACCELERATION_M2_S3 = 0.8
_FIRST_SPEED_M_S = 1.0
_LATE = 1.5  # of the usual period: a row that comes no later follows the last with none missing
_MAX_ID = 2**31
_MAX_EMPTY_FRAMES = 50  # in one silence; fusion then takes the sensor as absent, which comes to the same


class _Rows(NamedTuple):
    times_s: np.ndarray
    names: np.ndarray
    identities: np.ndarray
    values: np.ndarray  # x, y and _EXTRAS; NaN where not given


def _rows(path: Path) -> tuple[_Rows, int]:
    """Those with a position, and how many had none."""
    table = read_table(path, _COLUMNS)
    # Our own tracks.csv counts `t` from its start, and has the recording's stamps beside it.
    times_s = table.times("stamp" if "stamp" in table else "t", finite=True)
    absent = np.full(len(table), np.nan)
    values = np.column_stack([table.numbers(key) if key in table else absent for key in ("x", "y", *_EXTRAS)])
    identities = (
        [from_text_cell(cell) for cell in table.texts("identity")] if "identity" in table else [""] * len(table)
    )
    placed = np.isfinite(values[:, :2]).all(axis=1)
    columns = times_s, names_in(table), np.array(identities, str), values
    if len(nameless := np.flatnonzero(placed & (columns[1] == ""))):
        raise InputError(path, "has a position with no track; name it or delete that row", table.line(nameless[0]))
    unplaced = int((~placed).sum())
    placed[placed] = believed_in(path, times_s[placed])
    return _Rows(*(column[placed] for column in columns)), unplaced


def _ids(names: Sequence[str]) -> dict[str, int]:
    """Whole numbers stay as they are, and other names get the next free ones."""
    ids = {name: int(name) for name in names if name.isdecimal() and int(name) < _MAX_ID and str(int(name)) == name}
    first = max(ids.values(), default=-1) + 1
    return ids | {name: number for number, name in enumerate((name for name in names if name not in ids), first)}


def _life(number: int, rows: _Rows, std_m: float) -> Iterator[Track]:
    """Positions stay as they are given. A Kalman filter finds the velocity where that is not."""
    state, covariance, measured = np.zeros(4), np.zeros((4, 4)), np.eye(2, 4)
    for index, (x, y, vx, vy, *stds_m, confidence, unseen_s) in enumerate(rows.values.tolist()):
        noise = np.diag([std**2 if 0 < std < 1e3 else std_m**2 for std in stds_m])
        if index:
            dt_s = rows.times_s[index] - rows.times_s[index - 1]
            motion = constant_velocity(dt_s), white_acceleration_noise(dt_s, _ACCELERATION_M2_S3)
            state, covariance = kalman.predict(state, covariance, *motion)
            state, covariance = kalman.update(state, covariance, [x, y] - state[:2], measured, noise)
        else:
            state, covariance = np.array([x, y, 0, 0]), np.diag([*noise.diagonal(), *[_FIRST_SPEED_M_S**2] * 2])
        velocity = (vx, vy) if np.isfinite(vx + vy) else state[2:]
        stated, identity = np.zeros((4, 4)), str(rows.identities[index])
        stated[:2, :2], stated[2:, 2:] = noise, covariance[2:, 2:]
        confidence = confidence if 0 <= confidence <= 1 else float(bool(identity))
        track = Track(number, np.array([x, y, *velocity]), stated, identity=identity, confidence=confidence)
        yield replace(track, unseen_s=unseen_s) if 0 < unseen_s < np.inf else track


def read_frames(files: Sequence[Path], std_m: float, progress: Progress = no_progress) -> Iterator[TrackFrame]:
    """Several files are one recording, and rows may come in any order."""
    parts = [_rows(path) for path in files]
    for path, (_, skipped) in zip(files, parts, strict=True):
        if skipped:
            _log.warning("%s: left out %d rows with no position", path, skipped)
    rows = _Rows(*map(np.concatenate, zip(*(part for part, _ in parts), strict=True)))
    rows = _Rows(*(column[np.argsort(rows.times_s, kind="stable")] for column in rows))
    stamps_s, present, periods_s = np.unique(rows.times_s), defaultdict(list), []
    samples = []
    for name, number in _ids(list(dict.fromkeys(rows.names.tolist()))).items():
        own = _Rows(*(column[rows.names == name] for column in rows))
        steps_s = np.diff(own.times_s)
        if not steps_s.all():
            at_s = own.times_s[np.argmin(steps_s)]
            raise InputError(files[0], f"has several rows of track '{name}' at {at_s:g} s; keep one")
        samples.append((own.times_s, own.values[:, :2]))
        periods_s += [float(np.median(steps_s))] if len(steps_s) else []
        places = np.searchsorted(stamps_s, own.times_s).tolist()
        for index, track in enumerate(_life(number, own, std_m)):
            present[places[index]].append(track)
            # Tags that report in turn are each still there while the others report.
            if index < len(steps_s) and steps_s[index] <= _LATE * periods_s[-1]:
                for place in range(places[index] + 1, places[index + 1]):
                    present[place].append(_coasted(track, stamps_s[place] - own.times_s[index]))
    warn_of_units(files[0], samples)
    period_s = float(np.median(periods_s)) if periods_s else np.inf
    for place, stamp_s in enumerate(stamps_s.tolist()):
        yield TrackFrame(stamp_s, tuple(sorted(present.pop(place), key=lambda track: track.id)))
        progress((place + 1) / len(stamps_s))
        # A table has no row for an empty room.
        missing = int((stamps_s[place + 1] - stamp_s) / period_s - (_LATE - 1)) if place + 1 < len(stamps_s) else 0
        for step in range(1, min(missing, _MAX_EMPTY_FRAMES) + 1):
            yield TrackFrame(stamp_s + step * period_s)


def _coasted(track: Track, dt_s: float) -> Track:
    motion = constant_velocity(dt_s), white_acceleration_noise(dt_s, _ACCELERATION_M2_S3)
    state, covariance = kalman.predict(track.state, track.covariance, *motion)
    return replace(track, state=state, covariance=covariance, unseen_s=track.unseen_s + float(dt_s))


def inspect(path: Path) -> dict[str, Any] | None:
    """A radar's points may have an `id` or a `track` too, so a table with their columns is left to it."""
    header = header_of(path, _COLUMNS) if path.is_file() else None
    if not header or not {"track", "track_id"} & {*header} or any(n.startswith(_POINT_COLUMNS) for n in header):
        return None
    rows, skipped = _rows(path)
    facts = {"format": "tracks-csv", "frames": len(np.unique(rows.times_s)), "skipped": skipped}
    return facts | {
        "tracks": len(np.unique(rows.names)),
        "duration_s": np.ptp(rows.times_s) if len(rows.names) else 0.0,
    }
