"""The statistics of single frames that a signature is made of."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2

from rfsense.gait.inputs import BODY_FRAME_COLUMNS, Inputs, spread
from rfsense.gait.sequence import WALKING_M_S, CloudSequence

CELLS = 64
VIEW_TERMS = 9
_POINT_COLUMNS = 6  # the first of the body inputs
_FIRST_FRAME_COLUMN = BODY_FRAME_COLUMNS.index("speed")
_CELL_WIDTH = 0.8  # in standard deviations
_PRIOR_POINTS = 3  # sparse frames say less
_MAX_DEVIATIONS = 4
_CELL_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Histogram:
    """Soft cells over a point's place on the body, its speed against the body and its strength."""

    point_mean: np.ndarray
    point_spread: np.ndarray
    cells: np.ndarray  # their centres among the standardised points
    range_scale: np.ndarray  # mean and spread in metres
    frame_bounds: np.ndarray  # (2, frame columns): one wild frame must not spoil a long mean

    @classmethod
    def fit(cls, inputs: Inputs, rng: np.random.Generator) -> Histogram:
        sample = rng.choice(inputs.points[:, :_POINT_COLUMNS], _CELL_SAMPLES)
        mean, deviation = sample.mean(axis=0), spread(sample)
        points = (sample - mean) / deviation
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty cell does no harm
            cells, _ = kmeans2(points, points[:CELLS], minit="matrix")
        ranges_m = inputs.frames[:, 0]
        range_scale = np.array([ranges_m.mean(), max(ranges_m.std(), 0.5)], np.float32)
        reach = _MAX_DEVIATIONS * spread(inputs.frames)
        bounds = inputs.frames.mean(axis=0) + np.array([-reach, reach])
        return cls(mean, deviation, cells, range_scale, bounds)

    def check(self) -> None:
        shapes = [self.point_mean.shape, self.point_spread.shape, self.cells.shape[1:], self.range_scale.shape]
        if shapes != [(_POINT_COLUMNS,)] * 3 + [(2,)] or self.frame_bounds.shape != (2, len(BODY_FRAME_COLUMNS)):
            raise ValueError("the histogram's arrays do not fit together")
        if min(*self.point_spread, self.range_scale[1]) <= 0:
            raise ValueError("a spread is not positive")

    @property
    def size(self) -> int:
        return len(self.cells) + 2 * _POINT_COLUMNS + len(BODY_FRAME_COLUMNS) - _FIRST_FRAME_COLUMN

    def statistics(self, sequence: CloudSequence, inputs: Inputs) -> np.ndarray:
        """(frames, size): the cells' shares, the points' first two moments, and the frame's own inputs."""
        points = ((inputs.points[:, :_POINT_COLUMNS] - self.point_mean) / self.point_spread).clip(
            -_MAX_DEVIATIONS, _MAX_DEVIATIONS
        )
        nearness = (points @ self.cells.T - 0.5 * (self.cells**2).sum(axis=1)) / _CELL_WIDTH**2
        shares = np.exp(nearness - nearness.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
        means = sequence.sums(np.hstack([shares, points, points**2]))
        means /= sequence.counts[:, None] + _PRIOR_POINTS
        means[:, : len(self.cells)] **= 0.5  # evens out the scatter of full and sparse cells
        return np.hstack([means, inputs.frames.clip(*self.frame_bounds)[:, _FIRST_FRAME_COLUMN:]])

    def view(self, inputs: Inputs, shift_m: float = 0.0) -> np.ndarray:
        """(frames, VIEW_TERMS): polynomials in range and direction, starting with 1, range and direction."""
        far = ((inputs.frames[:, 0] + shift_m - self.range_scale[0]) / self.range_scale[1]).clip(-2.5, 2.5)
        away = np.tanh(inputs.frames[:, 1] / WALKING_M_S)
        both = far * away
        return np.array([np.ones_like(far), far, away, both, far**2, away**2, both * far, both * away, both**2]).T
