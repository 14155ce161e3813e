"""The form that every conversion takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from rfsense.core.errors import RfsenseError

STAMPS_S = (-(2**26), 2**32 - 2**26)
"""What a message can carry. ROS 2's seconds are signed, so those past 2³¹ wrap round, to the bits that ROS 1 has."""

ValueT = TypeVar("ValueT")
Fields = dict[str, Any]
"""A message's fields: nested dicts, lists of them, and NumPy arrays. A field that is left out is zero."""


@dataclass(frozen=True)
class Codec(Generic[ValueT]):
    """`decode` takes an rclpy or a rosbags message, and raises ValueError for one that is misshapen."""

    message_type: str
    encode: Callable[[ValueT, str], Fields]  # value, frame id
    decode: Callable[[Any], ValueT]
    in_sensor_frame: bool = False  # else in the map frame


def time_fields(stamp_s: float) -> Fields:
    whole_s = int(stamp_s // 1)
    carry, nanosec = divmod(round((stamp_s - whole_s) * 1e9), 1_000_000_000)
    if not STAMPS_S[0] <= whole_s + carry < STAMPS_S[1]:
        raise RfsenseError(f"no ROS message can hold the stamp {stamp_s:.0f} s; check its unit and 'clock_offset_s'")
    return {"sec": (whole_s + carry + 2**31) % 2**32 - 2**31, "nanosec": nanosec}


def header(stamp_s: float, frame_id: str) -> Fields:
    return {"stamp": time_fields(stamp_s), "frame_id": frame_id}


def stamp_of(message: Any) -> float:
    stamp = message.header.stamp
    return float((stamp.sec - STAMPS_S[0]) % 2**32 + STAMPS_S[0] + stamp.nanosec / 1e9)


def xyz(values: Any) -> Fields:
    """A point, vector or quaternion from its two to four values."""
    return dict(zip("xyzw", map(float, values), strict=False))


def values_of(vector: Any, axes: str = "xyz") -> np.ndarray:
    values = np.array([getattr(vector, axis) for axis in axes], float)
    if not np.isfinite(values).all():
        raise ValueError("a position, velocity or rotation is not finite")
    return values


def yaw_quaternion(yaw_rad: float) -> Fields:
    return {"x": 0.0, "y": 0.0, "z": float(np.sin(yaw_rad / 2)), "w": float(np.cos(yaw_rad / 2))}
