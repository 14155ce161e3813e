"""What a whole run says of each zone: its events as a table, and the time spent in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rfsense.core.zones import ZoneFrame

ZONES_HEADER = ("t", "zone", "event", "track", "count", "identity", "stamp")


def event_rows(frames: Sequence[ZoneFrame], origin_s: float) -> Iterator[Sequence[Any]]:
    """Those of zones.csv. An unknown count is an empty cell."""
    yield ZONES_HEADER
    for frame in frames:
        for e in frame.events:
            yield frame.stamp_s - origin_s, e.zone, e.event, e.track, e.count, e.identity, frame.stamp_s


@dataclass
class Usage:
    visits: int = 0
    most: int = 0
    occupied_s: float = 0.0
    unknown_s: float = 0.0
    best_coverage: float = 0.0
    spent_s: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # by track
    names: dict[int, str] = field(default_factory=dict)  # the last that each track had there


def usage_of(frames: Sequence[ZoneFrame]) -> dict[str, Usage]:
    """By zone. Each frame holds until the next."""
    usages: dict[str, Usage] = defaultdict(Usage)
    for frame, following in zip(frames, [*frames[1:], *frames[-1:]], strict=True):
        span_s = max(following.stamp_s - frame.stamp_s, 0.0)
        for zone in frame.zones:
            usage = usages[zone.zone]
            usage.most, usage.best_coverage = max(usage.most, zone.count or 0), max(usage.best_coverage, zone.coverage)
            usage.occupied_s += span_s * bool(zone.count)
            usage.unknown_s += span_s * (zone.count is None)
            for track, identity in zip(zone.tracks, zone.identities, strict=True):
                usage.spent_s[track] += span_s
                usage.names |= {track: identity} if identity else {}
        for event in frame.events:
            usages[event.zone].visits += event.event == "enter"
    return dict(usages)
