"""An ellipse as a symmetric 2 × 2 matrix, and as half-axes with a direction."""

from __future__ import annotations

import math

import numpy as np

CHI2_95 = 5.991  # a Gaussian's 95 % ellipse is its covariance times this


def ellipse_axes(matrix: np.ndarray) -> tuple[float, float, float]:
    """The roots of the eigenvalues, larger first, and the larger one's direction in (−π/2, π/2]."""
    (xx, xy), (_, yy) = matrix.tolist()
    mean, radius = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    return math.sqrt(max(mean + radius, 0)), math.sqrt(max(mean - radius, 0)), math.atan2(2 * xy, xx - yy) / 2


def ellipse_matrix(half_length: float, half_width: float, yaw_rad: float) -> np.ndarray:
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    along, across = half_length * half_length, half_width * half_width
    xy = (along - across) * cos * sin
    return np.array([[along * cos * cos + across * sin * sin, xy], [xy, along * sin * sin + across * cos * cos]])
