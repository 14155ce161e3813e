"""The data behind the report's floor plan and charts. Times are t of tracks.csv, and lengths are in metres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rfsense.core.devices import Device
from rfsense.core.ellipse import ellipse_axes
from rfsense.core.geometry import MAP_FRAME
from rfsense.core.tracks import Track, TrackFrame
from rfsense.core.transforms import TransformError
from rfsense.evaluate import Score
from rfsense.io.trajectories import Trajectories
from rfsense.report.points import PointSample
from rfsense.report.summary import span_of_updates
from rfsense.report.zones import zone_data
from rfsense.rig.result import Result

_MAX_FRAMES = 12_000
_PLAYBACK_PERIOD_S = 0.09
_STALE_S = 1.0


def _rounded(values: Any, decimals: int = 2) -> Any:
    return np.round(np.nan_to_num(np.asarray(values, float)), decimals).tolist()


def _longest_step_s(stamps_s: np.ndarray) -> float:
    """A longer one is a gap in the recordings, where nothing is known."""
    return max(_STALE_S, 3 * float(np.median(np.diff(stamps_s)))) if len(stamps_s) > 2 else _STALE_S


def _thinned(frames: Sequence[TrackFrame]) -> list[TrackFrame]:
    """In time order. Walks that overlap on their own clocks play side by side."""
    first_s, last_s = span_of_updates(frames)
    frames = sorted((frame for frame in frames if first_s <= frame.stamp_s <= last_s), key=lambda frame: frame.stamp_s)
    stamps_s = np.array([frame.stamp_s for frame in frames])
    recorded_s = np.minimum(np.diff(stamps_s), _longest_step_s(stamps_s)).sum()
    period_s = max(_PLAYBACK_PERIOD_S, recorded_s / _MAX_FRAMES)
    groups: list[tuple[float, dict[int, Track]]] = []
    for frame in frames:
        if not groups or frame.stamp_s - groups[-1][0] >= period_s:
            groups.append((frame.stamp_s, {}))
        groups[-1][1].update({track.id: track for track in frame.tracks if track.id not in groups[-1][1]})
    return [TrackFrame(stamp_s, tuple(tracks.values())) for stamp_s, tracks in groups]


def _track(track: Track) -> list[Any]:
    return [int(track.id), track.identity, *_rounded([*track.state, *ellipse_axes(track.extent)])]


def _device(device: Device, result: Result, stamps_s: np.ndarray) -> dict[str, Any]:
    poses = []
    for stamp_s in stamps_s[:1] if device.parent == MAP_FRAME else stamps_s:
        try:
            pose = result.transforms.lookup(MAP_FRAME, device.parent, stamp_s) @ device.transform
        except TransformError:
            continue
        poses.append(_rounded([stamp_s - result.origin_s, *pose.translation[:2], pose.yaw_rad]))
    return {"name": device.frame, "role": device.role, "poses": poses}


def plan_data(result: Result, points: PointSample, truth: Trajectories, score: Score | None) -> dict[str, Any]:
    origin_s, frames = result.origin_s, _thinned(result.people)
    stamps_s = np.array([frame.stamp_s for frame in frames] or [origin_s])
    clouds = sorted(points.on_floor(result.devices(), result.transforms), key=lambda cloud: cloud[0])
    truth_paths = {
        name: np.column_stack([stamps_s - origin_s, path.at(stamps_s)[:, :2]]) for name, path in truth.items()
    }
    errors = np.column_stack([score.error_times_s - origin_s, score.errors_m]) if score else np.empty((0, 2))
    return {
        "longest_step": _longest_step_s(stamps_s),
        "frames": [[round(frame.stamp_s - origin_s, 2), [_track(track) for track in frame.tracks]] for frame in frames],
        "points": [[round(stamp_s - origin_s, 2), _rounded(cloud.reshape(-1))] for stamp_s, cloud in clouds],
        "truth": [[name, _rounded(path[np.isfinite(path[:, 1])])] for name, path in truth_paths.items()],
        "errors": _rounded(errors[:: len(errors) // _MAX_FRAMES + 1], 3),
        "devices": [_device(device, result, stamps_s) for device in result.devices()],
        "walls": _rounded(result.rig.walls),
        **zone_data(result, stamps_s),
    }
