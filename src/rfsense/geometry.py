"""Rigid transforms between frames (REP 103: x forward, y left, z up)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

MAP_FRAME = "map"
SPEED_OF_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True, eq=False)
class Transform:
    """The pose of a child frame in its parent: parent_point = rotation @ child_point + translation."""

    translation: np.ndarray = field(default_factory=lambda: np.zeros(3))
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))

    @classmethod
    def from_angles(cls, xyz: ArrayLike, yaw_rad: float = 0, pitch_rad: float = 0, roll_rad: float = 0) -> Transform:
        rotation = Rotation.from_euler("ZYX", [yaw_rad, pitch_rad, roll_rad])
        return cls(np.asarray(xyz, float), rotation.as_matrix())

    @classmethod
    def from_quaternion(cls, xyz: ArrayLike, xyzw: ArrayLike) -> Transform:
        return cls(np.asarray(xyz, float), Rotation.from_quat(xyzw).as_matrix())

    @property
    def quaternion(self) -> np.ndarray:
        """x, y, z, w."""
        return np.asarray(Rotation.from_matrix(self.rotation).as_quat())

    @property
    def yaw_rad(self) -> float:
        return float(np.arctan2(self.rotation[1, 0], self.rotation[0, 0]))

    def apply(self, points: ArrayLike) -> np.ndarray:
        """Points (..., 3) in the child frame, expressed in the parent."""
        return np.asarray(points) @ self.rotation.T + self.translation

    def inverse(self) -> Transform:
        return Transform(-self.rotation.T @ self.translation, self.rotation.T)

    def __matmul__(self, child: Transform) -> Transform:
        return Transform(self.apply(child.translation), self.rotation @ child.rotation)


@dataclass(frozen=True, eq=False)
class FrameLink:
    """One edge of the TF tree at one time."""

    stamp_s: float
    parent: str
    child: str
    transform: Transform
