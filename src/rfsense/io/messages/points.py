"""sensor_msgs/PointCloud2, ours and other drivers'."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rfsense.core import limits
from rfsense.core.measurements import POINT_FIELDS, PointFrame
from rfsense.io.messages.codec import Codec, Fields, header, stamp_of
from rfsense.io.point_names import INTENSITY, doppler_among

_FLOAT32 = 7
_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))
_FIELDS = [{"name": name, "offset": 4 * i, "datatype": _FLOAT32, "count": 1} for i, name in enumerate(POINT_FIELDS)]
_ABSENT = (np.nan, np.nan, 0.0, np.nan, 1.0)

Fault = Callable[[str, str], None]
"""Takes what is wrong with a cloud that can still be used, and a detail that names the cure."""


def _encode(frame: PointFrame, frame_id: str) -> Fields:
    points = np.ascontiguousarray(frame.points, "<f4")
    return {
        "header": header(frame.stamp_s, frame.frame_id or frame_id),
        "height": 1,
        "width": len(points),
        "fields": _FIELDS,
        "point_step": 4 * len(POINT_FIELDS),
        "row_step": points.nbytes,
        "data": points.reshape(-1).view(np.uint8),
        "is_dense": bool(np.isfinite(points).all()),
    }


def _fields_of(message: Any) -> dict[str, Any]:
    return {field.name.lower(): field for field in message.fields}


def has_doppler(message: Any) -> bool:
    return doppler_among(_fields_of(message)) is not None


def _decode(
    message: Any, doppler_field: str = "", needs_doppler: bool = False, fault: Fault = lambda _what, _detail: None
) -> PointFrame:
    count = message.height * message.width
    if count > limits.POINTS_PER_FRAME:
        raise ValueError(f"{count:,} points in one cloud is over the limit of {limits.POINTS_PER_FRAME:,}")
    points = np.full((count, len(POINT_FIELDS)), _ABSENT, np.float32)
    fields = _fields_of(message)
    if count and not ("x" in fields and "y" in fields):
        raise ValueError(f"a cloud needs the fields x and y; it has {', '.join(fields) or 'none'}")
    doppler = doppler_field.lower() or doppler_among(fields)
    if count and needs_doppler and doppler not in fields:
        wanted = f"no field is named '{doppler_field}'" if doppler_field else "no field looks like a Doppler"
        cure = "if one is the radial velocity, name it as the radar's 'points.doppler_field' in the rig"
        fault("clouds with no Doppler", f"{wanted} among {', '.join(fields)}; {cure}")
    for column, name in enumerate(("x", "y", "z", doppler, next(filter(fields.__contains__, INTENSITY), None))):
        if count and name in fields:
            with np.errstate(over="ignore", invalid="ignore"):
                points[:, column] = _column(message, fields[name])
    usable = np.isfinite(points[:, :3]).all(axis=1)
    if count and not usable.any():
        axes = ", ".join(axis for axis, values in zip("xyz", points.T, strict=False) if not np.isfinite(values).all())
        fault("clouds that are all NaN", f"no point has a finite {axes}; check the driver's filters and its .cfg")
    return PointFrame(stamp_of(message), points[usable], message.header.frame_id.lstrip("/"))


def _column(message: Any, field: Any) -> np.ndarray:
    if field.datatype not in _DATATYPES:
        raise ValueError(f"the cloud's field '{field.name}' has the unknown datatype {field.datatype}")
    dtype = np.dtype((">" if message.is_bigendian else "<") + _DATATYPES[field.datatype])
    row_step = max(message.row_step, message.width * message.point_step)
    needed = (message.height - 1) * row_step + message.width * message.point_step
    if field.offset + dtype.itemsize > message.point_step or len(message.data) < needed:
        raise ValueError(f"the cloud's {len(message.data)} bytes do not fit its fields, width and height")
    shape, strides = (message.height, message.width), (row_step, message.point_step)
    return np.ndarray(shape, dtype, message.data, field.offset, strides).reshape(-1)


POINTS = Codec("sensor_msgs/msg/PointCloud2", _encode, _decode, in_sensor_frame=True)


def cloud_codec(doppler_field: str, needs_doppler: bool, fault: Fault) -> Codec[PointFrame]:
    """For another driver's clouds. With no `doppler_field`, the Doppler is found by its name."""
    return replace(
        POINTS, decode=partial(_decode, doppler_field=doppler_field, needs_doppler=needs_doppler, fault=fault)
    )
