"""The one rule for time: a sensor's clock offset, and what counts as a jump back. Files and nodes both follow it."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal, TypeVar

ItemT = TypeVar("ItemT")

JUMP_BACK_S = 2.0  # a step back beyond this is a bag that loops, not a late message
CALENDAR_TIME_S = 1e8  # stamps past this are dates, and those below it count from the start of a recording
_GAP_S = 2.0
_MAX_LINKS = 256


def shifted(value: Any, by_s: float) -> Any:
    """A stamped value on a clock that reads `by_s` more."""
    return replace(value, stamp_s=value.stamp_s + by_s) if by_s else value


class StampWatch:
    """Judges each stamp of a stream against the last one of the same link."""

    def __init__(self) -> None:
        self._last_s: dict[int, float] = {}

    def last_s(self, value: Any) -> float | None:
        return self._last_s.get(getattr(value, "link", 0) % _MAX_LINKS)

    def step(self, value: Any) -> Literal["", "late", "gap", "jump"]:
        """After a jump, the other links are expected to jump too, and that is not reported again."""
        last_s, stamp_s = self.last_s(value), value.stamp_s
        jumped = last_s is not None and stamp_s < last_s - JUMP_BACK_S
        if jumped:
            self.forget()
        self._last_s[getattr(value, "link", 0) % _MAX_LINKS] = stamp_s
        if last_s is None:
            return ""
        return "jump" if jumped else "late" if stamp_s <= last_s else "gap" if stamp_s > last_s + _GAP_S else ""

    def forget(self) -> None:
        self._last_s.clear()


def _itself(item: Any) -> Any:
    return item


def numbered(items: Iterable[ItemT], value_of: Callable[[ItemT], Any] = _itself) -> Iterator[tuple[int, ItemT]]:
    """Each item with its pass: the number of jumps back so far. An item whose value is None is not judged."""
    watch, jumps = StampWatch(), 0
    for item in items:
        value = value_of(item)
        jumps += value is not None and watch.step(value) == "jump"
        yield jumps, item


def passes(items: Iterable[ItemT], value_of: Callable[[ItemT], Any] = _itself) -> Iterator[Iterator[ItemT]]:
    """The stretches between jumps back. Use each up before asking for the next."""
    for _, group in groupby(numbered(items, value_of), lambda pair: pair[0]):
        yield (item for _, item in group)


def merged(
    streams: Iterable[Iterable[ItemT]],
    value_of: Callable[[ItemT], Any] = _itself,
    time_of: Callable[[ItemT], float] | None = None,
) -> Iterator[tuple[int, ItemT]]:
    """Streams that jump back together, in the order of pass and then of time. In a tie the earlier stream leads."""

    def order(pair: tuple[int, ItemT]) -> tuple[int, float]:
        return pair[0], time_of(pair[1]) if time_of else value_of(pair[1]).stamp_s

    return heapq.merge(*(numbered(stream, value_of) for stream in streams), key=order)
