"""A radar's `track_clouds` to `tracks` with names."""

from __future__ import annotations

from typing import Any

from rfsense.errors import RfsenseError
from rfsense.gait.identifier import load_identifier
from rfsense.io.messages.tracks import TRACK_CLOUDS, TRACKS
from rfsense.measurements import TrackClouds
from rfsense_ros.node import SensorNode


class GaitIdentifier(SensorNode):
    """Runs the stage that `rfsense track --model` runs."""

    def __init__(self, **options: Any) -> None:
        super().__init__("identifier", settings=("model", "identifier"), **options)
        if self.sensor.model is None:
            raise RfsenseError(
                f"radar '{self.sensor_name}' needs a 'model:' to name people; 'rfsense enroll' makes one"
            )
        self._identifier = load_identifier(self.sensor.model, self.sensor.identifier)
        self._publish = self.publisher("tracks", TRACKS)
        self.subscribe("track_clouds", TRACK_CLOUDS, self._on_clouds)

    def reset(self) -> None:
        self._identifier.reset()

    def _on_clouds(self, clouds: TrackClouds) -> None:
        self._publish(self._identifier.step(clouds))
        if self._identifier.mismatch:
            self.health.problem("model", self._identifier.mismatch)
        else:
            self.health.clear("model")


NODE = GaitIdentifier
