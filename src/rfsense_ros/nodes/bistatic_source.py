"""USRPs and a steered beam → the front end → `doppler`."""

from __future__ import annotations

from typing import Any

from rfsense.bistatic.hardware.radio_process import RadioProcess
from rfsense.io.messages.doppler import DOPPLER
from rfsense.rig.kinds import pipeline_for
from rfsense_ros.node import SensorNode


class BistaticSource(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("source", settings=("method", "front_end", "usrp", "steering"), **options)
        pipeline_for("bistatic").drivers(self.sensor)  # refuses a rig that lacks a key for live use
        self._radios = RadioProcess(self.sensor, self.publisher("doppler", DOPPLER), self.health, self.now_s)

    def close(self) -> None:
        self._radios.stop()


NODE = BistaticSource
