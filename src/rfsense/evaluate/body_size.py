"""The body-size compensation of Li et al., for trackers that report the surface that reflects."""

from __future__ import annotations

import numpy as np

TORSO_RADIUS_M = 0.2


def errors_to_surface(errors_m: np.ndarray, radius_m: float = TORSO_RADIUS_M) -> np.ndarray:
    """Distances from a body's centre, as distances from a circle about it. A perfect centre scores `radius_m`."""
    return np.asarray(np.abs(np.asarray(errors_m) - radius_m))
