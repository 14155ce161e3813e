"""A person who walks a route: the body's centre, and the torso, head and swinging limbs that reflect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from rfsense.core.settings import Settings

_STEP_S = 0.02
_TURN_S = 0.25  # corners, starts and stops are rounded over about this time


class Route(Settings):
    """The way of a person or robot through a scene."""

    path: list[tuple[float, float] | tuple[float, float, float]] = Field(
        min_length=1, description="Waypoints [x, y] in metres, or [x, y, seconds to stand there]."
    )
    speed_m_s: float = Field(1.0, gt=0, le=10, description="Speed between waypoints.")
    start_s: float = Field(0.0, ge=0, description="When they appear at the first waypoint.")
    repeat: bool = Field(False, description="Go on from the last waypoint to the first, again and again.")
    leave: bool = Field(False, description="Vanish at the last waypoint, and do not stand there.")


class Person(Route):
    """A route with a body."""

    height_m: float = Field(1.75, ge=0.5, le=2.5, description="Body height.")
    stride_m: float = Field(1.35, gt=0.1, le=3, description="Length of two steps at 1.2 m/s.")
    arm_swing: float = Field(1.0, ge=0, le=3, description="Arm swing, relative to the usual.")


class Motion:
    """A smooth path in time. Every method takes one time or an array of them."""

    def __init__(self, times_s: ArrayLike, positions: ArrayLike, present_s: tuple[float, float] | None = None) -> None:
        times_s, positions = np.asarray(times_s, float), np.asarray(positions, float)
        self.present_s = present_s or (float(times_s[0]), float(times_s[-1]))
        grid_s = np.arange(times_s[0] - 1, times_s[-1] + 1 + _STEP_S, _STEP_S)
        corners = np.column_stack([np.interp(grid_s, times_s, axis) for axis in positions.T])
        rounded = gaussian_filter1d(corners, _TURN_S / _STEP_S, axis=0, mode="nearest")
        velocity = np.gradient(rounded, _STEP_S, axis=0)
        speed = np.hypot(*velocity.T)
        moving = speed > 0.05
        headings = np.unwrap(np.arctan2(velocity[moving, 1], velocity[moving, 0])) if moving.any() else [0.0]
        heading = np.interp(grid_s, grid_s[moving] if moving.any() else grid_s[:1], headings)
        self._span_s = grid_s[0], grid_s[-1]
        self._grid_s, self._speed = grid_s, speed
        self._position = CubicSpline(grid_s, rounded)
        self._heading = CubicSpline(grid_s, gaussian_filter1d(heading, _TURN_S / _STEP_S, mode="nearest"))

    @classmethod
    def along(cls, route: Route, duration_s: float) -> Motion:
        times_s, positions = [route.start_s], [route.path[0][:2]]
        while True:
            lap_start_s = times_s[-1]
            for waypoint in route.path:
                distance_m = float(np.hypot(*np.subtract(waypoint[:2], positions[-1])))
                for interval_s in (distance_m / route.speed_m_s, *waypoint[2:]):
                    if interval_s > 0:
                        times_s.append(min(times_s[-1] + interval_s, duration_s + 1e3))
                        positions.append(waypoint[:2])
            if not route.repeat or times_s[-1] >= duration_s or times_s[-1] < lap_start_s + _STEP_S:
                return cls(times_s, positions, (route.start_s, times_s[-1] if route.leave else np.inf))

    def present(self, t: ArrayLike) -> np.ndarray:
        return (np.asarray(t) >= self.present_s[0]) & (np.asarray(t) <= self.present_s[1])

    def position(self, t: ArrayLike) -> np.ndarray:
        """(..., 2)."""
        return np.asarray(self._position(np.clip(t, *self._span_s)))

    def velocity(self, t: ArrayLike) -> np.ndarray:
        """(..., 2)."""
        return np.asarray(self._position(np.clip(t, *self._span_s), 1))

    def heading(self, t: ArrayLike) -> np.ndarray:
        return np.asarray(self._heading(np.clip(t, *self._span_s)))

    def strides(self, stride_m: float) -> CubicSpline:
        """Strides taken, over time. Stride length and rate each grow with the root of the speed."""
        return CubicSpline(self._grid_s, np.cumsum(np.sqrt(1.2 * self._speed) / stride_m) * _STEP_S)


@dataclass(frozen=True)
class BodyPart:
    """A reflector on the body. Heights are shares of the body's height."""

    name: str
    left_m: float
    height: float
    swing_m: float  # forward amplitude at 1.2 m/s; the sign gives the phase
    radius_m: float  # the surface that reflects lies this far from the part's centre
    cross_section_m2: float


BODY_PARTS = (
    BodyPart("chest", 0, 0.72, 0, 0.15, 0.45),
    BodyPart("hips", 0, 0.54, 0, 0.14, 0.30),
    BodyPart("head", 0, 0.93, 0, 0.09, 0.06),
    *(
        BodyPart(f"{side} {name}", sign * left_m, height, sign * swing_m, radius_m, cross_section_m2)
        for side, sign in (("left", 1), ("right", -1))
        for name, left_m, height, swing_m, radius_m, cross_section_m2 in (
            ("upper arm", 0.22, 0.70, -0.06, 0.045, 0.025),
            ("forearm", 0.24, 0.52, -0.17, 0.04, 0.02),
            ("thigh", 0.09, 0.38, 0.11, 0.07, 0.05),
            ("shin", 0.09, 0.14, 0.26, 0.05, 0.03),
        )
    ),
)


class Walker:
    """A body in motion."""

    radii_m = np.array([part.radius_m for part in BODY_PARTS])
    cross_sections_m2 = np.array([part.cross_section_m2 for part in BODY_PARTS])

    def __init__(self, name: str, person: Person, motion: Motion) -> None:
        self.name, self.person, self.motion = name, person, motion
        self.height_m = person.height_m
        self._strides = motion.strides(person.stride_m)
        self._own_phase = sum(name.encode()) % 97 / 97 * 2 * np.pi

    def parts(self, t: ArrayLike) -> np.ndarray:
        """The centres of BODY_PARTS, (..., parts, 3)."""
        t = np.asarray(t, float)
        strides = self._strides(np.clip(t, self._strides.x[0], self._strides.x[-1]))
        phase = (2 * np.pi * strides + self._own_phase)[..., None]
        vigour = np.sqrt(np.linalg.norm(self.motion.velocity(t), axis=-1, keepdims=True) / 1.2)
        swing_m = np.array([p.swing_m * (self.person.arm_swing if "arm" in p.name else 1) for p in BODY_PARTS])
        # The trunk surges and bobs once a step. Someone who stands still breathes and sways.
        sway_m = 0.004 * np.sin(1.6 * t + self._own_phase) + 0.006 * np.sin(0.7 * t + 2 * self._own_phase)
        forward = vigour * (swing_m * np.sin(phase) + 0.012 * np.sin(2 * phase)) + sway_m[..., None]
        left = np.array([part.left_m for part in BODY_PARTS]) + 0.015 * vigour * np.cos(phase)
        up = self.person.height_m * np.array([part.height for part in BODY_PARTS]) + 0.02 * vigour * np.cos(2 * phase)
        heading, centre = self.motion.heading(t)[..., None], self.motion.position(t)
        x = centre[..., :1] + forward * np.cos(heading) - left * np.sin(heading)
        y = centre[..., 1:] + forward * np.sin(heading) + left * np.cos(heading)
        return np.stack([x, y, up], axis=-1)
