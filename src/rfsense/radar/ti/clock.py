"""Stamps for frames that carry only a number."""

from __future__ import annotations

import math
from collections.abc import Sequence

USUAL_PERIOD_S = 0.1  # assumed where nothing gives one
_LONGEST_GAP_S = 3600.0  # a counter that leaps further has restarted or is damaged
_LEAST_STEP_S = 1e-4
_DRIFT = 0.005  # how much slower than its .cfg says a board may run
_PATIENCE_S = 1.0


def elapsed_s(earlier: float, later: float, period_s: float) -> float | None:
    """The time between two frame numbers; None if the counter restarted."""
    interval_s = (later - earlier) * period_s
    return interval_s if 0 < interval_s <= _LONGEST_GAP_S else None


class ArrivalClock:
    """Evens out arrival times. A frame can arrive late but never early, so stamps follow the earliest arrivals."""

    def __init__(self, period_s: float | None) -> None:
        self._period_s = period_s
        self._position = math.inf
        self._stamp_s = self._arrival_s = -math.inf
        self._late_since_s = math.inf

    def stamps(self, positions: Sequence[float], arrival_s: float) -> list[float]:
        """For frames that came in one read, the last of which had just been sent."""
        if arrival_s < self._arrival_s - _PATIENCE_S:  # the host's clock was set back
            self._position, self._stamp_s = math.inf, -math.inf
        self._arrival_s = arrival_s
        ages_s = [elapsed_s(position, positions[-1], self._period_s or 0) or 0 for position in positions]
        return [self._stamp(position, arrival_s - age_s) for position, age_s in zip(positions, ages_s, strict=True)]

    def _stamp(self, position: float, arrival_s: float) -> float:
        interval_s = elapsed_s(self._position, position, self._period_s or 0)
        expected_s = arrival_s if interval_s is None else self._stamp_s + interval_s * (1 + _DRIFT)
        stamp_s = min(arrival_s, expected_s)
        # A stall ends in a burst that catches up. Lateness that lasts means that the period is wrong.
        if arrival_s - stamp_s < _PATIENCE_S / 2:
            self._late_since_s = math.inf
        elif arrival_s - self._late_since_s > _PATIENCE_S:
            stamp_s, self._late_since_s = arrival_s, math.inf
        else:
            self._late_since_s = min(self._late_since_s, arrival_s)
        self._position, self._stamp_s = position, max(stamp_s, self._stamp_s + _LEAST_STEP_S)
        return self._stamp_s
