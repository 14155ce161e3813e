"""The ways in which TI's firmwares pack points, and how each becomes rows of POINT_FIELDS in ROS axes."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

UNKNOWN_INTENSITY = 1.0
_NEPERS_PER_DB = np.log(10) / 10


@dataclass(frozen=True, eq=False)
class Encoding:
    """A payload is `prefix_bytes` of scales, then the points."""

    firmware: str
    prefix_bytes: int
    point_bytes: int
    decode: Callable[[bytes, bytes], np.ndarray]  # the prefix, and the points of any number of frames


def ros_points(
    right_m: np.ndarray,
    forward_m: np.ndarray,
    up_m: np.ndarray | float,
    velocity: np.ndarray | float,
    intensity: np.ndarray | float,
) -> np.ndarray:
    """From TI's axes, in which x points right and y forward."""
    points = np.empty((len(forward_m), 5), np.float32)
    rows = points.T
    rows[0], rows[1], rows[2], rows[3], rows[4] = forward_m, -right_m, up_m, velocity, intensity
    return points


def power_ratio(decibels: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(np.maximum(decibels, -200), 200) * _NEPERS_PER_DB)


def side_info_snr(side_info: bytes) -> np.ndarray:
    """Each point has an SNR and a noise level, in steps of 0.1 dB."""
    return power_ratio(np.frombuffer(side_info, "<i2")[::2] * 0.1)


def _from_spherical(
    range_m: np.ndarray,
    azimuth_rad: np.ndarray,
    elevation_rad: np.ndarray | float,
    velocity: np.ndarray,
    intensity: np.ndarray | float,
) -> np.ndarray:
    level_m = range_m * np.cos(elevation_rad)
    up_m = range_m * np.sin(elevation_rad)
    return ros_points(level_m * np.sin(azimuth_rad), level_m * np.cos(azimuth_rad), up_m, velocity, intensity)


def _floats(records: bytes) -> np.ndarray:
    return np.frombuffer(records, "<f4").reshape(-1, 4).T


def _fixed_point(prefix: bytes, records: bytes) -> np.ndarray:
    """The velocity is a Doppler bin: its size in m/s is not in the stream."""
    metres = 0.5 ** int.from_bytes(prefix, "little")
    _, doppler_bin, peak, x, y, z = np.frombuffer(records, "<i2").reshape(-1, 6).T
    return ros_points(x * metres, y * metres, z * metres, doppler_bin, peak.astype(np.uint16))


def _cartesian(_prefix: bytes, records: bytes) -> np.ndarray:
    x, y, z, velocity = _floats(records)
    return ros_points(x, y, z, velocity, UNKNOWN_INTENSITY)


def _spherical(_prefix: bytes, records: bytes) -> np.ndarray:
    range_m, azimuth_rad, elevation_rad, velocity = _floats(records).astype(float)
    return _from_spherical(range_m, azimuth_rad, elevation_rad, velocity, UNKNOWN_INTENSITY)


def _polar(_prefix: bytes, records: bytes) -> np.ndarray:
    range_m, azimuth_rad, velocity, snr = _floats(records).astype(float)
    return _from_spherical(range_m, azimuth_rad, 0.0, velocity, snr)


_STEP_WORDS = np.array([2, 2, 2, 1, 3])  # the word that scales each of POINT_FIELDS
_CARTESIAN_STEPS = np.dtype(
    [("x", "<i2"), ("y", "<i2"), ("z", "<i2"), ("doppler", "<i2"), ("snr", "u1"), ("noise", "u1")]
)


@lru_cache(maxsize=4)
def _unit_points(prefix: bytes) -> np.ndarray:
    """For each word of two angles, the point that has one step of range, Doppler and SNR. A board keeps its scales."""
    elevation_rad, azimuth_rad, velocity, range_m, snr = struct.unpack("<5f", prefix)
    steps = np.arange(256).astype(np.int8)
    level_m, up_m = range_m * np.cos(steps * elevation_rad), range_m * np.sin(steps * elevation_rad)
    right_m, forward_m = (np.outer(part(steps * azimuth_rad), level_m).ravel() for part in (np.sin, np.cos))
    return ros_points(right_m, forward_m, np.tile(up_m, 256), velocity, snr)


def _compressed_spherical(prefix: bytes, records: bytes) -> np.ndarray:
    """A point is four words: elevation and azimuth as signed bytes, then signed Doppler, range and SNR."""
    words = np.frombuffer(records, "<u2").reshape(-1, 4)
    points = words.take(_STEP_WORDS, axis=1).astype(np.float32)
    points[:, 3] = words[:, 1].astype(np.int16)
    points *= _unit_points(prefix).take(words[:, 0], axis=0)
    return points


def _compressed_cartesian(prefix: bytes, records: bytes) -> np.ndarray:
    steps = np.frombuffer(records, _CARTESIAN_STEPS)
    metres, metres_per_s, decibels = struct.unpack_from("<3f", prefix)
    x, y, z = (steps[axis] * metres for axis in "xyz")
    velocity = steps["doppler"] * metres_per_s
    return ros_points(x, y, z, velocity, power_ratio(steps["snr"] * decibels))


FIXED_POINT = Encoding("out-of-box demo, SDK 1 or 2", 2, 12, _fixed_point)
CARTESIAN = Encoding("out-of-box demo, SDK 3", 0, 16, _cartesian)
SDK5 = Encoding("low-power SDK 5", 20, 10, _compressed_cartesian)
PEOPLE_TRACKING = Encoding("People Tracking", 20, 8, _compressed_spherical)
SPHERICAL = Encoding("People Tracking", 0, 16, _spherical)
PEOPLE_COUNTING_3D = Encoding("3D People Counting", 20, 8, _compressed_spherical)
PEOPLE_COUNTING_2D = Encoding("2D People Counting", 0, 16, _polar)
