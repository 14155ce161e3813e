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


def _x_and_y(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """NumPy broadcasts two whole arrays several times as fast as one whose last axis is short."""
    points = np.asarray(points, float)
    return points[..., 0], points[..., 1]


def crosses(start: ArrayLike, end: ArrayLike, wall: np.ndarray) -> np.ndarray:
    """Whether each ray from `start` to `end` passes through the wall. Walls (n, 4) are the result's last axis."""
    (x, y), (end_x, end_y), (x1, y1, x2, y2) = _x_and_y(start), _x_and_y(end), wall.T
    wall_x, wall_y = x2 - x1, y2 - y1
    splits_ray = (wall_x * (y - y1) - wall_y * (x - x1)) * (wall_x * (end_y - y1) - wall_y * (end_x - x1)) < 0
    if not splits_ray.any():
        return splits_ray
    dx, dy = end_x - x, end_y - y
    return splits_ray & ((dx * (y1 - y) - dy * (x1 - x)) * (dx * (y2 - y) - dy * (x2 - x)) <= 0)


def clearance_m(start: ArrayLike, end: ArrayLike, body: ArrayLike) -> np.ndarray:
    """How far the centre of a body stands from each ray; infinite where it is not between the ray's ends."""
    (x, y), (end_x, end_y), (body_x, body_y) = _x_and_y(start), _x_and_y(end), _x_and_y(body)
    dx, dy, to_x, to_y = end_x - x, end_y - y, body_x - x, body_y - y
    along_m2, length_m2 = to_x * dx + to_y * dy, np.maximum(dx * dx + dy * dy, 1e-12)
    return np.where((along_m2 > 0) & (along_m2 < length_m2), abs(to_x * dy - to_y * dx) / np.sqrt(length_m2), np.inf)
