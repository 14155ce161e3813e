"""The time between radar frames, from stamps that may only say when the frames arrived."""

from __future__ import annotations

import math
from collections import deque

_WINDOW = 32
_FIRST_PERIOD_S = 0.1
_PAUSE_S, _GAP_S = 1.0, 2.5
_PULL = 0.2  # the share of a frame's lateness that is believed


class FrameClock:
    """A radar measures at a steady rate, but serial ports and loggers hand its frames on late and in bursts.

    Frames can be late but never early, so the steady clock never runs ahead of the stamps. Lateness beyond the
    bursts that were seen lately means lost frames, and is believed in full.
    """

    def __init__(self) -> None:
        self.period_s = _FIRST_PERIOD_S
        self.stamp_s = -math.inf  # the latest so far, which results carry
        self.after_gap = False  # no frame came for so long that predictions are worthless
        self._lag_s = 0.0
        self._intervals_s: deque[float] = deque(maxlen=_WINDOW)
        self._bursts: deque[int] = deque([0], maxlen=_WINDOW)  # how many frames in a row had come too soon

    def step(self, stamp_s: float) -> float:
        """Seconds since the previous frame was measured; 0 for the first."""
        if self.stamp_s == -math.inf:
            self.stamp_s = stamp_s
            return 0.0
        # Whole microseconds, so that a stamp's trip through a message's nanoseconds changes nothing.
        interval_s = max(round(stamp_s - self.stamp_s, 6), 0.0)
        self.stamp_s = max(stamp_s, self.stamp_s)
        self.after_gap = interval_s > _GAP_S
        if interval_s < _PAUSE_S:
            self._intervals_s.append(interval_s)
            self.period_s = max(sum(self._intervals_s) / len(self._intervals_s), 1e-3)
        elapsed_s = self._lag_s + interval_s
        late_s = elapsed_s - self.period_s
        explained = 0 < late_s < (max(self._bursts) + 0.5) * self.period_s and interval_s < _PAUSE_S
        self._bursts.append(self._bursts[-1] + 1 if interval_s < 0.5 * self.period_s else 0)
        self._lag_s = (1 - _PULL / (1 + max(self._bursts)) ** 2) * late_s if explained else 0.0
        return elapsed_s - self._lag_s
