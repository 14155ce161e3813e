"""Tracks in the messages that other packages take. Each holds less than a track, so none is read back as one."""

from __future__ import annotations

import math
from typing import Any

from rfsense.core.ellipse import ellipse_axes
from rfsense.core.geometry import PERSON_FRAME
from rfsense.core.tracks import BODY_HEIGHT_M, Track, TrackFrame
from rfsense.io.messages.codec import Codec, Fields, header, xyz, yaw_quaternion
from rfsense.io.messages.tracks import planar_covariance

_WALKING_M_S = 0.2  # below this, the velocity's direction is noise
_TRUSTED_S = 1.0


class Headings:
    """Someone who stands keeps facing the way that they last walked."""

    def __init__(self) -> None:
        self._yaws_rad: dict[int, float] = {}

    def step(self, frame: TrackFrame) -> tuple[TrackFrame, dict[int, float]]:
        """What the codecs here take: the frame, and each person's heading."""
        self._yaws_rad = {track.id: self._yaw_rad(track) for track in frame.tracks}
        return frame, self._yaws_rad

    def _yaw_rad(self, track: Track) -> float:
        vx, vy = track.velocity.tolist()
        yaw_rad = math.atan2(vy, vx)
        return yaw_rad if math.hypot(vx, vy) >= _WALKING_M_S else self._yaws_rad.get(track.id, yaw_rad)


Facing = tuple[TrackFrame, dict[int, float]]


def _pose(track: Track, yaw_rad: float, z_m: float = 0.0) -> Fields:
    return {"position": xyz((*track.position, z_m)), "orientation": yaw_quaternion(yaw_rad)}


def _reliability(track: Track) -> float:
    """1 while a sensor measures the person, and less the longer that they coast."""
    return math.exp(-max(track.unseen_s, 0) / _TRUSTED_S)


def _frames(facing: Facing, frame_id: str) -> Fields:
    frame, yaws_rad = facing
    transforms = [
        {
            "header": header(frame.stamp_s, frame_id),
            "child_frame_id": f"{PERSON_FRAME}{track.id}",
            "transform": {"translation": xyz(track.position), "rotation": yaw_quaternion(yaws_rad[track.id])},
        }
        for track in frame.tracks
    ]
    return {"transforms": transforms}


def _poses(facing: Facing, frame_id: str) -> Fields:
    frame, yaws_rad = facing
    return {"header": header(frame.stamp_s, frame_id), "poses": [_pose(t, yaws_rad[t.id]) for t in frame.tracks]}


def _people(facing: Facing, frame_id: str) -> Fields:
    frame, _ = facing
    people = [
        {
            "name": str(track.id),  # listeners tell people apart by it, so it must not change when a name is found
            "position": xyz(track.position),
            "velocity": xyz(track.velocity),
            "reliability": _reliability(track),
            "tagnames": ["identity"] if track.identity else [],
            "tags": [track.identity] if track.identity else [],
        }
        for track in frame.tracks
    ]
    return {"header": header(frame.stamp_s, frame_id), "people": people}


def _detection(track: Track, heading_rad: float) -> Fields:
    half_length_m, half_width_m, yaw_rad = ellipse_axes(track.extent)
    pose = {
        "pose": _pose(track, heading_rad, BODY_HEIGHT_M / 2),
        "covariance": planar_covariance(track.covariance[:2, :2]),
    }
    size = xyz((2 * half_length_m, 2 * half_width_m, BODY_HEIGHT_M))
    return {
        "id": str(track.id),
        "results": [{"hypothesis": {"class_id": "person", "score": _reliability(track)}, "pose": pose}],
        "bbox": {"center": _pose(track, yaw_rad, BODY_HEIGHT_M / 2), "size": size},
    }


def _detections(facing: Facing, frame_id: str) -> Fields:
    frame, yaws_rad = facing
    stamped = {"header": header(frame.stamp_s, frame_id)}
    return stamped | {"detections": [stamped | _detection(track, yaws_rad[track.id]) for track in frame.tracks]}


def _as_it_is(message: Any) -> Any:
    return message


PERSON_FRAMES: Codec[Facing] = Codec("tf2_msgs/msg/TFMessage", _frames, _as_it_is)
POSES: Codec[Facing] = Codec("geometry_msgs/msg/PoseArray", _poses, _as_it_is)
PEOPLE: Codec[Facing] = Codec("people_msgs/msg/People", _people, _as_it_is)
DETECTIONS_3D: Codec[Facing] = Codec("vision_msgs/msg/Detection3DArray", _detections, _as_it_is)
