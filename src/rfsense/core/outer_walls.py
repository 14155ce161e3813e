"""Which of a floor plan's walls have the outside behind them. The others are partitions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from rfsense.core.polygons import depth_m, edges_of, to_segments

_CELL_M, _MOST_CELLS = 0.05, 1500  # along a side of the picture in which the rooms are filled
_JOINED_M = 0.3  # an end this near to another wall is a corner that was measured roughly
_DOOR_M = 1.5
_ON_HULL_M = 0.1
_WALLED_SHARE = 0.6  # of its outline, for a room that is open at a side. Two walls that make a corner have less.
_ROOM_M = 1.2  # what is narrower than this is a pillar or a cupboard


def outer_walls(walls: Sequence[Sequence[float]]) -> np.ndarray:
    """(n, 4): the stretches that part the inside from the outside, each with the inside on its left."""
    plan = np.array(walls, float).reshape(-1, 4)
    plan = plan[(plan[:, :2] != plan[:, 2:]).any(axis=1)]
    ends = plan.reshape(-1, 2)
    if len(plan) < 2 or np.linalg.matrix_rank(ends - ends[0], tol=_ON_HULL_M) < 2:
        return np.empty((0, 4))
    cell_m = max(_CELL_M, np.ptp(ends, axis=0).max() / _MOST_CELLS)
    origin = ends.min(axis=0) - 5 * cell_m

    def cells(points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(((points - origin) / cell_m).astype(int).T)

    drawn = np.zeros((np.ptp(ends, axis=0) / cell_m).astype(int) + 11, bool)
    for line in (*plan, *_closures(plan)):
        drawn[cells(_along(line, cell_m / 2))] = True
    parts, _ = ndimage.label(ndimage.binary_fill_holes(drawn), np.ones((3, 3)))
    inside = np.isin(parts, parts[ndimage.distance_transform_edt(parts > 0) * cell_m > _ROOM_M / 2])

    stretches = []
    for wall in plan:
        points, along = _along(wall, cell_m), wall[2:] - wall[:2]
        left = 2.5 * cell_m * np.array([-along[1], along[0]]) / np.hypot(*along)
        sides = inside[cells(points + left)].astype(int) - inside[cells(points - left)]
        for side in (1, -1):
            # Beside a corner the other wall is in the way, so each stretch reaches a little further.
            for (run,) in ndimage.find_objects(ndimage.label(ndimage.binary_dilation(sides == side, iterations=3))[0]):
                stretches.append(points[[run.start, run.stop - 1]][::side].ravel())
    return np.reshape(stretches, (-1, 4))


def _along(line: np.ndarray, step_m: float) -> np.ndarray:
    return np.linspace(line[:2], line[2:], int(np.hypot(*(line[2:] - line[:2])) / step_m) + 2)


def _closures(plan: np.ndarray) -> Iterator[np.ndarray]:
    """Lines across doors, and across the open sides of a room that is mostly walled."""
    loose = []
    for index, end in enumerate(plan.reshape(-1, 2)):
        ways = np.delete(to_segments(end[None], plan)[0], index // 2, axis=0)
        gaps_m = np.hypot(*ways.T)
        is_loose = gaps_m.min() > _JOINED_M
        loose += [end] if is_loose else []
        for way in ways[(gaps_m > 0) & (gaps_m <= (_DOOR_M if is_loose else _JOINED_M))]:
            yield np.concatenate([end, end + way])
    if not loose:
        return
    ends = plan.reshape(-1, 2)
    hull = edges_of(ends[ConvexHull(ends).vertices])
    spots = (plan[:, :2], (plan[:, :2] + plan[:, 2:]) / 2, plan[:, 2:])
    outermost = plan[np.all([depth_m(points, hull) < _ON_HULL_M for points in spots], axis=0)]
    if _length_m(outermost) >= _WALLED_SHARE * _length_m(hull):
        # A side with no loose end on it spans a yard or a recess, which is outside.
        yield from hull[(np.linalg.norm(to_segments(np.array(loose), hull), axis=-1) < _ON_HULL_M).any(axis=0)]


def _length_m(lines: np.ndarray) -> float:
    return float(np.hypot(*(lines[:, 2:] - lines[:, :2]).T).sum())
