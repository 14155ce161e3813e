"""Where frames start in a table that has a row for each point."""

from __future__ import annotations

import logging
import math
from pathlib import Path

import numpy as np

from rfsense.io.messages.scans import FRAME_GAP_S
from rfsense.radar.readers.frame_times import DEFAULT_RATE_HZ

_log = logging.getLogger(__name__)

_WIDEST_SPACING_S = 0.02  # of the points of one frame
_LONGEST_PERIOD_S = 0.6
_TICK_S = 0.0015  # a clock of whole milliseconds may tick within a frame
_STREAM_S, _STREAM_ROWS = 0.009, 50  # no radar gives frames this fast


class FrameStarts:
    """By the frame counter, else by the points' numbers, else by the times. Give it the pieces of a file in turn."""

    def __init__(self, path: Path, rate_hz: float | None) -> None:
        self._path, self._rate_hz = path, rate_hz
        self._last: dict[str, float] = {}
        self._spacing_s: float | None = None  # rows that are farther apart are of different frames
        self._origin_s: float | None = None  # set if the times show no frames at all

    def among(self, numbers: np.ndarray | None, ids: np.ndarray | None, stamps_s: np.ndarray | None) -> np.ndarray:
        """The rows that start one."""
        assert stamps_s is not None
        if not len(stamps_s):
            return np.empty(0, int)
        if numbers is not None:
            return np.flatnonzero(self._steps("number", numbers) != 0)
        steps_s = np.abs(self._steps("time", stamps_s))
        if ids is not None and (self._steps("id", ids, keep=False) > 0).any():
            return np.flatnonzero(~(self._steps("id", ids) > 0) | (steps_s > FRAME_GAP_S))
        if self._spacing_s is None:
            self._choose(steps_s[np.isfinite(steps_s)], stamps_s[0])
        if self._origin_s is not None:
            slots = np.floor((stamps_s - self._origin_s) * (self._rate_hz or DEFAULT_RATE_HZ) + 1e-3)
            return np.flatnonzero(self._steps("slot", slots) != 0)
        return np.flatnonzero(~(steps_s <= self._spacing_s))

    def _steps(self, key: str, values: np.ndarray, keep: bool = True) -> np.ndarray:
        """NaN for the file's first row."""
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(values, prepend=self._last.get(key, math.nan))
        if keep:
            self._last[key] = values[-1]
        return steps

    def _choose(self, steps_s: np.ndarray, first_s: float) -> None:
        """Rows of a frame share a stamp, or each has its own and they come close together, with a wait after them."""
        self._spacing_s = 0.0
        short_s = np.sort(steps_s[(steps_s > 0) & (steps_s < _LONGEST_PERIOD_S)])
        if not len(short_s):
            return
        # Most of the time passes in the waits between frames.
        elapsed_s = np.cumsum(short_s)
        wait_s = short_s[np.searchsorted(elapsed_s, 0.75 * elapsed_s[-1])]
        if (steps_s > _LONGEST_PERIOD_S).sum() > max(2, (short_s > _WIDEST_SPACING_S).sum()):
            wait_s = _LONGEST_PERIOD_S  # a slow radar
        spacing_s = min(wait_s / 2.5, _WIDEST_SPACING_S)
        if np.mean(steps_s == 0) > 0.5:
            self._spacing_s = min(spacing_s, _TICK_S)
        elif wait_s > _STREAM_S:
            self._spacing_s = spacing_s
        elif len(short_s) > _STREAM_ROWS:
            self._origin_s = first_s
            _log.warning(
                "%s: each row has its own time and nothing marks the frames, so it is cut into %g frames a second; "
                "set the radar's 'rate_hz' in a rig",
                *(self._path, self._rate_hz or DEFAULT_RATE_HZ),
            )
