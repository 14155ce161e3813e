"""Gives messages that their driver did not stamp the time at which the recorder received them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rfsense.core.stamps import CALENDAR_TIME_S

_STUCK_S, _MOST_HELD = 1.5, 2000  # longer than a driver that stamps in whole seconds stays on one


class ReceiveTimes:
    """For one topic. A first stamp of 0 may be a true one, so values are held until those after them tell."""

    def __init__(self) -> None:
        self.replaced = 0
        self._held: list[tuple[Any, float]] | None = []
        self._stuck_s: float | None = None
        self._lead_s: float | None = None  # of dated stamps over their receive times

    def step(self, value: Any, received_s: float) -> Iterator[Any]:
        if not hasattr(value, "stamp_s"):
            yield value
            return
        if value.stamp_s > CALENDAR_TIME_S and value.stamp_s != self._stuck_s:
            self._lead_s = value.stamp_s - received_s
        if self._held is None:
            yield self._stamped(value, received_s)
            return
        self._held.append((value, received_s))
        first, first_received_s = self._held[0]
        if value.stamp_s != first.stamp_s or received_s - first_received_s > _STUCK_S or len(self._held) > _MOST_HELD:
            yield from self.flush()

    def flush(self) -> Iterator[Any]:
        held, self._held = self._held or [], None
        if held and held[0][0].stamp_s == held[-1][0].stamp_s:
            stamp_s, span_s = held[0][0].stamp_s, held[-1][1] - held[0][1]
            if span_s > (_STUCK_S if stamp_s else 0):
                self._stuck_s, self._lead_s = stamp_s, None
        return (self._stamped(value, received_s) for value, received_s in held)

    def _stamped(self, value: Any, received_s: float) -> Any:
        if value.stamp_s != self._stuck_s and (value.stamp_s != 0 or self._lead_s is None):
            return value
        self.replaced += 1
        return replace(value, stamp_s=received_s + (self._lead_s or 0.0))
