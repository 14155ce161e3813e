"""Tracks, and tracks with their points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rfsense.io.messages.codec import Codec, Fields, header, stamp_of, values_of, xyz, yaw_quaternion
from rfsense.measurements import POINT_FIELDS, TrackCloud, TrackClouds
from rfsense.tracking.ellipse import ellipse_axes, ellipse_matrix
from rfsense.tracking.tracks import Track, TrackFrame


def planar_covariance(block: np.ndarray) -> np.ndarray:
    """The 6 × 6 covariance of a ROS pose or twist, from that of x and y."""
    covariance = np.zeros((6, 6))
    covariance[:2, :2] = block
    return covariance.reshape(-1)


def _encode_track(track: Track) -> Fields:
    half_length_m, half_width_m, yaw_rad = ellipse_axes(track.extent)
    heading = yaw_quaternion(math.atan2(track.state[3], track.state[2]))
    return {
        "id": int(track.id),
        "pose": {
            "pose": {"position": xyz(track.position), "orientation": heading},
            "covariance": planar_covariance(track.covariance[:2, :2]),
        },
        "twist": {"twist": {"linear": xyz(track.velocity)}, "covariance": planar_covariance(track.covariance[2:, 2:])},
        "position_velocity_covariance": track.covariance[:2, 2:].astype(float).reshape(-1),
        "extent": xyz((2 * half_length_m, 2 * half_width_m)),
        "extent_yaw": yaw_rad,
        "identity": track.identity,
        "confidence": float(track.confidence),
        "unseen": float(track.unseen_s),
    }


def _decode_track(message: Any) -> Track:
    position, velocity = values_of(message.pose.pose.position, "xy"), values_of(message.twist.twist.linear, "xy")
    covariance = np.empty((4, 4))
    covariance[:2, :2] = np.reshape(message.pose.covariance, (6, 6))[:2, :2]
    covariance[2:, 2:] = np.reshape(message.twist.covariance, (6, 6))[:2, :2]
    covariance[:2, 2:] = np.reshape(message.position_velocity_covariance, (2, 2))
    covariance[2:, :2] = covariance[:2, 2:].T
    scalars = message.extent_yaw + message.confidence + message.unseen
    if not (np.isfinite(covariance).all() and math.isfinite(scalars)) or (np.diagonal(covariance) < 0).any():
        raise ValueError(f"track {message.id} has a value that is not finite, or a negative variance")
    length_m, width_m = values_of(message.extent, "xy")
    extent = ellipse_matrix(length_m / 2, width_m / 2, message.extent_yaw)
    state = np.concatenate([position, velocity])
    return Track(message.id, state, covariance, extent, message.identity, message.confidence, message.unseen)


def _encode_tracks(frame: TrackFrame, frame_id: str) -> Fields:
    return {"header": header(frame.stamp_s, frame_id), "tracks": [_encode_track(track) for track in frame.tracks]}


def _decode_tracks(message: Any) -> TrackFrame:
    return TrackFrame(stamp_of(message), tuple(_decode_track(track) for track in message.tracks))


def _encode_clouds(frame: TrackClouds, frame_id: str) -> Fields:
    clouds = [
        {"track": _encode_track(cloud.track), "points": np.asarray(cloud.points, np.float32).reshape(-1)}
        for cloud in frame.clouds
    ]
    return {"header": header(frame.stamp_s, frame_id), "sensor_position": xyz(frame.sensor_position), "clouds": clouds}


def _decode_clouds(message: Any) -> TrackClouds:
    clouds = []
    for cloud in message.clouds:
        if len(cloud.points) % len(POINT_FIELDS):
            raise ValueError(f"track {cloud.track.id} has {len(cloud.points)} point values, not five a point")
        points = np.array(cloud.points, np.float32).reshape(-1, len(POINT_FIELDS))
        clouds.append(TrackCloud(_decode_track(cloud.track), points[np.isfinite(points[:, :3]).all(axis=1)]))
    return TrackClouds(stamp_of(message), values_of(message.sensor_position), tuple(clouds))


TRACKS = Codec("rfsense_msgs/msg/TrackArray", _encode_tracks, _decode_tracks)
TRACK_CLOUDS = Codec("rfsense_msgs/msg/TrackCloudArray", _encode_clouds, _decode_clouds)
