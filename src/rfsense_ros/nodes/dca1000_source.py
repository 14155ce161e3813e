"""A TI board's raw samples, through a DCA1000 on Ethernet → `adc`."""

from __future__ import annotations

from typing import Any

from rfsense.io.messages.adc import ADC
from rfsense.radar.raw.dca_driver import DcaDriver
from rfsense.radar.stages import RadarFrontEnd
from rfsense_ros.node import SensorNode


class Dca1000Source(SensorNode):
    def __init__(self, **options: Any) -> None:
        keys = ("dca1000", "cli_port", "cli_baud", "cfg", "front_end")
        super().__init__("dca1000_source", settings=keys, **options)
        publish = self.publisher("adc", ADC, depth=RadarFrontEnd.queue_depth)
        self._driver = DcaDriver(self.sensor, publish, self.health, self.now_s)
        self._driver.start()

    def close(self) -> None:
        self._driver.stop()


NODE = Dca1000Source
