"""Turns one receiver's decoded packets into CSI batches on a clock that only runs forward."""

from __future__ import annotations

import heapq
import logging
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from rfsense.core.errors import InputError
from rfsense.core.measurements import CsiBatch
from rfsense.core.progress import Progress, no_progress
from rfsense.wifi.captures.decoder import Packets
from rfsense.wifi.captures.files import Capture, clock_steps_s

_log = logging.getLogger(__name__)

_BATCH_S = 0.1
_JUMP_S = 0.25  # a longer step of the clock is believed once the next packet agrees
_LAYOUT_MEMORY_PACKETS = 1000
_CHECKED_PACKETS = 1000
_UNSET_CLOCK_S = 600.0  # routers with no time server start from some fixed date


class Receiver:
    """Keeps one layout and its first stream, since only those can be compared: the commonest of two antennas or more.

    Time starts at 0 with the first packet, unless the clock is absolute. `dropped` counts packets by reason.
    """

    def __init__(self, link: int, wrap_s: float, absolute_clock: bool = False) -> None:
        self._link, self._wrap_s, self._absolute_clock = link, wrap_s, absolute_clock
        self.dropped: Counter[str] = Counter()
        self._popularity: dict[tuple[bool, Hashable], float] = {}
        self._clock_s = self._doubted_s = math.nan
        self._time_s = 0.0

    def take(self, piece: Sequence[Packets]) -> CsiBatch | None:
        packets = self._commonest(piece)
        if packets is None:
            return None
        times_s = self._times_s(packets.clock_s)
        kept = np.isfinite(times_s)
        self.dropped["packets with a wrong stamp"] += int((~kept).sum())
        if not kept.any():
            return None
        order = np.argsort(packets.offsets_hz)[: np.isfinite(packets.offsets_hz).sum()]
        values = packets.values[:, :, 0]
        if not (kept.all() and np.array_equal(order, np.arange(values.shape[2]))):
            times_s, values = times_s[kept], values[kept].take(order, axis=-1)
        return CsiBatch(float(times_s[0]), times_s - times_s[0], values, self._link, packets.offsets_hz[order])

    def _commonest(self, piece: Sequence[Packets]) -> Packets | None:
        total = sum(len(packets.clock_s) for packets in piece)
        fading = math.exp(-total / _LAYOUT_MEMORY_PACKETS)
        popularity = {layout: count * fading for layout, count in self._popularity.items() if count > 0.5}
        # A damaged header can make a stray group of the same layout; the largest is the true one.
        by_size = sorted(piece, key=lambda each: len(each.clock_s))
        by_layout = {(packets.values.shape[1] > 1, packets.layout): packets for packets in by_size}
        for layout, packets in by_layout.items():
            popularity[layout] = popularity.get(layout, 0) + len(packets.clock_s)
        self._popularity = popularity
        chosen = by_layout.get(max(popularity, key=lambda key: (key[0], popularity[key]))) if popularity else None
        self.dropped["packets of another sender or shape"] += total - (len(chosen.clock_s) if chosen else 0)
        return chosen

    def _times_s(self, clock_s: np.ndarray) -> np.ndarray:
        """NaN for a packet that is to be dropped."""
        if math.isnan(self._clock_s):
            first = _first_believed(np.concatenate([[self._doubted_s], clock_s]), self._wrap_s)
            if first is None:
                self._doubted_s = clock_s[-1]
                return np.full(len(clock_s), math.nan)
            self._clock_s = clock_s[first - 1] if first else self._doubted_s
            self._time_s = self._clock_s if self._absolute_clock else 0.0
            return np.concatenate([[*[math.nan] * first, self._time_s][1:], self._times_s(clock_s[first:])])
        steps_s = clock_steps_s(np.concatenate([[self._clock_s], clock_s]), self._wrap_s)
        if not len(steps_s) or steps_s.min() <= 0 or steps_s.max() > _JUMP_S:
            return np.array([self._careful_time_s(reading_s) for reading_s in clock_s])
        times_s: np.ndarray = self._time_s + np.cumsum(steps_s)
        self._clock_s, self._time_s, self._doubted_s = clock_s[-1], times_s[-1], math.nan
        return times_s

    def _careful_time_s(self, clock_s: float) -> float:
        step_s, _, since_doubted_s = clock_steps_s(
            np.array([self._clock_s, clock_s, self._doubted_s, clock_s]), self._wrap_s
        )
        if -_JUMP_S <= step_s <= 0:
            return math.nan
        if abs(step_s) > _JUMP_S:
            if not 0 < since_doubted_s <= _JUMP_S:
                self._doubted_s = clock_s
                return math.nan
            step_s = max(step_s, 2 * since_doubted_s)  # a clock that restarts goes on from here
        self._clock_s, self._doubted_s = clock_s, math.nan
        self._time_s += step_s
        return self._time_s


def _first_believed(clock_s: np.ndarray, wrap_s: float) -> int | None:
    """The first reading that the next agrees with. A wild one would put the receiver out of step with the others."""
    steps_s = clock_steps_s(clock_s, wrap_s)
    return next(iter(np.flatnonzero((steps_s >= 0) & (steps_s <= _JUMP_S)).tolist()), None)


def split(batch: CsiBatch) -> Iterator[CsiBatch]:
    """Pieces of at most a tenth of a second. Their times are whole microseconds, as the cards' are."""
    times_s = np.round(batch.stamp_s + batch.offsets_s, 6)
    edges = [0, *(np.flatnonzero(np.diff(times_s // _BATCH_S)) + 1).tolist(), len(times_s)]
    for first, last in pairwise(edges):
        stamp_s, values = float(times_s[first]), batch.values[first:last]
        yield CsiBatch(stamp_s, times_s[first:last] - stamp_s, values, batch.link, batch.subcarrier_offsets_hz)


def _start_s(path: Path) -> float:
    receiver = Receiver(0, math.inf, absolute_clock=True)
    return next((batch.stamp_s for batch in map(receiver.take, Capture.open(path).pieces()) if batch), 0.0)


def _clocks_agree(files: Sequence[Path]) -> bool:
    firsts_s = list(map(_start_s, files))
    apart_s = max(firsts_s) - min(firsts_s)
    if apart_s > _UNSET_CLOCK_S:
        _log.warning("the captures start %.0f s apart by their clocks, so their first packets are aligned", apart_s)
    return bool(apart_s <= _UNSET_CLOCK_S)


def read_receivers(files: Sequence[Path], carrier_hz: float, progress: Progress = no_progress) -> Iterator[CsiBatch]:
    """One capture a receiver, merged in time order. One that cannot be tracked is refused before any is read."""
    for path in files:
        facts = Capture.open(path).describe(enough_packets=_CHECKED_PACKETS)
        if reason := facts.get("reason"):
            raise InputError(path, f"cannot be tracked: {reason}")
        if abs(facts.get("carrier_hz", carrier_hz) / carrier_hz - 1) > 0.02:
            _log.warning("%s was recorded at %.4g Hz, but `carrier_hz` is %.4g", path, facts["carrier_hz"], carrier_hz)
    captures = [Capture.open(path) for path in files]
    absolute_clock = all(capture.decoder.absolute_clock for capture in captures) and _clocks_agree(files)

    def batches(link: int, capture: Capture) -> Iterator[CsiBatch]:
        receiver = Receiver(link, capture.decoder.wrap_s, absolute_clock)
        for piece in capture.pieces():
            if batch := receiver.take(piece):
                yield from split(batch)
            progress(sum(each.share_read for each in captures) / len(captures))
        # Loggers are stopped in mid-record, so one damaged stretch is no news.
        faults = receiver.dropped + Counter(
            {"damaged stretches": capture.decoder.skipped * (capture.decoder.skipped > 1)}
        )
        if faults:
            _log.warning("%s: left out %s", capture.path, ", ".join(f"{n} {what}" for what, n in faults.items()))

    return heapq.merge(*map(batches, range(len(captures)), captures), key=lambda batch: batch.stamp_s)
