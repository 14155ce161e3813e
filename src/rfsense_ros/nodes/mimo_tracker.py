"""An array's `detections` → `tracks`."""

from __future__ import annotations

from typing import Any

from rfsense.io.messages.detections import DETECTIONS
from rfsense.io.messages.tracks import TRACKS
from rfsense.mimo.detections import Detections
from rfsense.mimo.stages import make_tracker
from rfsense_ros.node import SensorNode


class MimoTracker(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("tracker", settings=("method", "tracker"), **options)
        self.reset()
        self._publish = self.publisher("tracks", TRACKS)
        self.subscribe("detections", DETECTIONS, self._on_detections)

    def reset(self) -> None:
        self._tracker = make_tracker(self.sensor)

    def _on_detections(self, detections: Detections) -> None:
        if frame := self._tracker.step(detections):
            self._publish(frame)


NODE = MimoTracker
