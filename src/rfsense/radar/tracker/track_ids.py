"""Track ids, and their return to someone who was lost for a moment."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rfsense.radar.tracker.targets import CONFIRMED, MAX_TARGETS, NO_ID
from rfsense.tracking.ids import Reach, returning

_WALKING_M_S = 1.0


class _Gone(NamedTuple):
    id: int
    serial: int
    position: np.ndarray
    seen_s: float


class TrackIds:
    """Counts from 0."""

    def __init__(self, memory_s: float, reach_m: float) -> None:
        self._memory_s, self._reach = memory_s, Reach(reach_m, _WALKING_M_S, 4 * reach_m)
        self._gone: deque[_Gone] = deque(maxlen=MAX_TARGETS)
        self._next_id = 0

    def update(self, targets: np.ndarray, now_s: float) -> None:
        """See that the confirmed targets have ids, and no others."""
        confirmed, named = targets["stage"] == CONFIRMED, targets["id"] != NO_ID
        for index in np.flatnonzero(named & ~confirmed):
            old = targets[index]
            self._gone.append(
                _Gone(int(old["id"]), int(old["serial"]), old["state"][:2].copy(), now_s - old["unseen_s"])
            )
            old["id"] = NO_ID
        for index in np.flatnonzero(confirmed & ~named):
            self._give(targets[index], now_s)

    def _give(self, new: np.void, now_s: float) -> None:
        options = []
        for gone in self._gone:
            if now_s - gone.seen_s < self._memory_s or gone.serial == new["serial"]:
                gap_m = min(math.dist(gone.position, new["birthplace"]), math.dist(gone.position, new["state"][:2]))
                options.append((self._reach.share(gap_m, now_s - gone.seen_s), gone.id))
        track_id = returning(options)
        if track_id is None:
            track_id, self._next_id = self._next_id, self._next_id + 1
        self._gone = deque((gone for gone in self._gone if gone.id != track_id), MAX_TARGETS)
        new["id"] = track_id
