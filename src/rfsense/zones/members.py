"""Who is in one zone. It takes more to enter or leave than to cross the edge, so that nobody flickers there."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rfsense.core.geometry import Transform
from rfsense.core.polygons import depth_m, edges_of, floor_points
from rfsense.core.tracks import TrackFrame
from rfsense.core.zone_settings import Zone

_SETTLE_S = 1.0  # someone who stays just inside the edge for this long has entered too
_OUT_S = 0.15  # so that one stray position is no leaving
_LOST_S = 1.0  # a member whose track is missing is kept this long, since it may come back
_SAME_PERSON_M = 1.0  # a new track this near to a missing one takes its place
_WAY = np.linspace(0, 1, 9)[1:, None]  # where a step is tested, so that a narrow zone cannot be stepped over
_FAR = -math.inf, -math.inf
_ROUNDING_S = 1e-4  # a message's stamp may differ from a file's in its last digit


@dataclass(frozen=True)
class Change:
    event: Literal["enter", "leave"]
    track: int
    identity: str
    count: int  # after it
    lost: bool = False  # the track ended, and was not seen to leave


@dataclass
class _Visitor:
    place: np.ndarray  # in the zone's frame
    seen_s: float
    identity: str = ""
    across_since_s: float = math.inf  # since when they are on the side that would change their state


class Members:
    def __init__(self, zone: Zone) -> None:
        self._zone, self._edges = zone, edges_of(np.array(zone.polygon))
        deepest_m = depth_m(floor_points(self._edges[:, :2])[0], self._edges).max()
        self._enter_m = min(zone.margin_m, deepest_m) / 2
        self._low, self._high = self._edges[:, :2].min(axis=0), self._edges[:, :2].max(axis=0)
        self._visitors: dict[int, _Visitor] = {}
        self.inside: dict[int, _Visitor] = {}  # by track, in the order of entering

    def step(self, people: TrackFrame, pose: Transform | None) -> list[Change]:
        """`pose` is that of the zone's frame. Without one nobody can be placed in it."""
        now_s, tracks = people.stamp_s, people.tracks if pose else ()
        places = np.array([[*track.position, 0.0] for track in tracks]).reshape(-1, 3)
        places = pose.inverse().apply(places) if pose else places
        is_new = [track.id not in self._visitors for track in tracks]
        entering, leaving = [], []
        for track, (x, y, floor_m), new in zip(tracks, places.tolist(), is_new, strict=True):
            visitor = self._visitors.setdefault(track.id, _Visitor(np.array([x, y]), now_s))
            start = visitor.place if now_s - visitor.seen_s <= _LOST_S + _ROUNDING_S else np.array([x, y])
            visitor.place, visitor.seen_s, visitor.identity = np.array([x, y]), now_s, track.identity
            depth, deepest = self._depths_m(start, visitor.place) if self._zone.reaches_people(floor_m) else _FAR
            if track.id in self.inside:
                if _has_lasted(visitor, depth < -self._zone.margin_m, _OUT_S):
                    leaving.append(track.id)
            elif _has_lasted(visitor, depth > 0, _SETTLE_S) or deepest > self._enter_m:
                entering.append((track.id, new))
        changes = [self._leave(track) for track in leaving]
        changes += self._lose(now_s, [self._visitors[track].place for track, new in entering if new])
        return changes + [self._enter(track) for track, _ in entering]

    def clear(self) -> list[Change]:
        """Everyone is lost."""
        changes = [self._leave(track, lost=True) for track in list(self.inside)]
        self._visitors.clear()
        return changes

    def _depths_m(self, start: np.ndarray, end: np.ndarray) -> tuple[float, float]:
        """At the end of a step, and the greatest on its way."""
        low, high, margin_m = np.minimum(start, end), np.maximum(start, end), self._zone.margin_m
        if (low > self._high + margin_m).any() or (high < self._low - margin_m).any():
            return _FAR
        depths_m = depth_m(start + _WAY * (end - start), self._edges)
        return float(depths_m[-1]), float(depths_m.max())

    def _lose(self, now_s: float, newcomers: list[np.ndarray]) -> Iterator[Change]:
        for track, visitor in list(self._visitors.items()):
            is_replaced = any(math.dist(place, visitor.place) < _SAME_PERSON_M for place in newcomers)
            if now_s - visitor.seen_s > (0.0 if is_replaced else _LOST_S + _ROUNDING_S):
                if track in self.inside:
                    yield self._leave(track, lost=True)
                del self._visitors[track]

    def _enter(self, track: int) -> Change:
        visitor = self.inside[track] = self._visitors[track]
        visitor.across_since_s = math.inf
        return Change("enter", track, visitor.identity, len(self.inside))

    def _leave(self, track: int, lost: bool = False) -> Change:
        visitor = self.inside.pop(track)
        visitor.across_since_s = math.inf
        return Change("leave", track, visitor.identity, len(self.inside), lost)


def _has_lasted(visitor: _Visitor, is_across: bool, span_s: float) -> bool:
    visitor.across_since_s = min(visitor.across_since_s, visitor.seen_s) if is_across else math.inf
    return visitor.seen_s - visitor.across_since_s >= span_s - _ROUNDING_S
