"""Figures of merit for a radar's tracks, quick enough to fit constants by."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from rfsense.core.tracks import Track

FRAME, ID, X, Y = range(4)


def rows_of(frames: Iterable[Iterable[Track]]) -> np.ndarray:
    """A row for each track of each frame."""
    rows = [(index, track.id, *track.state.tolist()[:2]) for index, tracks in enumerate(frames) for track in tracks]
    return np.array(rows, float).reshape(-1, 4)


def head_counts(rows: np.ndarray, frames: int) -> np.ndarray:
    return np.bincount(rows[:, FRAME].astype(int), minlength=frames)


def id_count(rows: np.ndarray) -> int:
    return len(np.unique(rows[:, ID]))


def one_track_on(rows: np.ndarray, labels: np.ndarray, gate_m: float) -> tuple[float, int]:
    """The share of the labelled frames with one track, on the person, and no other; and the changes of their id."""
    frame = rows[:, FRAME].astype(int)
    gaps_m = np.linalg.norm(rows[:, X:] - labels[frame], axis=1)
    order = np.lexsort((gaps_m, frame))
    nearest = order[np.unique(frame[order], return_index=True)[1]]
    nearest = nearest[gaps_m[nearest] <= gate_m]
    right = head_counts(rows, len(labels))[frame[nearest]] == 1
    return right.sum() / np.isfinite(labels[:, 0]).sum(), np.count_nonzero(np.diff(rows[nearest, ID]))


class ClearMot(NamedTuple):
    mota: float
    switches: int
    misses: int
    false_tracks: int
    median_m: float


def clear_mot_of(rows: np.ndarray, truth: np.ndarray, gate_m: float) -> ClearMot:
    """`truth` is (frames, people, 2). A test holds this equal to motmetrics, which is a hundred times as slow."""
    frame = rows[:, FRAME].astype(int)
    gaps_m = np.nan_to_num(np.linalg.norm(rows[:, None, X:] - truth[frame], axis=-1), nan=np.inf)
    starts = np.searchsorted(frame, np.arange(len(truth) + 1)).tolist()
    ids, gaps, last_ids, switches, errors_m = rows[:, ID].tolist(), gaps_m.tolist(), {}, 0, []
    within = (gaps_m <= gate_m).any(axis=1).tolist()
    for start, end in pairwise(starts):
        free_rows = {ids[row]: row for row in range(start, end) if within[row]}
        free_people = []
        for person in range(truth.shape[1]):
            row = free_rows.get(last_ids.get(person))
            if row is not None and gaps[row][person] <= gate_m:
                errors_m.append(gaps[free_rows.pop(ids[row])][person])
            else:
                free_people.append(person)
        if free_rows and free_people:
            free = list(free_rows.values())
            costs = gaps_m[np.ix_(free, free_people)]
            for row, column in zip(*linear_sum_assignment(np.where(costs <= gate_m, costs, 1e6)), strict=True):
                if costs[row, column] <= gate_m:
                    person, track = free_people[column], ids[free[row]]
                    switches += last_ids.get(person, track) != track
                    last_ids[person] = track
                    errors_m.append(costs[row, column])
    present = int(np.isfinite(truth[..., 0]).sum())
    misses, false_tracks = present - len(errors_m), len(rows) - len(errors_m)
    mota = 1 - (misses + false_tracks + switches) / present
    return ClearMot(mota, switches, misses, false_tracks, float(np.median(errors_m or [np.nan])))
