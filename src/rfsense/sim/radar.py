"""A radar's point clouds, drawn from the parts of walking bodies and the robot, their images in walls, and clutter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field, ValidationError

from rfsense.core.errors import RfsenseError
from rfsense.core.measurements import PointFrame
from rfsense.core.settings import Pose, Settings
from rfsense.io.output import replacing
from rfsense.io.settings_file import explain
from rfsense.radar.settings import RadarSensor
from rfsense.sim.chassis import Chassis
from rfsense.sim.propagation import clearance_m, crosses, mirror
from rfsense.sim.scene import ROBOT_FRAME, Recording, Scene
from rfsense.sim.walker import Walker

_FRAMES_AT_ONCE = 500
_INSTANT_S = 0.005  # Doppler is the change of range over this time
_TRUNK_RADIUS_M = 0.2
_WALL_SPACING_M = 0.4
_LOOKS_DOWN = -0.7  # the z of the boresight below which the view is a cone from the ceiling
_REFLECTORS_A_PIECE, _PIECE_M = 4, np.array([0.25, 0.25, 0.2])  # furniture is a few glints, scattered this far
_STEADY_ERROR = (
    0.3  # a glint's errors of range, azimuth and Doppler, relative to a body's: it repeats in the same cells
)


class SimulatedRadar(Settings):
    """A scene's `hardware:` keys for a radar. Its range, field of view and rate are the rig's."""

    pose: Pose | None = Field(None, description="The true pose, where the rig's is unknown or wrong.")
    points_per_person: float = Field(28.0, gt=0, le=1000, description="Mean points a frame from a near walker.")
    range_std_m: float = Field(0.03, ge=0, le=1, description="Error of a point's range.")
    angle_std_deg: float = Field(2.0, ge=0, le=30, description="Error of its azimuth; that of elevation is double.")
    doppler_step_m_s: float = Field(0.14, gt=0, le=2, description="Doppler resolution.")
    max_doppler_m_s: float = Field(4.5, gt=0, le=100, description="Faster points wrap around.")
    ghost_share: float = Field(0.2, ge=0, le=1, description="Points of an image in a wall, relative to a person's.")
    clutter_points: float = Field(1.5, ge=0, le=1000, description="Mean false points a frame.")
    static_removal: bool = Field(True, description="Whether the radar suppresses echoes with no Doppler.")
    still_share: float = Field(0.04, ge=0, le=1, description="The share of a still body's points that survive that.")
    furniture: list[tuple[float, float, float]] = Field(
        [], max_length=200, description="Each piece's [x, y, z]. It shows with no static removal, or from a robot."
    )


@dataclass(frozen=True)
class _View:
    """The radar over some frames."""

    times_s: np.ndarray  # (frames,)
    origins: np.ndarray  # (frames, 3)
    velocities: np.ndarray  # (frames, 3)
    rotations: np.ndarray  # (frames, 3, 3)


def simulate(scene: Scene, name: str, folder: Path, rng: np.random.Generator) -> Recording:
    """Write NAME.csv: a row a point, and a row with no point for an empty frame."""
    if "adc" in scene.hardware.get(name, {}):
        from rfsense.sim import adc

        return adc.simulate(scene, name, folder, rng)
    path = folder / f"{name}.csv"
    ti_axes = _sensor(scene, name).csv_axes == "ti"
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write("frame,t,x,y,z,doppler,snr\n")
        for number, frame in enumerate(point_frames(scene, name, rng)):
            for forward, left, z, doppler, snr in frame.points.tolist():
                x, y = (-left, forward) if ti_axes else (forward, left)
                file.write(f"{number},{frame.stamp_s:.6f},{x:.3f},{y:.3f},{z:.3f},{doppler:.3f},{snr:.1f}\n")
            if not len(frame.points):
                file.write(f"{number},{frame.stamp_s:.6f},,,,,\n")
    return Recording([path])


def point_frames(scene: Scene, name: str, rng: np.random.Generator) -> Iterator[PointFrame]:
    """Every frame of the scene, stamped by the radar's own clock."""
    radar = _Radar(scene, name, rng)
    rate_hz = radar.sensor.rate_hz or 10.0
    count = int(np.ceil(scene.duration_s * rate_hz))
    for first in range(0, count, _FRAMES_AT_ONCE):
        times_s = np.arange(first, min(first + _FRAMES_AT_ONCE, count)) / rate_hz
        rows = radar.observe(times_s)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        clouds = np.split(rows[:, 1:].astype(np.float32), np.searchsorted(rows[:, 0], np.arange(1, len(times_s))))
        for time_s, points in zip(times_s.tolist(), clouds, strict=True):
            yield PointFrame(time_s - radar.sensor.clock_offset_s, points)


def _sensor(scene: Scene, name: str) -> RadarSensor:
    sensor = scene.rig.sensor(name)
    assert isinstance(sensor, RadarSensor)
    return sensor


def _passes_over(start: np.ndarray, end: np.ndarray, body: np.ndarray, top_m: float) -> np.ndarray:
    """Whether each ray from a radar that hangs higher than a body is tall clears its top."""
    to_body_m, to_end_m = (np.linalg.norm(place[..., :2] - start[..., :2], axis=-1) for place in (body, end))
    height_m = start[..., 2] + (end[..., 2] - start[..., 2]) * to_body_m / (to_end_m + 1e-9)
    return np.asarray(np.minimum(height_m, start[..., 2]) > top_m)


class _Radar:
    def __init__(self, scene: Scene, name: str, rng: np.random.Generator) -> None:
        self.scene, self.sensor, self.rng = scene, _sensor(scene, name), rng
        try:
            self.model = SimulatedRadar.model_validate(scene.hardware.get(name, {}))
        except ValidationError as failure:
            place, problem = explain(SimulatedRadar, failure)
            raise RfsenseError(f"hardware.{name}.{'.'.join(map(str, place))}: {problem}") from None
        pose = self.model.pose or self.sensor.pose
        if not isinstance(pose, Pose):
            raise RfsenseError(f"radar '{name}' has an unknown pose: give the true one as hardware.{name}.pose")
        if pose.parent != "map" and (pose.parent != ROBOT_FRAME or scene.robot is None):
            raise RfsenseError(f"radar '{name}' can ride only on '{ROBOT_FRAME}', in a scene that has a 'robot'")
        self.pose = pose
        self._robot = scene.chassis if pose.parent != ROBOT_FRAME else None
        self._bodies: list[Walker | Chassis] = [*scene.walkers, self._robot] if self._robot else [*scene.walkers]
        self._wall_spots = [self._spots_on(wall) for wall in scene.walls]
        pieces = np.repeat(np.reshape(self.model.furniture, (-1, 3)), _REFLECTORS_A_PIECE, axis=0)
        self._glints = pieces + rng.uniform(-1, 1, pieces.shape) * _PIECE_M
        self._glint_points = rng.exponential(self.model.points_per_person / 20, len(pieces))

    def observe(self, times_s: np.ndarray) -> np.ndarray:
        """Rows of the frame's index and a point."""
        view = self._view(times_s)
        rows = [self._clutter(len(times_s))]
        for walker in self.scene.walkers:
            rows += self._body(view, walker)
        if self.pose.parent == ROBOT_FRAME or not self.model.static_removal:
            rows += [self._wall(view, index) for index in range(len(self.scene.walls))]
            rows += [self._furniture(view)] if len(self._glints) else []
        if self._robot:
            rows += self._body(view, self._robot)
        return np.concatenate(rows)

    def _view(self, times_s: np.ndarray) -> _View:
        mount, robot = self.pose.transform, self.scene.robot

        def place(at_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            turns, bases = np.tile(np.eye(3), (len(at_s), 1, 1)), np.zeros((len(at_s), 3))
            if robot and self.pose.parent == ROBOT_FRAME:
                cos, sin = np.cos(robot.heading(at_s)), np.sin(robot.heading(at_s))
                turns[:, 0, 0], turns[:, 0, 1], turns[:, 1, 0], turns[:, 1, 1] = cos, -sin, sin, cos
                bases[:, :2] = robot.position(at_s)
            return bases + turns @ mount.translation, turns @ mount.rotation

        origins, rotations = place(times_s)
        return _View(times_s, origins, (place(times_s + _INSTANT_S)[0] - origins) / _INSTANT_S, rotations)

    def _body(self, view: _View, walker: Walker | Chassis) -> list[np.ndarray]:
        now, soon = walker.parts(view.times_s), walker.parts(view.times_s + _INSTANT_S)
        origins, centres = view.origins[:, None], now[:, :1]
        radii_m, sizes_m2 = walker.radii_m, walker.cross_sections_m2
        shares = np.sqrt(sizes_m2) / np.sqrt(sizes_m2).sum()
        expected = self.model.points_per_person * shares * walker.motion.present(view.times_s)[:, None]
        # Aspect and interference make a whole body flicker from frame to frame.
        expected = expected * self.rng.gamma(8, 1 / 8, (len(now), 1))
        direct = expected * self._open(origins, centres) * self._unshadowed(view, origins, now, walker)
        rows = [self._detect(view, now, soon, direct, radii_m, sizes_m2)]
        for index, wall in enumerate(self.scene.walls):
            image = mirror(centres, wall)
            reflected = crosses(origins, image, wall)
            if not reflected.any():
                continue
            near_m, far_m = (np.linalg.norm((mirror(end, wall) - end)[..., :2], axis=-1) for end in (origins, centres))
            bounce = origins + (image - origins) * (near_m / (near_m + far_m + 1e-9))[..., None]
            clear = reflected * self._open(origins, bounce, index) * self._open(bounce, centres, index)
            # A wall reflects well at some spots and hardly at others, so ghosts come and go.
            patchiness = 1 + np.sin(5 * bounce[..., 0] + 4 * bounce[..., 1] + index)
            share = self.model.ghost_share * clear * patchiness * self._unshadowed(view, origins, bounce, None)
            images = mirror(now, wall), mirror(soon, wall)
            rows.append(self._detect(view, *images, expected * share, radii_m, 0.1 * sizes_m2))
        return rows

    def _spots_on(self, wall: np.ndarray) -> np.ndarray:
        count = 1 + int(np.linalg.norm(wall[2:] - wall[:2]) / _WALL_SPACING_M)
        places = wall[:2] + self.rng.uniform(size=(count, 1)) * (wall[2:] - wall[:2])
        return np.column_stack([places, self.rng.uniform(0.2, 1.8, count)])

    def _wall(self, view: _View, index: int) -> np.ndarray:
        origins = view.origins[:, None]
        spots = np.broadcast_to(self._wall_spots[index], (len(origins), *self._wall_spots[index].shape))
        expected = self._open(origins, spots, index) * self._unshadowed(view, origins, spots, None)
        sizes = np.ones(spots.shape[1])
        return self._detect(view, spots, spots, expected, 0.02 * sizes, 0.5 * sizes)

    def _furniture(self, view: _View) -> np.ndarray:
        origins = view.origins[:, None]
        glints = np.broadcast_to(self._glints, (len(origins), *self._glints.shape))
        expected = self._glint_points * self._open(origins, glints) * self._unshadowed(view, origins, glints, None)
        sizes = np.ones(len(self._glints))
        return self._detect(view, glints, glints, expected, 0 * sizes, 0.5 * sizes, _STEADY_ERROR)

    def _open(self, start: np.ndarray, end: np.ndarray, but: int = -1) -> np.ndarray:
        """Whether no wall, `but` one, stands in each ray."""
        blocked = np.zeros(np.broadcast_shapes(start.shape, end.shape)[:-1], bool)
        for index, wall in enumerate(self.scene.walls):
            if index != but:
                blocked |= crosses(start, end, wall)
        return ~blocked

    def _unshadowed(self, view: _View, start: np.ndarray, end: np.ndarray, but: Walker | Chassis | None) -> np.ndarray:
        """The share of each ray's points that gets past the bodies in its way."""
        share = np.ones(end.shape[:-1])
        for other in self._bodies:
            if other is not but:
                body = other.motion.position(view.times_s)[:, None]
                miss_m = np.where(_passes_over(start, end, body, other.height_m), np.inf, clearance_m(start, end, body))
                shade = 0.97 * np.exp(-((np.minimum(miss_m, 1.0) / (1.25 * _TRUNK_RADIUS_M)) ** 4))
                share *= 1 - shade * other.motion.present(view.times_s)[:, None]
        return share

    def _detect(
        self,
        view: _View,
        now: np.ndarray,
        soon: np.ndarray,
        expected: np.ndarray,
        radii_m: np.ndarray,
        cross_sections_m2: np.ndarray,
        error: float = 1.0,
    ) -> np.ndarray:
        """Points from reflectors (frames, reflectors, 3), of which a near one would give `expected` on average."""
        model, rng = self.model, self.rng
        offsets = now - view.origins[:, None]
        ranges_m = np.maximum(np.linalg.norm(offsets, axis=-1), 0.05)
        dopplers = (((soon - now) / _INSTANT_S - view.velocities[:, None]) * offsets).sum(axis=-1) / ranges_m
        local = offsets @ view.rotations
        off_axis = np.abs(np.arctan2(local[..., 1], local[..., 0])) / np.radians(self.sensor.view_half_angle_deg)
        elevation = np.abs(np.arctan2(local[..., 2], np.hypot(local[..., 0], local[..., 1])))
        looks_down = view.rotations[:, 2, :1] < _LOOKS_DOWN
        off_axis = np.maximum(off_axis, looks_down * elevation / np.radians(self.sensor.view_half_angle_deg))
        reach = ranges_m / self.sensor.view_range_m
        expected = expected / (1 + (1.3 * reach) ** 2) * np.exp(-((off_axis / 1.1) ** 16) - (reach / 1.15) ** 16)
        if model.static_removal:
            # A body that walks across the beam still shakes and turns; in real recordings it keeps half its points.
            speeds = np.linalg.norm(soon - now, axis=-1) / _INSTANT_S
            survives = np.maximum(model.still_share, 0.5 * np.minimum(speeds, 1))
            expected = expected * (1 - (1 - survives) * np.exp(-((dopplers / model.doppler_step_m_s) ** 2)))

        counts = rng.poisson(expected)
        frame, part = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        size = len(frame)
        x, y, z = (local[frame, part] + rng.normal(size=(size, 3)) * radii_m[part, None] * [0.3, 0.6, 1.0]).T
        angle_std_rad = np.radians(model.angle_std_deg)
        range_m = np.sqrt(x * x + y * y + z * z) - 0.8 * radii_m[part] + rng.normal(0, error * model.range_std_m, size)
        azimuth = np.arctan2(y, x) + error * angle_std_rad * (
            rng.normal(size=size) + rng.normal(0, 0.3, len(now))[frame]  # glint moves a frame's points together
        )
        elevation = np.arctan2(z, np.hypot(x, y)) + rng.normal(0, 2 * angle_std_rad, size)
        doppler = dopplers[frame, part] + rng.normal(0, error * 0.3 * model.doppler_step_m_s, size)
        snr = 6 + 400 * cross_sections_m2[part] * rng.exponential(size=size) / (1 + (range_m / 3) ** 4)
        return self._rows(frame, np.abs(range_m), azimuth, elevation, doppler, snr)

    def _clutter(self, frames: int) -> np.ndarray:
        rng, half_angle_rad = self.rng, np.radians(self.sensor.view_half_angle_deg)
        frame = np.repeat(np.arange(frames), rng.poisson(self.model.clutter_points, frames))
        size = len(frame)
        range_m = rng.uniform(0.3, self.sensor.view_range_m, size)
        azimuth, elevation = rng.uniform(-half_angle_rad, half_angle_rad, size), rng.normal(0, 0.2, size)
        return self._rows(frame, range_m, azimuth, elevation, rng.normal(0, 0.8, size), 6 + rng.exponential(3, size))

    def _rows(
        self,
        frame: np.ndarray,
        range_m: np.ndarray,
        azimuth: np.ndarray,
        elevation: np.ndarray,
        doppler: np.ndarray,
        snr: np.ndarray,
    ) -> np.ndarray:
        step, top = self.model.doppler_step_m_s, self.model.max_doppler_m_s
        doppler = np.round(((doppler + top) % (2 * top) - top) / step) * step
        level_m = range_m * np.cos(elevation)
        x, y, z = level_m * np.cos(azimuth), level_m * np.sin(azimuth), range_m * np.sin(elevation)
        return np.column_stack([frame, x, y, z, doppler, snr])
