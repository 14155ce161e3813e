"""The geometry and the settings of the Doppler tracker. Cheap to import."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from rfsense.settings import Settings


@dataclass(frozen=True)
class Link:
    """A transmitter and a receiver in the map frame, each (x, y) or (x, y, z). With no z it is at the target's."""

    transmitter: Sequence[float]
    receiver: Sequence[float]
    wavelength_m: float

    def doppler_gradient(self, positions: ArrayLike, target_height_m: float) -> np.ndarray:
        """Hz for each m/s along x and y, of a target at `positions` (..., 2)."""
        gradient = np.zeros(np.shape(positions))
        for device in (self.transmitter, self.receiver):
            offset = np.asarray(positions, float) - device[:2]
            rise_m = target_height_m - device[2] if len(device) > 2 else 0.0
            gradient -= offset / np.sqrt((offset**2).sum(axis=-1, keepdims=True) + rise_m**2 + 1e-12)
        return gradient / self.wavelength_m


class DopplerTrackerSettings(Settings):
    """Follows one moving target from the Doppler of any number of links. The defaults suit a walker."""

    target_height_m: float = Field(
        1.0, ge=-1e4, le=1e4, description="Height of the echo. It matters only for devices that have a height."
    )
    acceleration_m_s2: float = Field(
        1.0, gt=0, le=100, description="Usual change of velocity in one second, along each axis."
    )
    speed_m_s: float = Field(1.0, gt=0, le=100, description="Usual speed, assumed while no link measures it.")
    still_speed_m_s: float = Field(
        0.1, ge=0, le=10, description="Below this speed on every link the target stands, and does not drift."
    )
    drift_m: float = Field(
        0.08, ge=0, le=10, description="Position error that Doppler's biases add in 1 m; it grows with the root."
    )
    start_std_m: float = Field(0.1, gt=0, le=100, description="Standard deviation of a given start.")
    lost_after_s: float = Field(
        5.0, gt=0, le=1e6, description="The track is withheld after this long with no Doppler on any link."
    )
