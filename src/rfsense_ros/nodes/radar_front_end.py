"""`adc` → `points`."""

from __future__ import annotations

from typing import Any

from rfsense.io.messages.adc import ADC
from rfsense.io.messages.points import POINTS
from rfsense.radar.raw.front_end import FrontEnd
from rfsense.radar.raw.recording import raw_config
from rfsense_ros.node import SensorNode

_QUEUE_DEPTH = 5  # a cube may take megabytes


class RadarFrontEnd(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("front_end", settings=("adc_file", "cfg", "front_end"), **options)
        front_end = FrontEnd(raw_config(self.sensor), self.sensor.front_end)
        publish = self.publisher("points", POINTS)
        self.subscribe("adc", ADC, lambda cube: publish(front_end.step(cube)), depth=_QUEUE_DEPTH)


NODE = RadarFrontEnd
