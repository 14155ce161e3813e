"""DBSCAN on the floor plan (Ester, Kriegel, Sander and Xu, 1996)."""

from __future__ import annotations

import numpy as np
from numba import njit

NOISE = -1


@njit(cache=True)
def dbscan(points: np.ndarray, radius_m: float, min_points: int) -> np.ndarray:
    """A cluster number from 0, or NOISE, for each row (x, y, …). A point counts as its own neighbour."""
    count = len(points)
    labels = np.full(count, NOISE)
    visited = np.zeros(count, np.bool_)
    queue, near = np.empty(count, np.int64), np.empty(count, np.int64)
    cluster = 0
    for seed in range(count):
        if visited[seed]:
            continue
        queue[0], head, tail, found = seed, 0, 1, False
        visited[seed] = True
        while head < tail:
            centre, neighbours = queue[head], 0
            head += 1
            for other in range(count):
                dx, dy = points[other, 0] - points[centre, 0], points[other, 1] - points[centre, 1]
                if dx * dx + dy * dy <= radius_m * radius_m:
                    near[neighbours] = other
                    neighbours += 1
            if neighbours < min_points:
                continue
            found = True
            for other in near[:neighbours]:
                if labels[other] == NOISE:
                    labels[other] = cluster
                if not visited[other]:
                    visited[other], queue[tail] = True, other
                    tail += 1
        cluster += found
    return labels
