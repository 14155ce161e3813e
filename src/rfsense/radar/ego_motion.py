"""The radar's own velocity, from its successive poses."""

from __future__ import annotations

import math

import numpy as np

_SMOOTHING_S = 0.05
_MAX_ACCELERATION_M_S2 = 4.0
_MAX_SPEED_M_S = 15.0
_DOUBT_MEMORY_S = 0.5


class EgoMotion:
    """A localiser's corrections make the pose jump, which is no motion: a lone implausible step is passed over."""

    def __init__(self) -> None:
        self.velocity = np.zeros(3)
        self.error_m_s = 0.0  # how far recent steps strayed from `velocity`
        self.has_moved = False
        self._position: list[float] | None = None
        self._jumped = False

    def step(self, position: np.ndarray, dt_s: float) -> None:
        previous, self._position = self._position, position.tolist()
        if previous is None or dt_s <= 0 or (previous == self._position and not self.has_moved):
            return
        change = (position - previous) / dt_s - self.velocity
        change_m_s = math.hypot(*change)
        implausible = change_m_s > _MAX_ACCELERATION_M_S2 * dt_s + 3 * self.error_m_s + 0.1
        self._jumped = change_m_s > _MAX_SPEED_M_S or (implausible and self.has_moved and not self._jumped)
        if not self._jumped:
            self.velocity = self.velocity - math.expm1(-dt_s / _SMOOTHING_S) * change
            if self.has_moved:
                self.error_m_s -= math.expm1(-dt_s / _DOUBT_MEMORY_S) * (change_m_s - self.error_m_s)
            self.has_moved = True
