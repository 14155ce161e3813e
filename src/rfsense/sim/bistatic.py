"""A bistatic receiver's recordings: measurements as the paper's front end gives them, or raw samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from rfsense.bistatic.settings import BistaticSensor
from rfsense.geometry import SPEED_OF_LIGHT_M_S
from rfsense.io.output import write_csv
from rfsense.settings import Settings
from rfsense.sim.propagation import crosses
from rfsense.sim.scene import Recording, Scene

_MEAN_TO_STD = np.sqrt(np.pi / 2)  # of a normal error
_WILD_DOPPLER_HZ = 300.0
_RANGE_M = 12.0


class BistaticHardware(Settings):
    """What only the simulator knows. The errors are those that the paper measured."""

    output: Literal["measurements", "dat", "sigmf"] = Field("measurements", description="The recordings' format.")
    distance_m: float = Field(3.45, gt=0, le=1e4, description="Of the first transmitter, if the rig gives angles.")
    doppler_error_hz: list[float] = Field([4.7, 6.1], min_length=1, description="Mean error on each link.")
    angle_jitter_deg: float = Field(
        3.0, ge=0, le=90, description="Noise on the angle before the nearest beam is chosen; 3 gives a mean of 3.7."
    )
    wild_share: float = Field(0.03, ge=0, le=1, description="Share of values that are replaced by random ones.")
    reference_db: float = Field(40.0, ge=-50, le=100, description="A reference over the echo in mid-beam.")
    clutter_db: float = Field(30.0, ge=-50, le=100, description="The clutter over the echo.")
    noise_db: float = Field(20.0, ge=-50, le=100, description="The noise within one band, over the echo.")
    body: Literal["robot", "person"] = Field("robot", description="In samples: one reflector, or swinging limbs.")


def true_transmitters(sensor: BistaticSensor, hardware: BistaticHardware) -> np.ndarray:
    """(links, 2) in the map frame. A further one stands where the rays from the receiver and the first one meet."""
    if sensor.rx_angle_deg is None or sensor.tx1_angle_deg is None:
        return np.array(sensor.transmitters, float)
    places = [[hardware.distance_m, 0.0, 0.0]]
    for outer, inner in np.radians(np.column_stack([sensor.rx_angle_deg, sensor.tx1_angle_deg])):
        ray = np.array([np.cos(outer), np.sin(outer)])
        other_ray = np.array([-np.cos(inner), np.sign(outer) * np.sin(inner)])
        places.append([*ray * np.linalg.solve(np.column_stack([ray, -other_ray]), places[0][:2])[0], 0.0])
    return sensor.pose.transform.apply(places)[:, :2]


def bearing_deg(sensor: BistaticSensor, positions: np.ndarray) -> np.ndarray:
    offset = positions[..., 0] - sensor.pose.x + 1j * (positions[..., 1] - sensor.pose.y)
    return np.asarray(np.angle(offset * np.exp(-1j * np.radians(sensor.pose.yaw_deg)), deg=True))


def path_lengths_m(sensor: BistaticSensor, transmitters: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(..., links), by way of a reflector at `positions` (..., 2)."""
    back_m = np.linalg.norm(positions - [sensor.pose.x, sensor.pose.y], axis=-1, keepdims=True)
    return np.asarray(back_m + np.linalg.norm(positions[..., None, :] - transmitters, axis=-1))


def measure(
    sensor: BistaticSensor,
    hardware: BistaticHardware,
    position_at: Callable[[np.ndarray], np.ndarray],
    times_s: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Rows of the angle in degrees and each link's Doppler, for a target in view."""
    transmitters, beams_deg = true_transmitters(sensor, hardware), np.array(sensor.beams_deg)
    before_m, after_m = (path_lengths_m(sensor, transmitters, position_at(times_s + dt)) for dt in (-0.005, 0.005))
    doppler_hz = (before_m - after_m) / 0.01 * np.array(sensor.carriers_hz) / SPEED_OF_LIGHT_M_S
    doppler_hz += (
        rng.normal(size=doppler_hz.shape) * _MEAN_TO_STD * np.resize(hardware.doppler_error_hz, len(transmitters))
    )
    noisy_deg = bearing_deg(sensor, position_at(times_s)) + rng.normal(0, hardware.angle_jitter_deg, len(times_s))
    rows = np.column_stack([beams_deg[np.argmin(abs(noisy_deg[:, None] - beams_deg), axis=1)], doppler_hz])
    wild = np.column_stack([rng.choice(beams_deg, len(rows)), _WILD_DOPPLER_HZ * rng.uniform(-1, 1, doppler_hz.shape)])
    return np.where(rng.random(rows.shape) < hardware.wild_share, wild, rows)


def lit(scene: Scene, sensor: BistaticSensor, transmitters: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(..., links): whether a link's signal reaches each position and comes back, with no wall in the way."""
    receiver = np.array([sensor.pose.x, sensor.pose.y])
    clear = np.repeat(np.linalg.norm(positions - receiver, axis=-1, keepdims=True) < _RANGE_M, len(transmitters), -1)
    for wall in scene.walls:
        clear &= ~crosses(receiver, positions, wall)[..., None] & ~crosses(transmitters, positions[..., None, :], wall)
    return clear


def _measurements(
    scene: Scene, sensor: BistaticSensor, hardware: BistaticHardware, times_s: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The strongest moving echo within the beams gives each sweep's values."""
    transmitters = true_transmitters(sensor, hardware)
    rows, strongest = np.full((len(times_s), 1 + len(transmitters)), np.nan), np.zeros(len(times_s))
    for motion in [walker.motion for walker in scene.walkers]:
        positions = motion.position(times_s)
        links = lit(scene, sensor, transmitters, positions)
        off_beam_deg = abs(bearing_deg(sensor, positions)[:, None] - sensor.beams_deg).min(axis=1)
        moving = np.linalg.norm(motion.velocity(times_s), axis=1) > 0.03
        seen = motion.present(times_s) & moving & (off_beam_deg < sensor.beamwidth_deg) & links.any(axis=1)
        back_m = np.linalg.norm(positions - [sensor.pose.x, sensor.pose.y], axis=1)
        out_m = np.linalg.norm(positions[:, None] - transmitters, axis=2)
        power = seen * (links / (0.1 + out_m * back_m[:, None]) ** 2).sum(axis=1)
        values = measure(sensor, hardware, motion.position, times_s, rng)
        values[:, 1:][~links] = np.nan
        rows[power > strongest], strongest = values[power > strongest], np.maximum(power, strongest)
    return rows


def write_measurements(path: Path, times_s: np.ndarray, rows: np.ndarray) -> None:
    def cells() -> Iterator[list[Any]]:
        yield ["t", "aoa_deg", *(f"doppler{link}_hz" for link in range(1, rows.shape[1]))]
        for row in np.column_stack([times_s, rows]).tolist():
            yield ["" if np.isnan(value) else value for value in row]

    write_csv(path, cells(), decimals=3)


def _spans_s(scene: Scene) -> list[tuple[float, float]]:
    """One span a walk where people pass a lone sensor one at a time; else the whole scene."""
    spans_s = sorted((start, min(end, scene.duration_s)) for start, end in (w.motion.present_s for w in scene.walkers))
    spans_s = [(start, end) for start, end in spans_s if start < end]
    in_turn = all(end < start for (_, end), (start, _) in pairwise(spans_s))
    return spans_s if len(scene.rig.sensors) == 1 and len(spans_s) > 1 and in_turn else [(0.0, scene.duration_s)]


def simulate(scene: Scene, name: str, folder: Path, rng: np.random.Generator) -> Recording:
    sensor = scene.rig.sensor(name)
    assert isinstance(sensor, BistaticSensor)
    hardware = scene.hardware_of(name, BistaticHardware)
    if hardware.output != "measurements":
        from rfsense.sim.bistatic_samples import record_samples

        return Recording([record_samples(scene, sensor, hardware, folder / name, rng)])
    spans_s, files = _spans_s(scene), []
    for walk, (start_s, end_s) in enumerate(spans_s):
        times_s = np.arange(start_s, end_s, sensor.sweep_s)
        files.append(folder / (f"{name}-{walk:03}.csv" if len(spans_s) > 1 else f"{name}.csv"))
        write_measurements(files[-1], times_s, _measurements(scene, sensor, hardware, times_s, rng))
    return Recording(files)
