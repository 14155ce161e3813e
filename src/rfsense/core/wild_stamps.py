"""Mends the stamps of a recording that cannot be true: a 0 before the clock was set, or a damaged digit."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from statistics import median
from typing import Any

from rfsense.core.stamps import JUMP_BACK_S

_log = logging.getLogger(__name__)

_MOST_WILD, _WINDOW = 5, 12  # frames at either end
_LONE_GAP_S, _RUN_GAP_S, _BACK_S = 60.0, 1e5, 1.0


def without_wild_stamps(
    values: Iterable[Any], name: object, is_pause: Callable[[Any, Any], bool] = lambda _before, _after: False
) -> Iterator[Any]:
    """A wild stamp follows from its neighbours'. `is_pause` may know that a gap between two values is real."""
    wild: list[float] = []

    def mended_end(end: Sequence[Any], way: int) -> list[Any]:
        """`end` runs inwards from the first value (`way` 1) or from the last (−1)."""
        steps_s = [way * (inner.stamp_s - outer.stamp_s) for outer, inner in pairwise(end)]
        for count, step_s in enumerate(steps_s[: min(_MOST_WILD, len(steps_s) // 2)], 1):
            apart = abs(step_s) > _RUN_GAP_S or (count == 1 and not -_BACK_S <= step_s <= _LONE_GAP_S)
            period_s = median(steps_s[count:])
            if apart and 0 <= period_s < _LONE_GAP_S / 10 and not is_pause(*end[count - 1 : count + 1][::way]):
                wild.extend(value.stamp_s for value in end[:count])
                stamps_s = (end[count].stamp_s - way * (count - n) * period_s for n in range(count))
                return [*(replace(v, stamp_s=s) for v, s in zip(end, stamps_s, strict=False)), *end[count:]]
        return list(end)

    inner = _without_lone(iter(values), wild)
    window = deque(mended_end(list(islice(inner, _WINDOW)), 1))
    for value in inner:
        yield window.popleft()
        window.append(value)
    yield from reversed(mended_end(list(reversed(window)), -1))
    if wild:
        text = "%s: %d frames had a wild stamp, such as %.3f s, and were given the time of their place among the others"
        _log.warning(text, name, len(wild), wild[0])


def _without_lone(values: Iterator[Any], wild: list[float]) -> Iterator[Any]:
    before = None
    for value, after in pairwise(chain(values, [None])):
        assert value is not None
        low_s, high_s = (before.stamp_s, after.stamp_s) if before and after else (1, 0)
        if low_s <= high_s and not low_s - JUMP_BACK_S < value.stamp_s < high_s + JUMP_BACK_S:
            wild.append(value.stamp_s)
            value = replace(value, stamp_s=(low_s + high_s) / 2)
        yield value
        before = value
