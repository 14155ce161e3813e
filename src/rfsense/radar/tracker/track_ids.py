"""Track ids, and their return to someone who was lost for a moment."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rfsense.radar.tracker.targets import MAX_TARGETS, NO_ID
from rfsense.tracking.ids import Reach, returning

_MISSED_S = 0.25


class _Lost(NamedTuple):
    id: int
    position: np.ndarray
    seen_s: float


class TrackIds:
    """Counts from 0."""

    def __init__(self, memory_s: float, return_m: float) -> None:
        self._memory_s, self._reach = memory_s, Reach(near_m=return_m, speed_m_s=1.0, farthest_m=2 * return_m)
        self._lost: deque[_Lost] = deque(maxlen=MAX_TARGETS)
        self._next_id = 0

    def remember(self, ended: np.void, now_s: float) -> None:
        self._lost.append(_Lost(int(ended["id"]), ended["state"][:2].copy(), now_s - ended["unseen_s"]))

    def give(self, new: np.void, targets: np.ndarray, now_s: float) -> None:
        """Set the id of a newly confirmed target. If it takes that of one that is getting no points, that one ends."""

        def remoteness(position: np.ndarray, roaming_s: float) -> float:
            gap_m = min(math.dist(position, new["birthplace"]), math.dist(position, new["state"][:2]))
            return self._reach.share(gap_m, roaming_s)

        recent = [lost for lost in self._lost if now_s - lost.seen_s < self._memory_s]
        options = [(remoteness(lost.position, now_s - lost.seen_s), lost.id) for lost in recent]
        for old in targets:
            if old["id"] != NO_ID and old["unseen_s"] > _MISSED_S:
                options.append((remoteness(old["state"][:2], (1 - old["still"]) * old["unseen_s"]), int(old["id"])))
        track_id = returning(options)
        if track_id is None:
            track_id, self._next_id = self._next_id, self._next_id + 1
        self._lost = deque((lost for lost in recent if lost.id != track_id), MAX_TARGETS)
        for old in targets:
            if old["id"] == track_id:
                old["id"], old["ended"] = NO_ID, True
        new["id"] = track_id
