"""The 24 whole laps of the WiTraj recordings, and the shape error that scores a track with no times."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numba import njit

START = (1.0, 2.5)
RIG = {"type": "wifi", "carrier_hz": 5.24e9, "transmitter": [0, 0], "receivers": [[4, 0], [0, 4], [0, 0]]}
_POINTS = 200


def whole_laps(folder: Path) -> dict[str, list[Path]]:
    """Each lap's three logs, by its name."""
    names = sorted(path.name[:-2] for path in folder.glob("*-1") if "corridor_t16" not in path.name)
    return {name: [folder / f"{name}-{receiver}" for receiver in (1, 2, 3)] for name in names}


def marked_path(name: str) -> np.ndarray:
    angles = np.linspace(np.pi, 3 * np.pi, 721 if "circle" in name else 5)
    path = 2.5 + 1.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    return path[::-1] if "_clockwise" in name else path


def _resampled(path: np.ndarray) -> np.ndarray:
    along_m = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
    return np.column_stack([np.interp(np.linspace(0, along_m[-1], _POINTS), along_m, axis) for axis in path.T])


@njit(cache=True)
def _warped_sum(distances: np.ndarray) -> float:
    sums = np.full((_POINTS + 1, _POINTS + 1), np.inf)
    sums[0, 0] = 0
    for i in range(_POINTS):
        for j in range(_POINTS):
            sums[i + 1, j + 1] = distances[i, j] + min(sums[i, j] + distances[i, j], sums[i, j + 1], sums[i + 1, j])
    return sums[-1, -1]


def shape_error_m(track: np.ndarray, truth: np.ndarray) -> float:
    """The mean distance after dynamic time warping of both paths, each resampled by arc length."""
    if not len(track):
        return np.inf
    distances = np.linalg.norm(_resampled(track)[:, None] - _resampled(truth), axis=2)
    return _warped_sum(distances) / (2 * _POINTS)
