"""Cuts a stream of bytes into checked records, however it is split or damaged."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

ItemT = TypeVar("ItemT")
WRAP_32_BITS_S = 2**32 * 1e-6
_LONGEST_GAP_BYTES = 1 << 20
_MOST_CAUSES = 20


@dataclass(frozen=True, eq=False)
class Packets:
    """Channel estimates that are comparable: one sender, bandwidth and number of antennas and streams."""

    clock_s: np.ndarray  # (packets,), on the device's clock, which may wrap
    values: np.ndarray  # complex64 (packets, antennas, streams, subcarriers)
    offsets_hz: np.ndarray  # of each subcarrier from the carrier; NaN where nothing is sent
    sender: bytes = b""  # MAC address, if the format records it
    carrier_hz: float = math.nan

    @property
    def layout(self) -> Hashable:
        return self.values.shape[1:], float(np.nanmax(self.offsets_hz)), self.sender


def grouped(pairs: Iterable[tuple[Hashable, ItemT]]) -> Iterable[list[ItemT]]:
    groups: dict[Hashable, list[ItemT]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups.values()


def as_rows(records: list[bytes], length: int) -> np.ndarray:
    """Records of one length as uint8 (records, bytes)."""
    return np.frombuffer(b"".join(records), np.uint8).reshape(-1, length)


def microseconds_at(rows: np.ndarray, place: int) -> np.ndarray:
    return np.ascontiguousarray(rows[:, place : place + 4]).view("<u4")[:, 0] * 1e-6


def dead_antennas(heard: np.ndarray) -> int:
    """How many give only zeros beside one that gives a channel, as a core with no radio does.

    `heard` (antennas, subcarriers) says where any packet had a value.
    """
    shares = heard.mean(axis=1)
    return int((shares == 0).sum()) if shares.max() > 0.5 or not shares.any() else 0


class UnreadableError(ValueError):
    """A sound record of a kind that is not read. The message completes "the capture …"."""


class Tally:
    """`skipped` counts the damaged stretches and the records that were left out, and `causes` says why, if known."""

    name: ClassVar[str]
    wrap_s: ClassVar[float] = WRAP_32_BITS_S
    absolute_clock: ClassVar[bool] = False

    def __init__(self) -> None:
        self.skipped = 0
        self.causes: Counter[str] = Counter()

    def leave_out(self, cause: str, count: int = 1) -> None:
        self.skipped += count
        if cause in self.causes or len(self.causes) < _MOST_CAUSES:
            self.causes[cause] += count

    def why_empty(self) -> str:
        cut = f"looks like a capture of {self.name}, but has no whole packet; record it again"
        return self.causes.most_common(1)[0][0] if self.causes else cut


class Decoder(Tally, ABC):
    """Takes bytes in pieces of any size."""

    @abstractmethod
    def recognises(self, head: bytes) -> bool: ...

    @abstractmethod
    def feed(self, piece: bytes) -> list[Packets]: ...

    @abstractmethod
    def finish(self) -> list[Packets]:
        """The stream has ended, or broken off."""


class RecordDecoder(Decoder):
    """For a tool whose records follow each other, each with a header that can be checked."""

    _header_bytes: ClassVar[int]  # what `_length` reads
    _mark: ClassVar[re.Pattern[bytes]]  # finds candidates for a record after damage
    _mark_place: ClassVar[int]  # in the record

    def __init__(self) -> None:
        super().__init__()
        self._rest = b""

    @abstractmethod
    def _length(self, data: bytes, at: int) -> int:
        """The size of the record whose header is at `at`, or 0 if that header is not sound."""

    @abstractmethod
    def _decode(self, records: list[bytes]) -> Iterator[Packets]: ...

    def _run(self, data: bytes, at: int, length: int) -> int:
        """How many records of one layout follow each other from `at`. `_decode` then gets them in one piece."""
        return 1

    def _is_harmless(self, gap: bytes) -> bool:
        """Whether bytes between records are something else that the tool writes."""
        return False

    def recognises(self, head: bytes) -> bool:
        return self._find(head, 0, len(head)) >= 0

    def feed(self, piece: bytes) -> list[Packets]:
        data, at, records = self._rest + piece, 0, []
        last_header = len(data) - self._header_bytes
        length = self._length(data, 0) if last_header >= 0 else 0
        while at <= last_header:
            if not length:
                found = self._find(data, at, len(data))
                if found < 0:
                    break
                self.skipped += not self._is_harmless(data[at:found])
                at, length = found, self._length(data, found)
            end = at + length
            following = self._length(data, end) if end <= last_header else 0
            # A record that was cut short holds the start of the next one.
            if not following and (inner := self._find(data, at + self._header_bytes, end)) >= 0:
                self.skipped += 1
                at, length = inner, self._length(data, inner)
                continue
            if end > len(data):
                break
            if following == length:
                end = at + length * max(self._run(data, at, length) - 1, 1)
            records.append(data[at:end])
            at, length = end, following
        if not length and len(data) - at > _LONGEST_GAP_BYTES:
            self.skipped += 1
            at = last_header
        self._rest = data[at:]
        return list(self._decode(records))

    def finish(self) -> list[Packets]:
        self.skipped += bool(self._rest.strip(b"\0")) and not self._is_harmless(self._rest)
        self._rest = b""
        return []

    def _find(self, data: bytes, start: int, stop: int) -> int:
        while mark := self._mark.search(data, start + self._mark_place, stop + self._header_bytes):
            start = mark.start() - self._mark_place
            if start >= stop or start + self._header_bytes > len(data):
                break
            if self._length(data, start):
                return start
            start += 1
        return -1
