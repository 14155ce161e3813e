"""The frame rate, from stamps that may come in bursts."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

MAX_GAP_S = 1.5  # a longer silence is a break in the recording, not a slow frame
_SPAN_S = 4.0
_TOLERANCE = 0.15


class RateMeter:
    """The median rate over spans of a few seconds, which neither breaks nor a flush of stale frames disturb."""

    def __init__(self) -> None:
        self._rates_hz: deque[float] = deque(maxlen=101)
        self._frames, self._start_s, self._last_s = 0, math.nan, math.nan

    def step(self, stamp_s: float) -> bool:
        """True if a span has ended."""
        self._frames += 1
        spanned = False
        if not abs(stamp_s - self._last_s) <= MAX_GAP_S:
            self._frames, self._start_s = 0, stamp_s
        elif stamp_s - self._start_s >= _SPAN_S:
            self._rates_hz.append(self._frames / (stamp_s - self._start_s))
            self._frames, self._start_s, spanned = 0, stamp_s, True
        self._last_s = stamp_s
        return spanned

    @property
    def settled(self) -> bool:
        return len(self._rates_hz) >= 3

    @property
    def rate_hz(self) -> float:
        """NaN until a whole span has passed."""
        return median(self._rates_hz) if self._rates_hz else math.nan


def rates_differ(first_hz: float, second_hz: float) -> bool:
    return abs(math.log(first_hz / second_hz)) > _TOLERANCE
