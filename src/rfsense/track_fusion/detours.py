"""What walls do to a predicted path."""

from __future__ import annotations

import numpy as np

from rfsense.core.geometry import wall_crossings
from rfsense.core.tracks import BODY_RADIUS_M

_BLOCKED_WEIGHT = 0.1  # people see a wall coming, so a way that meets one is less likely than a free one
_TOUCH_M = 1e-3


def _fan(pairs: int) -> np.ndarray:
    """Evenly spread points (2 pairs, 2) with no mean and unit covariance, so that nothing here is random."""
    steps = np.arange(pairs)
    spiral = np.sqrt(-2 * np.log((steps + 0.5) / pairs)) * np.exp(1j * np.pi * steps * (np.sqrt(5) - 1) / 2)
    points = np.column_stack([spiral.real, spiral.imag])
    points = points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / pairs)).T
    return np.concatenate([points, -points])


_FAN = _fan(20)


def among_walls(path: np.ndarray, covariances: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A path (times, 2) that crosses none of `walls` (n, 4), and the mean square of its error.

    A fan of ways stands for the Gaussian. Their weighted mean bends through doors and away from walls.
    """
    ways = path + (_FAN @ np.linalg.cholesky(covariances).swapaxes(1, 2)).swapaxes(0, 1)
    ways[:, 0] = path[0]
    low, high = ways.min(axis=(0, 1)) - BODY_RADIUS_M, ways.max(axis=(0, 1)) + BODY_RADIUS_M
    ends = walls.reshape(-1, 2, 2)
    walls = walls[((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high)).all(axis=1)]
    if not len(walls):
        return path, covariances
    ways, blocked = _deflected(ways, walls)
    if not blocked.any():
        return _deflected(path[None], walls)[0][0], covariances
    weights = np.where(blocked, _BLOCKED_WEIGHT, 1.0)[..., None]
    weights /= weights.sum(axis=0)
    path = _deflected(path[0] + (weights * (ways - path[0])).sum(axis=0)[None], walls)[0][0]
    gaps = (ways - path).swapaxes(0, 1)
    return path, np.concatenate([covariances[:1], ((weights.swapaxes(0, 1) * gaps).swapaxes(1, 2) @ gaps)[1:]])


def _deflected(ways: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each way goes on along the first wall that it meets, and ends before a second. Also gives where it is blocked."""
    blocked, met = _first_crossings(ways, walls)
    if not len(rows := np.flatnonzero(blocked[:, -1])):
        return ways, blocked
    corner, along = walls[met[rows], None, :2], walls[met[rows], None, 2:] - walls[met[rows], None, :2]
    normal = along[..., ::-1] * [1, -1] / np.linalg.norm(along, axis=2, keepdims=True)
    ways, own, past = ways.copy(), ways[rows], blocked[rows]
    room_m = ((own - corner) * normal).sum(axis=2)
    last = np.arange(len(rows)), past.argmax(axis=1) - 1
    side = np.sign(room_m[last])[:, None]
    room_m *= side
    # The last steps before the wall keep a body's distance too, unless the way has been nearer all along.
    near = np.logical_and.accumulate((past | (room_m < BODY_RADIUS_M))[:, ::-1], axis=1)[:, ::-1]
    kept_m = np.minimum(room_m[last[0], np.maximum(near.argmax(axis=1) - 1, 0)], BODY_RADIUS_M)[:, None]
    near[:, 0] = False
    own += (near * side * np.maximum(np.maximum(kept_m, _TOUCH_M) - room_m, 0))[..., None] * normal
    stopped, _ = _first_crossings(own, walls)
    ways[rows] = np.where(stopped[..., None], own[last[0], stopped.argmax(axis=1) - 1, None], own)
    return ways, blocked


def _first_crossings(ways: np.ndarray, walls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each way: whether each of its points lies past a wall, and the first such wall."""
    steps = ways[:, 1:] - ways[:, :-1]
    # A step that ends on a wall counts too, or the next would start from there and pass.
    shares = wall_crossings(ways[:, :-1], ways[:, 1:] + 1e-6 * steps, walls)
    past = np.zeros(ways.shape[:2], bool)
    past[:, 1:] = np.logical_or.accumulate(np.isfinite(shares).any(axis=2), axis=1)
    return past, shares[np.arange(len(ways)), past[:, 1:].argmax(axis=1)].argmin(axis=1)
