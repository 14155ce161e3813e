"""How a person moves between two updates. The state is x, y, vx, vy."""

from __future__ import annotations

import numpy as np


def _on_both_axes(position: float, upper: float, lower: float, velocity: float) -> np.ndarray:
    return np.array(
        [[position, 0, upper, 0], [0, position, 0, upper], [lower, 0, velocity, 0], [0, lower, 0, velocity]], float
    )


def constant_velocity(dt_s: float) -> np.ndarray:
    """The transition matrix."""
    return _on_both_axes(1, dt_s, 0, 1)


def white_acceleration_noise(dt_s: float, density_m2_s3: float) -> np.ndarray:
    """Process noise of a continuous random acceleration, which means the same at every update rate."""
    return density_m2_s3 * _on_both_axes(dt_s**3 / 3, dt_s**2 / 2, dt_s**2 / 2, dt_s)


def stepwise_acceleration_noise(dt_s: float, sigma_m_s2: float) -> np.ndarray:
    """Process noise of a random acceleration that is constant within each step."""
    return sigma_m_s2**2 * _on_both_axes(dt_s**4 / 4, dt_s**3 / 2, dt_s**3 / 2, dt_s**2)
