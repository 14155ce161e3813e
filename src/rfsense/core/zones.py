"""Who is in the rig's zones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Occupancy:
    zone: str
    count: int | None  # None while it is unknown
    coverage: float = 0.0  # the share of its floor that live sensors watch
    tracks: tuple[int, ...] = ()
    identities: tuple[str, ...] = ()  # in the order of `tracks`


@dataclass(frozen=True)
class ZoneEvent:
    zone: str
    event: Literal["enter", "leave"]
    track: int
    identity: str
    count: int | None  # after the event; None if the person was lost where no live sensor watches


@dataclass(frozen=True)
class ZoneFrame:
    """Every zone that counts people, at one update."""

    stamp_s: float
    zones: tuple[Occupancy, ...] = ()
    events: tuple[ZoneEvent, ...] = ()
