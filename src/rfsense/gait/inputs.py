"""What the networks and the signature are shown of each point and each frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rfsense.gait.sequence import WALKING_M_S, CloudSequence

BODY_POINT_COLUMNS = ("ahead", "aside", "depth", "height", "limb_speed", "strength", "abeam", "doppler")
BODY_FRAME_COLUMNS = ("range", "radial_speed", "speed", "log_points", "mean_doppler", "doppler_lead")
GEOMETRY_COLUMNS = 3  # the first frame columns, which say how the radar sees the walker
_MAX_OFFSET_M = 2.0  # a radar with two rows of antennas puts some points metres above or below the body
_MAX_SPEED_M_S = 10.0


class Inputs(NamedTuple):
    """Points are packed, not padded."""

    points: np.ndarray  # float32 (points, columns)
    owners: np.ndarray  # (points,): the frame of each
    frames: np.ndarray  # float32 (frames, columns)


def paper_inputs(sequence: CloudSequence) -> Inputs:
    """x, y, z, velocity and power as measured."""
    return Inputs(sequence.points, sequence.owners, np.empty((len(sequence), 0), np.float32))


def body_inputs(sequence: CloudSequence) -> Inputs:
    """Points about the track's centre, along its heading and its line of sight.

    Turning or mirroring a walk about the radar changes none of them. Range is there because it sets how many points
    a body gives and how widely they scatter.
    """
    owners, points, counts = sequence.owners, sequence.points, np.maximum(sequence.counts, 1)
    position, velocity = sequence.states[:, :2], sequence.states[:, 2:].clip(-_MAX_SPEED_M_S, _MAX_SPEED_M_S)
    range_m, speed = np.hypot(*position.T), np.hypot(*velocity.T)
    sight = position / np.maximum(range_m, 0.1)[:, None]
    heading = velocity / np.maximum(speed, WALKING_M_S)[:, None]
    radial_speed = (sight * velocity).sum(axis=1)
    outward = np.tanh(radial_speed / (WALKING_M_S / 2))

    offset = points[:, :2] - position[owners]
    point_range_m = np.sqrt((points[:, :3] ** 2).sum(axis=1))
    doppler = points[:, 3].clip(-_MAX_SPEED_M_S, _MAX_SPEED_M_S) * outward[owners]  # positive the way they walk
    mean_range_m, mean_doppler = sequence.sums(point_range_m) / counts, sequence.sums(doppler) / counts
    doppler_lead = (mean_doppler - radial_speed * outward) * (sequence.counts > 0)

    point_columns = np.empty((len(points), len(BODY_POINT_COLUMNS)), np.float32)
    point_columns[:, 0] = (offset * heading[owners]).sum(axis=1)
    point_columns[:, 1] = _distance_from_line(offset, heading[owners])
    point_columns[:, 2] = point_range_m - mean_range_m[owners]
    point_columns[:, 3] = points[:, 2]
    point_columns[:, :4] = point_columns[:, :4].clip(-_MAX_OFFSET_M, _MAX_OFFSET_M)
    point_columns[:, 4] = doppler - mean_doppler[owners]
    point_columns[:, 5] = np.arcsinh(points[:, 4])  # a logarithm that also takes zero and negative decibels
    point_columns[:, 6] = np.minimum(_distance_from_line(offset, sight[owners]), _MAX_OFFSET_M)
    point_columns[:, 7] = doppler
    frame_columns = [range_m, radial_speed, speed, np.log1p(sequence.counts), mean_doppler, doppler_lead]
    return Inputs(point_columns, owners, np.array(frame_columns, np.float32).T)


def _distance_from_line(offset: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(offset[:, 0] * direction[:, 1] - offset[:, 1] * direction[:, 0]))


def spread(values: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, or 1 where it is constant, as with a radar that gives no height."""
    deviation = values.std(axis=0, dtype=np.float64)
    return np.where(deviation > 1e-5, deviation, 1).astype(np.float32)
