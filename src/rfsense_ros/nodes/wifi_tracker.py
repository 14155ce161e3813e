"""`doppler` → `tracks`, helped by other sensors' `fixes` and by RViz's `/initialpose`."""

from __future__ import annotations

from typing import Any

from rfsense.errors import RfsenseError
from rfsense.geometry import MAP_FRAME
from rfsense.io.messages.doppler import DOPPLER
from rfsense.io.messages.motion import INITIAL_POSE, Odometry
from rfsense.io.messages.tracks import TRACKS
from rfsense.wifi.pipeline import tracker_for
from rfsense_ros.node import SensorNode


class WifiTracker(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("tracker", settings=("method", "tracker"), **options)
        self.reset()
        publish = self.publisher("tracks", TRACKS)
        self.subscribe("doppler", DOPPLER, lambda frame: publish(self._tracker.step(frame)))
        self.subscribe("fixes", TRACKS, lambda frame: self._tracker.add_fixes(frame), timed=False)
        self.subscribe("/initialpose", INITIAL_POSE, self._on_start)

    def reset(self) -> None:
        self._tracker = tracker_for(self.sensor_name, self.sensor)

    def _on_start(self, start: Odometry) -> None:
        if start.parent not in ("", MAP_FRAME):
            raise RfsenseError(f"/initialpose is in the frame '{start.parent}'; set RViz's fixed frame to {MAP_FRAME}")
        self._tracker.set_position(start.pose.translation[:2], start.position_covariance)


NODE = WifiTracker
