"""Polygons on the floor plan, as their corners (n, 2) in order, either way round."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def edges_of(corners: np.ndarray) -> np.ndarray:
    """(n, 4): x1, y1, x2, y2, as walls are."""
    return np.hstack([corners, np.roll(corners, -1, axis=0)])


def box(area: ArrayLike) -> np.ndarray:
    """The corners of [x from, x to, y from, y to]."""
    left, right, low, high = np.asarray(area, float)
    return np.array([[left, low], [right, low], [right, high], [left, high]])


def to_segments(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """(points, segments, 2): the shortest way from each point to each segment."""
    along, offsets = segments[:, 2:] - segments[:, :2], points[:, None, :2] - segments[:, :2]
    shares = (offsets * along).sum(axis=-1) / np.maximum((along * along).sum(axis=-1), 1e-24)
    return np.asarray(np.clip(shares, 0, 1)[..., None] * along - offsets)


def depth_m(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How far each point lies from the nearest edge: positive inside the polygon, and negative outside."""
    x, y, (x1, y1, x2, y2) = points[:, :1], points[:, 1:2], edges.T
    # A ray from a point inside crosses an odd number of edges.
    is_crossed = ((y1 > y) != (y2 > y)) & (((x2 - x1) * (y - y1) > (y2 - y1) * (x - x1)) == (y2 > y1))
    distances_m = np.sqrt((to_segments(points, edges) ** 2).sum(axis=-1).min(axis=1))
    return np.where(is_crossed.sum(axis=1) % 2, distances_m, -distances_m)


def floor_points(corners: np.ndarray, lines: int = 16) -> tuple[np.ndarray, np.ndarray]:
    """Points spread over the inside, however thin it is, and the share of the area that each stands for."""
    x1, y1, x2, y2 = edges_of(corners).T
    levels = np.unique([*corners[:, 1], *np.linspace(y1.min(), y1.max(), lines + 1)])
    points, areas = [], []
    for y, height in zip((levels[1:] + levels[:-1]) / 2, np.diff(levels), strict=True):
        cut = (y1 > y) != (y2 > y)
        for left, right in np.sort(x1[cut] + (y - y1[cut]) * (x2 - x1)[cut] / (y2 - y1)[cut]).reshape(-1, 2):
            count = max(int(np.ceil(lines * (right - left) / np.ptp(x1))), 1)
            points += [(left + (n + 0.5) * (right - left) / count, y) for n in range(count)]
            areas += [height * (right - left) / count] * count
    return np.array(points), np.array(areas) / sum(areas)


def middle_of(corners: np.ndarray) -> np.ndarray:
    """A place for a label: the centre of area, or the nearest place that is well inside."""
    points, shares = floor_points(corners)
    candidates = np.vstack([shares @ points, points])
    depths_m = depth_m(candidates, edges_of(corners))
    roomy = candidates[depths_m >= 0.7 * depths_m.max()]
    return np.asarray(roomy[np.linalg.norm(roomy - candidates[0], axis=1).argmin()])


def checked_corners(corners: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Without repeats, such as a last corner that is the first again. Raises ValueError if they make no polygon."""
    kept = [corner for n, corner in enumerate(corners) if corner != corners[(n + 1) % len(corners)]]
    if len(kept) < 3:
        raise ValueError("needs at least three different corners, each as [x, y]")
    points = np.array(kept, float)
    if np.linalg.matrix_rank(points - points[0], tol=1e-6) < 2:
        raise ValueError("has no area, since its corners lie on one line")
    edges = edges_of(points)
    along, to_corners = edges[:, 2:] - points, points - points[:, None]
    sides = along[:, :1] * to_corners[..., 1] - along[:, 1:] * to_corners[..., 0]  # by edge and corner
    splits = sides * np.roll(sides, -1, axis=1) < 0
    own = np.eye(len(kept), dtype=bool)
    touches = (np.linalg.norm(to_segments(points, edges), axis=-1) < 1e-9) & ~own & ~np.roll(own, -1, axis=1)
    for pair in np.argwhere((splits & splits.T) | touches)[:1]:
        first, second = ("from [{:g}, {:g}] to [{:g}, {:g}]".format(*edges[edge]) for edge in pair)
        raise ValueError(f"crosses itself: the side {first} meets that {second}; list the corners in order round it")
    return kept
