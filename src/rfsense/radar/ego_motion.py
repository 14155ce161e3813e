"""The radar's own velocity, from its successive poses."""

from __future__ import annotations

import math

import numpy as np

_MIN_SMOOTHING_S = 0.03
_USUAL_ACCELERATION_M_S2, _MAX_ACCELERATION_M_S2 = 0.6, 4.0
_MAX_SPEED_M_S = 15.0
_JITTER_MEMORY_STEPS = 15


class EgoMotion:
    """Smooths as much as the poses jitter. A localiser's correction is no motion: a lone jump is passed over."""

    def __init__(self) -> None:
        self.velocity = np.zeros(3)
        self.error_m_s = 0.0
        self.has_moved = False
        self._position: list[float] | None = None
        self._step_velocity = np.zeros(3)
        self._jitter_m_s = 0.0  # the usual difference between the velocities of two successive steps
        self._steps = 0
        self._jumped = False

    def step(self, position: np.ndarray, dt_s: float) -> None:
        previous, self._position = self._position, position.tolist()
        if previous is None or dt_s <= 0 or (previous == self._position and not self.has_moved):
            return
        step_velocity = (position - previous) / dt_s
        if not math.hypot(*step_velocity) < _MAX_SPEED_M_S:
            return
        if not self.has_moved:
            self.velocity, self._step_velocity, self.has_moved = step_velocity, step_velocity, True
            return
        change_m_s = math.dist(step_velocity, self._step_velocity)
        plausible_m_s = _MAX_ACCELERATION_M_S2 * dt_s + 3 * self._jitter_m_s
        self._jumped = change_m_s > plausible_m_s and not self._jumped
        if self._jumped:
            return
        self._step_velocity, self._steps = step_velocity, min(self._steps + 1, _JITTER_MEMORY_STEPS)
        self._jitter_m_s += (change_m_s - self._jitter_m_s) / self._steps
        # This balances the noise that is left against the lag behind an accelerating robot.
        smoothing_s = max(math.sqrt(self._jitter_m_s * dt_s / _USUAL_ACCELERATION_M_S2), _MIN_SMOOTHING_S)
        gain = dt_s / (dt_s + smoothing_s)
        self.velocity = self.velocity + gain * (step_velocity - self.velocity)
        self.error_m_s = gain * self._jitter_m_s / 3
