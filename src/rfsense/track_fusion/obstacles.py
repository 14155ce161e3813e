"""People as points for a costmap: where they are, where they are going, and where they were."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from rfsense.core import limits
from rfsense.core.measurements import PointFrame
from rfsense.core.settings import Settings
from rfsense.core.tracks import Prediction, PredictionFrame, TrackFrame
from rfsense.track_fusion.prediction import HORIZON_S, Predictor

_MAX_STD_M = 0.3  # a vague track must not close a whole room
_MAX_STRIDE_M = 3.0
_CLEAR_MARGIN_CELLS = 1.5  # a costmap in `odom` shifts against the map between marking and clearing


class ObstacleSettings(Settings):
    """The shape that a person takes in the costmap."""

    radius_m: float = Field(0.3, ge=0.05, le=2, description="A person's radius; the track's uncertainty is added.")
    lookahead_s: float = Field(0.5, ge=0, le=5, description="The shape follows the predicted path this far ahead.")
    spacing_m: float = Field(0.05, ge=0.02, le=0.5, description="Between points; at most the costmap's resolution.")
    height_m: float = Field(1.0, ge=0, le=3, description="The points' z.")
    clear_s: float = Field(3.0, ge=0.1, le=30, description="Old marks stay in the clearing cloud for this long.")


class Obstacles:
    """A costmap forgets a mark only when a ray ends in or crosses its cell, so a second cloud aims at old marks."""

    def __init__(self, settings: ObstacleSettings | None = None, walls: Sequence[Sequence[float]] = ()) -> None:
        self._settings = settings or ObstacleSettings()
        self._predictor = Predictor(walls, max(self._settings.lookahead_s, HORIZON_S))
        self.paths: PredictionFrame  # of the last step
        self._recent: deque[tuple[float, np.ndarray]] = deque(maxlen=math.ceil(100 * self._settings.clear_s))

    def step(self, people: TrackFrame) -> PointFrame:
        """The points to mark."""
        self.paths = self._predictor.step(people)
        covered = [self._cells(prediction) for prediction in self.paths.predictions]
        marks, margins = zip(*covered, strict=True) if covered else ((), ())
        if self._recent and self._recent[-1][0] > people.stamp_s:  # time jumped back, and the marks are still there
            self._recent = deque(((people.stamp_s, cells) for _, cells in self._recent), self._recent.maxlen)
        while len(self._recent) > 1 and self._recent[1][0] < people.stamp_s - self._settings.clear_s:
            self._recent.popleft()
        self._recent.append((people.stamp_s, np.concatenate([np.empty(0, complex), *margins])))
        return self._cloud(people.stamp_s, np.concatenate([np.empty(0, complex), *marks]))

    def clearing(self) -> PointFrame:
        """The points to clear before marking: all that were marked lately. Call it after `step`."""
        return self._cloud(self._recent[-1][0], np.concatenate([cells for _, cells in self._recent]))

    def _cells(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """Lattice cells, as x + iy, that the person covers; and the same with a margin."""
        settings = self._settings
        std_m = min(math.sqrt(prediction.covariances[0].diagonal().max()), _MAX_STD_M)
        radius = max((settings.radius_m + std_m) / settings.spacing_m, 1)
        way, reach = self._way(prediction) / settings.spacing_m, radius + _CLEAR_MARGIN_CELLS
        xs, ys = (np.arange(math.floor(axis.min() - reach), axis.max() + reach) for axis in (way.real, way.imag))
        cells = (xs[:, None] + 1j * ys).reshape(-1)
        offsets, strides = cells + (0.5 + 0.5j) - way[:-1, None], np.diff(way)[:, None]
        along = np.clip((offsets * strides.conjugate()).real / np.maximum(np.abs(strides) ** 2, 1e-9), 0, 1)
        distance = np.abs(offsets - along * strides).min(axis=0)
        return cells[distance <= radius], cells[distance <= reach]

    def _way(self, prediction: Prediction) -> np.ndarray:
        """The corners of the path, as x + iy, up to the lookahead or the longest stride. There are at least two."""
        times_s, path = self.paths.times_s, prediction.positions @ [1, 1j]
        walked_m = np.abs(np.diff(path, prepend=path[0])).cumsum()
        end_s = min(self._settings.lookahead_s, float(np.interp(_MAX_STRIDE_M, walked_m, times_s)))
        return np.append(path[: max(np.searchsorted(times_s, end_s), 1)], np.interp(end_s, times_s, path))

    def _cloud(self, stamp_s: float, cells: np.ndarray) -> PointFrame:
        cells = np.unique(cells)
        cells = cells[:: max(math.ceil(len(cells) / limits.POINTS_PER_FRAME), 1)]
        centres = (cells + (0.5 + 0.5j)) * self._settings.spacing_m
        points = np.full((len(cells), 5), (0, 0, self._settings.height_m, 0, 1), np.float32)
        points[:, 0], points[:, 1] = centres.real, centres.imag
        return PointFrame(stamp_s, points)
