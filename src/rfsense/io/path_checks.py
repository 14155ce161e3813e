"""What is doubtful about paths that were read: a wild stamp, or numbers that fit another unit."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

_log = logging.getLogger(__name__)

_WILD_S, _WILD_SPANS = 60.0, 10  # a wild stamp lies farther off than both
_WILD_SHARE = 0.02
_LAG_S = 0.5  # long enough that jitter does not pass for speed
_FASTEST_M_S, _SLOWEST_M_S = 20.0, 0.01
_LARGEST_ROOM_M = 200.0
_FEWEST_SAMPLES = 10

Samples = Iterable[tuple[np.ndarray, np.ndarray]]
"""Each path's rising times and its positions."""


def believable(times_s: np.ndarray) -> np.ndarray:
    """False for the few times that lie far outside all the others, as from a clock that was not set yet."""
    distinct_s = np.unique(times_s)
    if len(distinct_s) < 5:
        return np.ones(len(times_s), bool)
    few = max(1, int(_WILD_SHARE * len(distinct_s)))
    reach_s = max(_WILD_S, _WILD_SPANS * (distinct_s[-1 - few] - distinct_s[few]))
    return (times_s >= distinct_s[few] - reach_s) & (times_s <= distinct_s[-1 - few] + reach_s)


def believed_in(path: Path, times_s: np.ndarray) -> np.ndarray:
    """As `believable`, with a warning."""
    kept = believable(times_s)
    if not kept.all():
        wild_s = times_s[~kept]
        what = "a position whose time is" if len(wild_s) == 1 else f"{len(wild_s)} positions whose times are"
        _log.warning("%s: left out %s far from all the others (%.10g s)", path, what, wild_s[0])
    return kept


def _motion(paths: Samples) -> tuple[np.ndarray, float, float]:
    """Speeds, the usual step of time, and the largest extent."""
    speeds, steps_s, extent = [np.empty(0)], [np.empty(0)], 0.0
    for times_s, positions in paths:
        if len(times_s) > 1:
            steps_s.append(np.diff(times_s))
            lag = int(np.clip(_LAG_S / max(np.median(steps_s[-1]), 1e-6), 1, max(len(times_s) // 2, 1)))
            speeds.append(np.hypot(*(positions[lag:, :2] - positions[:-lag, :2]).T) / (times_s[lag:] - times_s[:-lag]))
            extent = max(extent, float(np.ptp(positions[:, :2], axis=0).max()))
    all_steps_s = np.concatenate(steps_s)
    return np.concatenate(speeds), float(np.median(all_steps_s)) if len(all_steps_s) else 0.0, extent


def length_cure(per_metre: float) -> str:
    word, unit = ("millimetres", "mm") if per_metre > 300 else ("centimetres", "cm")
    return f"if positions are in {word}, name the columns 'x ({unit})' and 'y ({unit})'"


def doubt_of_time(paths: Samples) -> str:
    """Empty unless the times look like a smaller unit than seconds."""
    speeds, step_s, extent = _motion(paths)
    if len(speeds) < _FEWEST_SAMPLES or step_s < 0.9:
        return ""
    crawls = np.percentile(speeds, 95) < _SLOWEST_M_S and (extent > 0.5 or step_s >= 5)
    # With lengths in millimetres too, the speed comes out right.
    both = extent > _LARGEST_ROOM_M and step_s >= 5
    if not (crawls or both):
        return ""
    word, unit = ("nano", "ns") if step_s > 2e6 else ("micro", "us") if step_s > 2e3 else ("milli", "ms")
    doubt = f"its rows are {step_s:.4g} s apart; if times are in {word}seconds, name the column 't ({unit})'"
    return f"{doubt}, and {length_cure(1000)}" if both else doubt


def doubt_of_length(paths: Samples) -> str:
    """Empty unless the positions look like a smaller unit than metres."""
    speeds, _, extent = _motion(paths)
    if len(speeds) < _FEWEST_SAMPLES or extent < _FASTEST_M_S:
        return ""
    moving = speeds[speeds > _FASTEST_M_S]
    if len(moving) < 0.25 * len(speeds):
        return ""
    speed = float(np.percentile(moving, 75))
    return f"its paths move at {speed:.0f} m/s; {length_cure(speed)}"


def warn_of_units(path: Path, paths: Samples) -> None:
    paths = list(paths)
    if doubt := doubt_of_time(paths) or doubt_of_length(paths):
        _log.warning("%s: %s", path, doubt)
