"""The times of frames that were logged as text, and the empty frames that such a log leaves out."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, pairwise
from pathlib import Path
from statistics import median

import numpy as np

from rfsense.core.errors import InputError
from rfsense.core.measurements import PointFrame
from rfsense.core.wild_stamps import without_wild_stamps

_log = logging.getLogger(__name__)

DEFAULT_RATE_HZ = 10.0
_HEAD_FRAMES, _TELLING_FRAMES, _LONGEST_PERIOD_S = 1500, 15, 5.0
_EMPTY_FRAMES = (600, 200_000)  # the least and the most that a gap may be filled with
_QUIET_S = 1.0


@dataclass(frozen=True, eq=False)
class Rows:
    """The points of one frame. Its number or its time is NaN if the file gives none."""

    number: float
    stamp_s: float
    points: np.ndarray
    line: int | None = None


def timed(path: Path, frames: Iterator[Rows], rate_hz: float | None, still_s: float = 0.0) -> Iterator[PointFrame]:
    """In order, with gaps filled for as long as someone who gives no points for `still_s` needs."""
    stamped = with_stamps(path, frames, rate_hz)
    first = next(stamped, None)
    if first is None:
        raise InputError(path, "has a header but no points; check that the radar was running")
    if math.isnan(first.stamp_s):
        return _by_number(path, first, stamped, assumed_rate_hz(path, rate_hz), still_s)
    return _by_time(first, _in_order(path, first, stamped), still_s)


def assumed_rate_hz(path: Path, rate_hz: float | None) -> float:
    if rate_hz is None:
        _log.warning("%s has no usable times: taking %g Hz; set the radar's 'rate_hz' in a rig", path, DEFAULT_RATE_HZ)
    return rate_hz or DEFAULT_RATE_HZ


def with_stamps(path: Path, frames: Iterator[Rows], rate_hz: float | None) -> Iterator[Rows]:
    """Every stamp is NaN if the file's cannot be used. Else wild ones are mended, and coarse ones made finer."""
    head = list(islice(frames, _HEAD_FRAMES))
    known = [rows for rows in head if math.isfinite(rows.stamp_s)]
    distinct_s = np.unique([rows.stamp_s for rows in known])
    if not known or (len(distinct_s) == 1 and len(head) > 1):
        if known:
            _log.warning("%s: its times are all the same, so they are not used", path)
        return (replace(rows, stamp_s=math.nan) for rows in chain(head, frames))
    stamped = without_wild_stamps(_known(path, chain(head, frames)), path, _is_pause)
    if len(known) >= max(2 * len(distinct_s), 4):
        _log.warning(
            "%s: its times are too coarse to tell frames apart, so frames are spread evenly between them", path
        )
        return _spread(stamped, _period_s(known) or 1 / (rate_hz or DEFAULT_RATE_HZ))
    if len(distinct_s) > _TELLING_FRAMES and (step := np.median(np.diff(distinct_s))) > _LONGEST_PERIOD_S:
        cure = "if the times are not in seconds, name the column t_ms, t_us or t_ns"
        raise InputError(path, f"its frames are {step:g} s apart; {cure}")
    return stamped


def _known(path: Path, frames: Iterable[Rows]) -> Iterator[Rows]:
    lost = 0
    for rows in frames:
        if math.isfinite(rows.stamp_s):
            yield rows
        else:
            lost += len(rows.points)
    if lost:
        _log.warning("%s: left out %d points of frames that have no time", path, lost)


def _is_pause(before: Rows, after: Rows) -> bool:
    """The counter went on through it."""
    return 0 < after.stamp_s - before.stamp_s < after.number - before.number


def _period_s(frames: list[Rows]) -> float | None:
    """From the frames at which a coarse clock ticks."""
    ticks = [after for before, after in pairwise(frames) if after.stamp_s > before.stamp_s]
    periods_s = [(b.stamp_s - a.stamp_s) / (b.number - a.number) for a, b in pairwise(ticks) if b.number > a.number]
    usual_s = [period_s for period_s in periods_s if 0.5 < period_s / (median(periods_s) or 1) < 1.5]
    return sum(usual_s) / len(usual_s) if usual_s else None


def _spread(frames: Iterator[Rows], period_s: float) -> Iterator[Rows]:
    runs = (list(run) for _, run in groupby(frames, lambda rows: rows.stamp_s))
    for index, (run, following) in enumerate(pairwise(chain(runs, [[]]))):
        counts = np.cumsum([0, *(_steps(a, b) for a, b in pairwise([*run, *following[:1]]))])
        start_s, step_s = run[0].stamp_s, period_s
        if following and (span_s := following[0].stamp_s - start_s) > 0:
            step_s = span_s / counts[-1] if span_s < 1.25 * period_s * counts[-1] else period_s
            if index == 0:  # the recording began somewhere within this tick
                start_s += span_s - step_s * counts[-1]
        yield from (replace(rows, stamp_s=start_s + float(n * step_s)) for rows, n in zip(run, counts, strict=False))


def _steps(before: Rows, after: Rows) -> float:
    return after.number - before.number if 1 <= after.number - before.number <= _EMPTY_FRAMES[0] else 1


def _empty(stamp_s: float) -> PointFrame:
    return PointFrame(stamp_s, np.empty((0, 5), np.float32))


def _most_empty(still_s: float, period_s: float) -> int:
    return int(min(max(1.5 * still_s / period_s, _EMPTY_FRAMES[0]), _EMPTY_FRAMES[1]))


def _in_order(path: Path, last: Rows, frames: Iterator[Rows]) -> Iterator[Rows]:
    """Mend stamps that run back by a little."""
    mended = 0
    for rows, following in pairwise(chain(frames, [None])):
        assert rows is not None
        stamp_s, next_s = rows.stamp_s, following.stamp_s if following else np.inf
        if last.stamp_s <= next_s < np.inf and not last.stamp_s <= stamp_s <= next_s:
            stamp_s = (last.stamp_s + next_s) / 2
        elif stamp_s < last.stamp_s - 1:
            problem = f"time runs back from {last.stamp_s:.3f} to {stamp_s:.3f} s; sort by time or split the file"
            raise InputError(path, problem, rows.line)
        last = replace(rows, stamp_s=max(stamp_s, last.stamp_s))
        mended += last.stamp_s != rows.stamp_s
        yield last
    if mended:
        _log.warning("%s: %d frames were stamped out of order, and were given their neighbours' time", path, mended)


def _by_time(last: Rows, frames: Iterator[Rows], still_s: float) -> Iterator[PointFrame]:
    periods_s: deque[float] = deque(maxlen=15)
    yield PointFrame(last.stamp_s, last.points)
    for rows in frames:
        steps, elapsed_s = rows.number - last.number, rows.stamp_s - last.stamp_s
        period_s = median(periods_s) if periods_s else 0.0
        if np.isnan(steps):
            steps = round(min(elapsed_s / period_s, 1e18)) if period_s > 0 and elapsed_s > 1.8 * period_s else 1
            periods_s.append(elapsed_s)
        elif steps >= 1:
            periods_s.append(elapsed_s / steps)
        # Counter and clock must agree: stale frames that were flushed in a burst hide no empty ones.
        if steps > 1 and 0.5 * period_s < elapsed_s / steps < 2 * period_s and elapsed_s / steps > 0.02:
            for step in range(1, min(int(steps), _most_empty(still_s, period_s) + 1)):
                yield _empty(last.stamp_s + step * elapsed_s / steps)
        yield PointFrame(rows.stamp_s, rows.points)
        last = rows


def _by_number(path: Path, last: Rows, frames: Iterator[Rows], rate_hz: float, still_s: float) -> Iterator[PointFrame]:
    index = cuts = 0
    yield PointFrame(0.0, last.points)
    for rows in frames:
        steps = int(rows.number - last.number) if math.isfinite(rows.number - last.number) else 1
        if not 1 <= steps <= _most_empty(still_s, 1 / rate_hz):
            steps, cuts = 1, cuts + 1
        for step in range(1, steps):
            yield _empty((index + step) / rate_hz)
        index, last = index + steps, rows
        yield PointFrame(index / rate_hz, rows.points)
    if cuts:
        _log.warning("%s: the frame counter jumps %d times; the pieces were joined with no pause", path, cuts)


def with_quiet_frames(frames: Iterable[PointFrame], still_s: float) -> Iterator[PointFrame]:
    """For a driver that sends a message a point, and so nothing while it sees nothing."""
    periods_s: deque[float] = deque(maxlen=15)
    last_s = math.nan
    for frame in frames:
        elapsed_s = frame.stamp_s - last_s
        if elapsed_s > _QUIET_S and periods_s:
            period_s = max(median(periods_s), 0.02)
            for step in range(1, round(min(elapsed_s / period_s, _most_empty(still_s, period_s)))):
                yield _empty(last_s + step * period_s)
        elif elapsed_s > 0:
            periods_s.append(elapsed_s)
        last_s = frame.stamp_s
        yield frame
