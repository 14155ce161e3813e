"""An FMCW radar's raw samples, from the path between each antenna and each reflector at each chirp."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field
from scipy.constants import speed_of_light

from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import MAP_FRAME
from rfsense.core.settings import Pose, Settings
from rfsense.io.output import replacing
from rfsense.radar.raw.words import WordOrder
from rfsense.radar.settings import RadarSensor
from rfsense.radar.ti.chirps import Chirps
from rfsense.radar.ti.config import parse_config, read_config
from rfsense.sim.chassis import Chassis
from rfsense.sim.propagation import clearance_m, crosses, mirror
from rfsense.sim.scene import Recording, Scene
from rfsense.sim.walker import Walker

# Small frames, at 2 MB a second: 6.7 cm out to 8.6 m, and 0.17 m/s out to 2.7 m/s.
_SMALL_CFG = """\
sensorStop
flushCfg
dfeDataOutputMode 1
channelCfg 15 7 0
adcCfg 2 1
profileCfg 0 77 73 6 47 0 0 56 1 128 3200 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 2 32 0 {period_ms:g} 1 0
sensorStart
"""
# An xWR1843BOOST, in wavelengths along the sensor's axes.
_TRANSMITTERS = {1: (0, 1.0, 0), 2: (0, 2.0, 0.5), 4: (0, 3.0, 0)}
_RECEIVERS = np.array([(0, -1.5 + 0.5 * index, 0) for index in range(4)])
_ANTENNA_LINES = ("antGeometry0", "antGeometry1", "antGeometryCfg", "antPhaseRot", "compRangeBiasAndRxChanPhase")
_COUNTS_AT_1_M = 300.0  # the amplitude of the echo of one square metre
_SPOTS_PER_PART = 3
_TRUNK_RADIUS_M = 0.22
_WALL_SPACING_M = 0.5


class SimulatedAdc(Settings):
    """The keys under a radar's `hardware: {NAME: {adc: ...}}`. The chirps are those of the rig's `cfg`, if any."""

    noise_counts: float = Field(12.0, ge=0, le=10_000, description="Standard deviation of the noise in I and in Q.")
    wall_reflection: float = Field(0.3, ge=0, le=1, description="Share of the amplitude that a wall passes on.")


class _Hardware(Settings):
    adc: SimulatedAdc | None = Field(description="Makes the radar record raw samples.")
    pose: Pose | None = Field(None, description="The true pose, where the rig's is unknown or wrong.")


def chirp_times_s(chirps: Chirps) -> np.ndarray:
    """Of each chirp, from the middle of its frame."""
    count = chirps.loops * len(chirps.transmitters)
    return (np.arange(count) - (count - 1) / 2) * chirps.chirp_period_s


def echoes(chirps: Chirps, places: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The noiseless cube of reflectors at `places`: (chirps, reflectors, 3) in the sensor's frame."""
    sample_s = np.arange(chirps.samples) / chirps.sample_rate_hz
    sweep_hz = chirps.slope_hz_s * (sample_s - sample_s.mean())
    centre_hz = chirps.start_hz + chirps.slope_hz_s * (chirps.adc_start_s + sample_s.mean())
    wavelength_m = speed_of_light / centre_hz
    senders = np.tile([_TRANSMITTERS[mask] for mask in chirps.transmitters], (chirps.loops, 1)) * wavelength_m
    receivers = _RECEIVERS[[bit for bit in range(4) if chirps.receivers >> bit & 1]] * wavelength_m
    out_m = np.linalg.norm(places - senders[:, None], axis=-1)
    back_m = np.linalg.norm(places[:, None] - receivers[:, None], axis=-1)
    delays_s = ((out_m[:, None] + back_m) / speed_of_light).reshape(-1, places.shape[1])
    # The carrier's phase follows every chirp and antenna. The beat tone is that of a reflector's mean delay.
    mean_s = delays_s.mean(axis=0)
    passed = chirps.slope_hz_s * mean_s < chirps.sample_rate_hz * chirps.range_bins / chirps.samples
    carrier = amplitudes * passed * np.exp(2j * np.pi * (centre_hz * delays_s % 1).astype(np.float32))
    tones = np.exp(2j * np.pi * np.outer(mean_s, sweep_hz))
    return np.asarray(carrier.astype(np.complex64) @ tones.astype(np.complex64)).reshape(chirps.cube_shape)


def _words(cube: np.ndarray, chirps: Chirps, lanes: int, q_first: bool) -> bytes:
    if lanes == 4:
        by_lane = np.zeros((chirps.loops * len(chirps.transmitters), chirps.samples, 4), complex)
        enabled = [bit for bit in range(4) if chirps.receivers >> bit & 1]
        by_lane[..., enabled] = cube.reshape(len(by_lane), len(enabled), -1).transpose(0, 2, 1)
        cube = by_lane
    parts = (cube.imag, cube.real) if q_first else (cube.real, cube.imag)
    words = np.hstack([part.reshape(-1, lanes) for part in parts])
    return bytes(np.clip(words.round(), -32768, 32767).astype("<i2").tobytes())


def simulate(scene: Scene, name: str, folder: Path, rng: np.random.Generator) -> Recording:
    """Write NAME.bin as a DCA1000 does, and NAME.cfg."""
    sensor = scene.rig.sensor(name)
    assert isinstance(sensor, RadarSensor)
    hardware = scene.hardware_of(name, _Hardware)
    pose = hardware.pose or sensor.pose
    if not isinstance(pose, Pose) or pose.parent != MAP_FRAME:
        raise RfsenseError(f"raw samples of '{name}' need a fixed pose, in the rig or as hardware.{name}.pose")
    path, cfg_path = folder / f"{name}.bin", folder / f"{name}.cfg"
    small = _SMALL_CFG.format(period_ms=1e3 / (sensor.rate_hz or 10)).splitlines()
    config = read_config(sensor.cfg) if sensor.cfg else parse_config(small, cfg_path)
    # What the .cfg says of antennas is not true of the simulated ones.
    config = replace(config, platform="", commands=tuple(c for c in config.commands if c.name not in _ANTENNA_LINES))
    chirps, order = config.chirps, WordOrder.of(config, sensor.front_end)
    if not (set(chirps.transmitters) <= set(_TRANSMITTERS) and chirps.receivers < 16 and chirps.complex_samples):
        raise RfsenseError(f"'{name}' is simulated as an xWR1843: complex samples, and one transmitter in a chirp")

    q_first = order.swapped or sensor.front_end.iq_order == "qi"
    with replacing(path) as scratch, scratch.open("wb") as file:
        for cube in _Room(scene, pose, chirps, hardware.adc or SimulatedAdc(), rng).cubes():
            file.write(_words(cube, chirps, order.lanes, q_first))
    with replacing(cfg_path) as scratch:
        scratch.write_text("".join(f"{command}\n" for command in config.commands), encoding="utf-8")
    return Recording([path], {"cfg": Path(cfg_path.name)})


class _Room:
    def __init__(self, scene: Scene, pose: Pose, chirps: Chirps, model: SimulatedAdc, rng: np.random.Generator) -> None:
        self._scene, self._chirps, self._model, self._rng = scene, chirps, model, rng
        self._origin, self._to_sensor = pose.transform.translation, pose.transform.inverse()

    def cubes(self) -> Iterator[np.ndarray]:
        chirps, standing = self._chirps, self._standing()
        for index in range(int(np.ceil(self._scene.duration_s / chirps.frame_period_s))):
            noise = self._rng.standard_normal((*chirps.cube_shape, 2), np.float32).view(np.complex64)[..., 0]
            cube = standing + self._model.noise_counts * noise
            for places, sizes_m in self._bodies(index * chirps.frame_period_s):
                cube += self._echoes(places, sizes_m)
            yield cube

    def _echoes(self, places: np.ndarray, sizes_m: np.ndarray) -> np.ndarray:
        """`sizes_m` are the roots of the cross-sections."""
        local = self._to_sensor.apply(places)
        range_m = np.maximum(np.linalg.norm(local[0], axis=-1), 0.1)
        gain = np.maximum(local[0, :, 0] / range_m, 0) ** 1.5
        return echoes(self._chirps, local, _COUNTS_AT_1_M * sizes_m * gain / range_m**2)

    def _standing(self) -> np.ndarray:
        """Rough spots on the walls, and the leakage from transmitter to receiver."""
        spots, sizes_m = [self._to_sensor.inverse().apply([[0.08, 0, 0]])], [np.array([0.01])]
        for index, wall in enumerate(self._scene.walls):
            count = 1 + int(np.linalg.norm(wall[2:] - wall[:2]) / _WALL_SPACING_M)
            places = wall[:2] + self._rng.uniform(size=(count, 1)) * (wall[2:] - wall[:2])
            spots.append(np.column_stack([places, self._rng.uniform(0.2, 2.2, count)]))
            sizes_m.append(self._rng.rayleigh(0.7, count) * self._in_sight(spots[-1], but=index))
        at_each_chirp = np.repeat(np.concatenate(spots)[None], len(chirp_times_s(self._chirps)), axis=0)
        return self._echoes(at_each_chirp, np.concatenate(sizes_m))

    def _in_sight(self, places: np.ndarray, but: int = -1) -> np.ndarray:
        visible = np.ones(len(places), bool)
        for index, wall in enumerate(self._scene.walls):
            if index != but:
                visible &= ~crosses(self._origin, places, wall)
        return visible

    def _bodies(self, time_s: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each body and its images in the walls. The spots that glint are drawn anew for each frame."""
        present = [walker for walker in self._scene.walkers if walker.motion.present(time_s)]
        robot = self._scene.chassis
        bodies: list[Walker | Chassis] = [*present, robot] if robot and robot.motion.present(time_s) else [*present]
        for walker in bodies:
            centres = np.repeat(walker.parts(time_s + chirp_times_s(self._chirps)), _SPOTS_PER_PART, axis=1)
            towards = self._origin - centres[0]
            towards /= np.linalg.norm(towards, axis=-1, keepdims=True) + 1e-9
            spread = self._rng.normal(size=towards.shape) * [0.4, 0.4, 0.8]
            places = centres + np.repeat(walker.radii_m, _SPOTS_PER_PART)[:, None] * (0.8 * towards + spread)
            sizes_m = np.sqrt(np.repeat(walker.cross_sections_m2 / _SPOTS_PER_PART, _SPOTS_PER_PART))
            sizes_m = sizes_m * self._rng.rayleigh(np.sqrt(0.5), len(sizes_m))
            shaded = np.zeros(len(sizes_m), bool)
            for other in present:
                if other is not walker:
                    shaded |= clearance_m(self._origin, places[0], other.motion.position(time_s)) < _TRUNK_RADIUS_M
            yield places, sizes_m * self._in_sight(places[0]) * np.where(shaded, 0.1, 1)
            for index, wall in enumerate(self._scene.walls):
                image = mirror(places[0], wall)
                seen = crosses(self._origin, image, wall) & self._in_sight(image, but=index) & self._in_sight(places[0])
                if seen.any() and np.linalg.norm(image - self._origin, axis=-1).min() < self._chirps.max_range_m:
                    yield mirror(places, wall), sizes_m * seen * self._model.wall_reflection**2
