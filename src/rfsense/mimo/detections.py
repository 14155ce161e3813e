"""What a locator hands to a tracker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfsense.mimo.layout import Grid


@dataclass(frozen=True, eq=False)
class Detections:
    """Bodies found in one window, in the map frame. The arrays are float32, as in the ROS message."""

    stamp_s: float  # the window's middle
    states: np.ndarray  # (n, 4): x, y, vx, vy; the velocity is NaN where it was not measured
    covariances: np.ndarray  # (n, 4, 4); NaN where unknown
    strengths: np.ndarray  # (n,): the log likelihood ratio against clutter; the paper's method gives the amplitude
    height_m: float = 0.0


@dataclass(frozen=True, eq=False)
class LikelihoodMap:
    """How well a body in each cell would explain one window."""

    stamp_s: float
    grid: Grid
    values: np.ndarray  # of the grid's shape, from 0 to 1
