"""A radar's `points` to `tracks` and `track_clouds`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from rfsense.geometry import MAP_FRAME, Transform
from rfsense.io.messages.points import POINTS
from rfsense.io.messages.tracks import TRACK_CLOUDS, TRACKS
from rfsense.measurements import PointFrame
from rfsense.radar.methods import make_tracker
from rfsense.radar.mounting import Mounting, known_pose
from rfsense.tracking.tracks import TrackFrame
from rfsense.transforms import TransformError, TransformTree
from rfsense_ros.node import SensorNode


class RadarTracker(SensorNode):
    """Takes any driver's cloud as being in the radar's own frame. On a robot, the pose comes from TF."""

    def __init__(self, **options: Any) -> None:
        super().__init__("tracker", settings=("method", "tracker"), **options)
        self._pose = known_pose(self.sensor_name, self.sensor)
        self._tracker = make_tracker(self.sensor)
        self._publish_tracks = self.publisher("tracks", TRACKS)
        self._publish_clouds = self.publisher("track_clouds", TRACK_CLOUDS)
        is_fixed = self._pose.parent == MAP_FRAME
        self._transforms = TransformTree() if is_fixed else self.listen_to_tf(self._on_tf)
        self.reset()
        self.subscribe("points", POINTS, self._on_points)

    def reset(self) -> None:
        self._tracker.reset()
        self._mounting = Mounting(self._pose, self._transforms, self._on_dropped)

    def _on_points(self, frame: PointFrame) -> None:
        self._track(self._mounting.step(frame))

    def _on_tf(self) -> None:
        self._track(self._mounting.ready())

    def _on_dropped(self, error: TransformError) -> None:
        self.health.count("frames without TF", 1)
        self.health.problem("tf", f"cannot place radar '{self.sensor_name}': {error}")

    def _track(self, frames: Iterable[tuple[PointFrame, Transform]]) -> None:
        for frame, pose in frames:
            self.health.clear("tf")
            result = self._tracker.step(frame, pose)
            self._publish_tracks(TrackFrame(result.stamp_s, tuple(cloud.track for cloud in result.clouds)))
            if self._publish_clouds.wanted:
                self._publish_clouds(result)


NODE = RadarTracker
