"""The robot as other sensors see it: a rigid box whose edges and wheels reflect."""

from __future__ import annotations

from itertools import product
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from rfsense.sim.walker import Motion, Route

Size = Annotated[float, Field(ge=0.05, le=5)]
SIZE_M = (0.6, 0.5, 0.9)
_GLINT_RADIUS_M, _GLINT_M2 = 0.03, 0.08  # all together echo about as strongly as a person


class RobotRoute(Route):
    """A route with a box on it."""

    size_m: tuple[Size, Size, Size] = Field(SIZE_M, description="Its length, width and height.")


class Chassis:
    """Has what a simulator takes of a Walker. Its reflectors lie on its outline, as far out as they can."""

    def __init__(self, motion: Motion, size_m: tuple[float, float, float]) -> None:
        self.motion, self.height_m = motion, size_m[2]
        corners = product((-0.5, 0.5), (-0.5, 0.5), (0.25, 0.95))
        sides = [(0.5, 0, 0.6), (-0.5, 0, 0.6), (0, 0.5, 0.1), (0, -0.5, 0.1)]
        self._places = np.array([(0, 0, 1), *corners, *sides]) * size_m  # the first is its middle, as a walker's is
        self.radii_m = np.full(len(self._places), _GLINT_RADIUS_M)
        self.cross_sections_m2 = np.full(len(self._places), _GLINT_M2)

    def parts(self, t: ArrayLike) -> np.ndarray:
        """(..., reflectors, 3)."""
        heading, centre = self.motion.heading(t)[..., None], self.motion.position(t)
        forward, left, up = self._places.T
        x = centre[..., :1] + forward * np.cos(heading) - left * np.sin(heading)
        y = centre[..., 1:] + forward * np.sin(heading) + left * np.cos(heading)
        return np.stack([x, y, np.broadcast_to(up, x.shape)], axis=-1)
