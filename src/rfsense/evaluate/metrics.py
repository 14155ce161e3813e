"""The metrics, one instant at a time."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment


def ospa(distances_m: np.ndarray, cutoff_m: float, order: float = 1.0) -> float:
    """Schuhmacher, Vo and Vo (2008), from the distances between two sets."""
    if 0 in distances_m.shape:
        return cutoff_m if any(distances_m.shape) else 0.0
    costs = np.minimum(distances_m, cutoff_m) ** order
    unpaired = abs(costs.shape[0] - costs.shape[1])
    total = costs[linear_sum_assignment(costs)].sum() + unpaired * cutoff_m**order
    return float((total / max(costs.shape)) ** (1 / order))


class ClearMot:
    """Bernardin and Stiefelhagen (2008): a pair stays matched for as long as it is within the gate."""

    def __init__(self, gate_m: float) -> None:
        self._gate_m = gate_m
        self._last_track: dict[Hashable, Hashable] = {}
        self.people = self.misses = self.false_tracks = self.id_switches = 0

    def step(self, people: Sequence[Hashable], tracks: Sequence[Hashable], distances_m: np.ndarray) -> dict[int, int]:
        """The matches, as row of a person -> column of a track."""
        allowed = distances_m <= self._gate_m
        columns = {track: column for column, track in enumerate(tracks)}
        matches: dict[int, int] = {}
        for row, person in enumerate(people):
            column = columns.get(self._last_track.get(person))
            if column is not None and allowed[row, column]:
                matches[row] = column
                allowed[row, :] = allowed[:, column] = False
        if allowed.any():
            costs = np.where(allowed, distances_m, self._gate_m * (1 + len(people)))
            for row, column in zip(*linear_sum_assignment(costs), strict=True):
                if allowed[row, column]:
                    matches[int(row)] = int(column)
                    self.id_switches += self._last_track.get(people[row], tracks[column]) != tracks[column]
                    self._last_track[people[row]] = tracks[column]
        self.people += len(people)
        self.misses += len(people) - len(matches)
        self.false_tracks += len(tracks) - len(matches)
        return matches

    @property
    def mota(self) -> float:
        faults = self.misses + self.false_tracks + self.id_switches
        return 1 - faults / self.people if self.people else float("nan")
