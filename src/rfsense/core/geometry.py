"""Rigid transforms between frames (REP 103: x forward, y left, z up), and ways that meet walls."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

MAP_FRAME = "map"
PERSON_FRAME = "people/person_"  # and the id. No sensor may be named `people`, so no device has such a frame.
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
        """Written out, like `quaternion`: TF may come at hundreds of hertz, and SciPy takes ten times as long."""
        x, y, z, w = map(float, np.asarray(xyzw))
        length = math.hypot(x, y, z, w)
        if not 0 < length < math.inf:
            raise ValueError("a rotation's quaternion is zero or not finite")
        x, y, z, w = x / length, y / length, z / length, w / length
        halves = [
            [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
        ]
        return cls(np.asarray(xyz, float), 2 * np.array(halves))

    @property
    def quaternion(self) -> np.ndarray:
        """x, y, z, w."""
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = self.rotation.tolist()
        # Each row is the quaternion times one of its own parts. The largest part loses the fewest digits.
        rows = [
            (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
            (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
            (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
            (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
        ]
        row = rows[max(range(4), key=lambda part: rows[part][part])]
        return np.array(row) / math.hypot(*row)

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


def wall_crossings(starts: np.ndarray, ends: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """For straight ways (..., 2) and walls (n, 4): the share of each way that lies before each wall, as (..., n).

    It is infinite for a wall that is not crossed. Passing a wall's very end is crossing it, so that no corner leaks.
    Starting or ending on a wall is not.
    """
    x, y = starts[..., :1], starts[..., 1:]
    dx, dy = ends[..., :1] - x, ends[..., 1:] - y
    x1, y1, x2, y2 = walls[:, 0] - x, walls[:, 1] - y, walls[:, 2] - x, walls[:, 3] - y
    first, second = dx * y1 - dy * x1, dx * y2 - dy * x2  # the sides of the way on which the wall's ends lie
    before = x1 * y2 - y1 * x2  # and the sides of the wall on which the way's ends lie
    after = before + first - second
    crossed = (first * second <= 0) & (before * after < 0)
    return np.asarray(np.divide(before, before - after, out=np.full(crossed.shape, np.inf), where=crossed))
