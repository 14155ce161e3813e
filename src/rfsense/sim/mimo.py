"""CSI at an antenna array: rays off walls, body parts and the robot, shadows, and the receivers' faults."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numba import njit
from pydantic import Field

from rfsense.core import limits
from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import SPEED_OF_LIGHT_M_S
from rfsense.core.settings import Settings
from rfsense.mimo.layout import antenna_positions
from rfsense.mimo.settings import MimoSensor
from rfsense.sim.chassis import Chassis
from rfsense.sim.propagation import clearance_m, crosses, mirror
from rfsense.sim.scene import Recording, Scene
from rfsense.sim.walker import Motion, Walker

_PIECE_SNAPSHOTS = 100
_SHADOW_STEP_S = 0.05  # how often the slow losses on an echo's way are worked out
_SHADOW_WIDTH_M = 0.25
_SHADOW_DEPTH = 0.9
_TAPS_PER_RESOLUTION = 16
_NEAREST_M = 0.3  # spreading loss stops falling here


class MimoHardware(Settings):
    """What only the simulator knows of an array."""

    subcarriers: int = Field(100, ge=1, le=limits.SUBCARRIERS, description="Number of subcarriers.")
    snr_db: float = Field(25.0, ge=-30, le=200, description="Of the direct ray at 3 m, on one subcarrier.")
    phase_error_rad: float = Field(0.23, ge=0, le=10, description="Mean size of each antenna's lasting phase error.")
    gain_error_db: float = Field(1.0, ge=0, le=20, description="Deviation of each antenna's gain.")
    phase_noise_rad: float = Field(0.01, ge=0, le=10, description="Each receiver's jitter between snapshots.")
    wall_reflection: float = Field(0.4, ge=0, le=1, description="Share of the amplitude that a wall throws back.")
    wall_transmission: float = Field(0.4, ge=0, le=1, description="Share of the amplitude that passes a wall.")
    furniture: int = Field(12, ge=0, le=1000, description="Fixed scatterers, placed at random in the area.")
    dead_antennas: list[int] = Field([], description="Antennas, from 0, that give only noise.")


@njit(cache=True, fastmath=True)
def _add_echoes(
    taps: np.ndarray,
    tap_m: float,
    wavenumber: float,
    parts: np.ndarray,
    radii_m: np.ndarray,
    amplitudes_m: np.ndarray,
    sources: np.ndarray,
    source_gains: np.ndarray,
    sinks: np.ndarray,
    sink_gains: np.ndarray,
) -> None:
    """Add one body's echoes to the delay lines `taps` (time, antenna, tap).

    Index 0 of `sources` (ways, time, 3) and `sinks` (ways, antenna, 3) is the device and the rest are its images in
    walls. Each part is a ball that reflects where its surface faces halfway between source and sink.
    """
    for time in range(len(taps)):
        for way in range(len(sources) + len(sinks) - 1):
            out, back = (way, 0) if way < len(sources) else (0, way - len(sources) + 1)
            for part in range(parts.shape[1]):
                x, y, z = parts[time, part]
                ax, ay, az = sources[out, time, 0] - x, sources[out, time, 1] - y, sources[out, time, 2] - z
                first_m = np.sqrt(ax * ax + ay * ay + az * az) + 1e-9
                for antenna in range(taps.shape[1]):
                    gain = source_gains[time, out] * sink_gains[time, back, antenna]
                    if gain == 0:
                        continue
                    bx, by, bz = sinks[back, antenna, 0] - x, sinks[back, antenna, 1] - y, sinks[back, antenna, 2] - z
                    second_m = np.sqrt(bx * bx + by * by + bz * bz) + 1e-9
                    half_cosine = np.sqrt(max(0.5 + 0.5 * (ax * bx + ay * by + az * bz) / (first_m * second_m), 0))
                    path_m = max(first_m + second_m - 2 * radii_m[part] * half_cosine, 0)
                    gain *= amplitudes_m[part] * np.sqrt(half_cosine)
                    gain /= max(first_m, _NEAREST_M) * max(second_m, _NEAREST_M)
                    phase = np.float32(wavenumber * path_m - 2 * np.pi * np.rint(wavenumber * path_m / (2 * np.pi)))
                    echo = gain * complex(np.cos(phase), -np.sin(phase))
                    tap, share = int(path_m / tap_m), path_m / tap_m - int(path_m / tap_m)
                    if tap + 1 < taps.shape[2]:
                        taps[time, antenna, tap] += (1 - share) * echo
                        taps[time, antenna, tap + 1] += share * echo


class ArrayChannel:
    """The CSI that one array of a scene measures."""

    def __init__(self, scene: Scene, sensor: MimoSensor, hardware: MimoHardware, rng: np.random.Generator) -> None:
        self._scene, self._sensor, self._hardware, self._rng = scene, sensor, hardware, rng
        self._walls = [wall for wall in scene.walls if (wall[:2] != wall[2:]).any()]
        self._antennas = antenna_positions(sensor)
        self._sinks = self._with_images(self._antennas)
        self._wavelength_m = SPEED_OF_LIGHT_M_S / sensor.carrier_hz
        count = hardware.subcarriers
        self._offsets_hz = sensor.subcarrier_spacing_hz * np.linspace(-(count - 1) / 2, (count - 1) / 2, count)
        self._tap_m = min(SPEED_OF_LIGHT_M_S / (count * sensor.subcarrier_spacing_hz) / _TAPS_PER_RESOLUTION, 2.0)
        corners = np.vstack([self._antennas[:, :2], np.reshape(sensor.area, (2, 2)).T, scene.walls.reshape(-1, 2)])
        paths_m = np.arange(0, 3 * np.hypot(*np.ptp(corners, axis=0)), self._tap_m)
        limits.check_limit("simulated delay taps", len(paths_m), limits.SUBCARRIERS)
        self._tap_spectra = np.exp(-2j * np.pi * np.outer(paths_m, self._offsets_hz) / SPEED_OF_LIGHT_M_S)
        self._tap_spectra = self._tap_spectra.astype(np.complex64)

        low, high = [sensor.area[0], sensor.area[2], 0.2], [sensor.area[1], sensor.area[3], 2.2]
        self._furniture = rng.uniform(low, high, (hardware.furniture, 3))
        self._furniture_m = 0.08 * np.exp(2j * np.pi * rng.random((hardware.furniture, 1)))
        errors = rng.standard_normal((2, len(self._antennas)))
        phase_rad = hardware.phase_error_rad * np.sqrt(np.pi / 2) * errors[0]
        self._receivers = 10 ** (hardware.gain_error_db * errors[1] / 20) * np.exp(1j * phase_rad)
        self._receivers[np.isin(np.arange(len(self._antennas)), hardware.dead_antennas)] = 0
        self._carrier = self._carrier_motion()
        self.shape = (max(round(scene.duration_s * sensor.rate_hz), 1), len(self._antennas), count)

    def _carrier_motion(self) -> Motion | None:
        if self._sensor.active is None:
            return None
        motions = {"robot": self._scene.robot} | {walker.name: walker.motion for walker in self._scene.walkers}
        if (motion := motions.get(self._sensor.active.name)) is None:
            raise RfsenseError(f"nobody in the scene is called '{self._sensor.active.name}'; name a person or 'robot'")
        return motion

    def pieces(self) -> Iterator[np.ndarray]:
        """complex64 (snapshots, antennas, subcarriers)."""
        noise = np.float32(10 ** (-self._hardware.snr_db / 20) / 3 / np.sqrt(2))
        for first in range(0, self.shape[0], _PIECE_SNAPSHOTS):
            times_s = np.arange(first, min(first + _PIECE_SNAPSHOTS, self.shape[0])) / self._sensor.rate_hz
            taps = self._delay_lines(times_s)
            jitter_rad = self._hardware.phase_noise_rad * self._rng.standard_normal(taps.shape[:2])
            taps *= (self._receivers * np.exp(1j * jitter_rad)).astype(np.complex64)[..., None]
            csi = (taps.reshape(-1, taps.shape[2]) @ self._tap_spectra).reshape(*taps.shape[:2], -1)
            yield csi + noise * self._rng.standard_normal((*csi.shape, 2), np.float32).view(np.complex64)[..., 0]

    def _delay_lines(self, times_s: np.ndarray) -> np.ndarray:
        taps = np.zeros((len(times_s), len(self._antennas), len(self._tap_spectra)), np.complex64)
        transmitter = self._transmitter(times_s)
        ends = transmitter[:, None]
        for way, sinks in enumerate(self._sinks):
            path_m = np.linalg.norm(ends - sinks, axis=-1)
            gain = self._ray_gain(times_s, ends, sinks, way, self._carrier)
            self._add_rays(taps, path_m, gain / np.maximum(path_m, _NEAREST_M))
        floor_m = np.linalg.norm(ends * [1, 1, -1] - self._antennas, axis=-1)
        floor_gain = -0.5 * self._hardware.wall_reflection * self._ray_gain(times_s, ends, self._antennas, 0, None)
        self._add_rays(taps, floor_m, floor_gain / np.maximum(floor_m, _NEAREST_M))
        for place, amplitude_m in zip(self._furniture, self._furniture_m, strict=True):
            first_m, second_m = (np.maximum(np.linalg.norm(end - place, axis=-1), 1) for end in (ends, self._antennas))
            gain = self._ray_gain(times_s, ends, place, 0, self._carrier)
            self._add_rays(taps, first_m + second_m, amplitude_m * gain / (first_m * second_m))
        for body in (*self._scene.walkers, self._scene.chassis):
            if body and body.motion.present(times_s).any():
                self._add_body(taps, times_s, body)
        return taps

    def _add_body(self, taps: np.ndarray, times_s: np.ndarray, body: Walker | Chassis) -> None:
        motion, parts = body.motion, (body.parts(times_s), body.radii_m, np.sqrt(body.cross_sections_m2 / (4 * np.pi)))
        coarse_s = np.arange(times_s[0], times_s[-1] + 2 * _SHADOW_STEP_S, _SHADOW_STEP_S)
        blend = np.maximum(1 - np.abs(times_s[:, None] - coarse_s) / _SHADOW_STEP_S, 0)
        blend *= motion.present(times_s)[:, None]
        centre = np.column_stack([motion.position(coarse_s), np.full(len(coarse_s), 1.2)])[:, None]

        def gains(devices: np.ndarray) -> np.ndarray:
            ways = [np.abs(self._ray_gain(coarse_s, centre, ends, way, motion)) for way, ends in enumerate(devices)]
            return np.tensordot(blend, np.stack(ways, axis=1), 1)

        source_gains = gains(self._with_images(self._transmitter(coarse_s))[:, :, None])[..., 0]
        if motion is self._carrier:  # the antenna sends little along its own axis, down to its carrier
            source_gains = source_gains * 0.2
        sources, wavenumber = self._with_images(self._transmitter(times_s)), 2 * np.pi / self._wavelength_m
        source_gains = np.ascontiguousarray(source_gains)
        _add_echoes(taps, self._tap_m, wavenumber, *parts, sources, source_gains, self._sinks, gains(self._sinks))

    def _transmitter(self, times_s: np.ndarray) -> np.ndarray:
        if self._carrier is None:
            return np.tile(np.array(self._sensor.transmitter), (len(times_s), 1))
        return np.column_stack([self._carrier.position(times_s), np.full(len(times_s), self._sensor.height)])

    def _with_images(self, points: np.ndarray) -> np.ndarray:
        return np.stack([points, *(mirror(points, wall) for wall in self._walls)])

    def _ray_gain(
        self, times_s: np.ndarray, start: np.ndarray, end: np.ndarray, way: int, spared: Motion | None
    ) -> np.ndarray:
        """What walls and all bodies but `spared` leave of rays (time, ray). Past way 0, `end` is an image."""
        bounce = self._walls[way - 1] if way else None
        gain = np.ones(np.broadcast_shapes(start.shape, end.shape)[:-1], complex)
        if bounce is not None:
            gain *= -self._hardware.wall_reflection * crosses(start, end, bounce)
            if not gain.any():
                return gain
        for wall in self._walls:
            if wall is not bounce:
                gain[crosses(start, end, wall)] *= self._hardware.wall_transmission
        for walker in self._scene.walkers:
            if walker.motion is not spared:
                body, present = walker.motion.position(times_s)[:, None], walker.motion.present(times_s)[:, None]
                for blocker in [body] if bounce is None else [body, mirror(body, bounce)]:
                    self._cast_shadow(gain, start, end, blocker, present)
        return gain

    def _cast_shadow(
        self, gain: np.ndarray, start: np.ndarray, end: np.ndarray, body: np.ndarray, present: np.ndarray
    ) -> None:
        """Fresnel diffraction by an upright absorbing strip with a Gaussian profile."""
        miss_m = clearance_m(start, end, body)
        near = (miss_m < 6 * _SHADOW_WIDTH_M) & present
        if not near.any():
            return
        first, last, centre = (np.broadcast_to(point[..., :2], (*near.shape, 2))[near] for point in (start, end, body))
        before_m, after_m = np.hypot(*(first - centre).T), np.hypot(*(last - centre).T)
        zone_m2 = self._wavelength_m * before_m * after_m / (before_m + after_m) / np.pi
        spread = 1 / (1 - 1j * zone_m2 / _SHADOW_WIDTH_M**2)
        gain[near] *= 1 - _SHADOW_DEPTH * np.sqrt(spread) * np.exp(-spread * (miss_m[near] / _SHADOW_WIDTH_M) ** 2)

    def _add_rays(self, taps: np.ndarray, path_m: np.ndarray, amplitude: np.ndarray) -> None:
        place = np.minimum(path_m / self._tap_m, taps.shape[2] - 1.001)
        tap, share = place.astype(int), place % 1
        ray = amplitude * np.exp(-2j * np.pi * path_m / self._wavelength_m)
        times, antennas = np.arange(taps.shape[0])[:, None], np.arange(taps.shape[1])
        taps[times, antennas, tap] += (1 - share) * ray
        taps[times, antennas, tap + 1] += share * ray


def simulate(scene: Scene, name: str, folder: Path, rng: np.random.Generator) -> Recording:
    sensor = scene.rig.sensor(name)
    assert isinstance(sensor, MimoSensor)
    channel = ArrayChannel(scene, sensor, scene.hardware_of(name, MimoHardware), rng)
    path = folder / f"{name}.npy"
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": channel.shape})
        for piece in channel.pieces():
            file.write(piece.astype("<c8", copy=False).data)
    return Recording([path], {"calibration": None} if sensor.calibration else {})
