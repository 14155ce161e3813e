"""What the two methods of naming tracks have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

from rfsense.gait.sequence import CloudSequence

MemoryT = TypeVar("MemoryT")


class Verdict(NamedTuple):
    """Who a track is."""

    person: int | None = None  # a place in the model's list of people
    confidence: float = 0.0
    changed: bool = False  # the track has passed from one person to another


class Namer(Protocol[MemoryT]):
    """The identifier keeps one memory for each track, and hands it back with each of the track's frames."""

    def new_memory(self) -> MemoryT: ...

    def step(self, memories: Sequence[MemoryT], tracks: CloudSequence) -> list[Verdict]:
        """One frame of each track. No two verdicts name the same person."""
