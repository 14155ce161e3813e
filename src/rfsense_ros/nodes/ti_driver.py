"""A TI mmWave board on serial ports → `points`."""

from __future__ import annotations

from typing import Any

from rfsense.io.messages.points import POINTS
from rfsense.radar.ti.driver import TiDriver
from rfsense_ros.node import SensorNode


class TiDriverNode(SensorNode):
    def __init__(self, **options: Any) -> None:
        keys = ("cli_port", "data_port", "cli_baud", "data_baud", "cfg", "rate_hz")
        super().__init__("driver", settings=keys, **options)
        self._driver = TiDriver(self.sensor, self.publisher("points", POINTS), self.health, self.now_s)
        self._driver.start()

    def close(self) -> None:
        self._driver.stop()


NODE = TiDriverNode
