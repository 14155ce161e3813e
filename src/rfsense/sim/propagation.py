"""How walls and bodies reflect and block rays, on the floor plan."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def mirror(points: ArrayLike, wall: np.ndarray) -> np.ndarray:
    """The images of points (..., 2 or 3) in an upright wall [x1, y1, x2, y2]."""
    images = np.array(points, float)
    along = (wall[2:] - wall[:2]) / np.linalg.norm(wall[2:] - wall[:2])
    normal = np.array([-along[1], along[0]])
    images[..., :2] -= 2 * ((images[..., :2] - wall[:2]) @ normal)[..., None] * normal
    return images


def crosses(start: ArrayLike, end: ArrayLike, wall: np.ndarray) -> np.ndarray:
    """Whether each ray from `start` to `end` passes through the wall."""
    first, last = np.asarray(start, float)[..., :2], np.asarray(end, float)[..., :2]

    def side(origin: np.ndarray, tip: np.ndarray, point: np.ndarray) -> np.ndarray:
        line, offset = tip - origin, point - origin
        return line[..., 0] * offset[..., 1] - line[..., 1] * offset[..., 0]

    splits_ray = side(wall[:2], wall[2:], first) * side(wall[:2], wall[2:], last) < 0
    return splits_ray & (side(first, last, wall[:2]) * side(first, last, wall[2:]) <= 0)


def clearance_m(start: ArrayLike, end: ArrayLike, body: ArrayLike) -> np.ndarray:
    """How far the centre of a body stands from each ray; infinite where it is not between the ray's ends."""
    first, last, centre = (np.asarray(point, float)[..., :2] for point in (start, end, body))
    ray = last - first
    share = ((centre - first) * ray).sum(axis=-1) / np.maximum((ray * ray).sum(axis=-1), 1e-12)
    distance_m = np.linalg.norm(first + share[..., None] * ray - centre, axis=-1)
    return np.where((share > 0) & (share < 1), distance_m, np.inf)
