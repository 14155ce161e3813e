"""Doppler and angle measurements."""

from __future__ import annotations

from typing import Any

import numpy as np

from rfsense.io.messages.codec import Codec, Fields, header, stamp_of
from rfsense.measurements import DopplerFrame


def _encode(frame: DopplerFrame, frame_id: str) -> Fields:
    return {
        "header": header(frame.stamp_s, frame_id),
        "doppler": np.asarray(frame.doppler_hz, float),
        "doppler_variance": np.asarray(frame.doppler_variance_hz2, float),
        "angle": float(frame.angle_rad),
        "angle_variance": float(frame.angle_variance_rad2),
    }


def _decode(message: Any) -> DopplerFrame:
    doppler_hz, variance_hz2 = np.array(message.doppler, float), np.array(message.doppler_variance, float)
    if len(doppler_hz) != len(variance_hz2):
        raise ValueError(f"{len(doppler_hz)} Doppler values came with {len(variance_hz2)} variances")
    return DopplerFrame(stamp_of(message), doppler_hz, variance_hz2, message.angle, message.angle_variance)


DOPPLER = Codec("rfsense_msgs/msg/Doppler", _encode, _decode, in_sensor_frame=True)
