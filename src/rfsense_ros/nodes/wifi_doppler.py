"""`csi` of all receivers → `doppler`."""

from __future__ import annotations

import math
from typing import Any

from rfsense.io.messages.csi import CSI
from rfsense.io.messages.doppler import DOPPLER
from rfsense.measurements import CsiBatch
from rfsense.wifi.doppler import DopplerStage
from rfsense_ros.node import SensorNode

_QUEUE_DEPTH = 300  # some seconds of all receivers


class WifiDoppler(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("doppler", settings=("method", "doppler"), **options)
        self.reset()
        self._publish = self.publisher("doppler", DOPPLER)
        self.subscribe("csi", CSI, self._on_csi, depth=_QUEUE_DEPTH)

    def reset(self) -> None:
        self._stage = DopplerStage(self.sensor)

    def _on_csi(self, batch: CsiBatch) -> None:
        for frame in self._stage.step(batch):
            self._publish(frame)
            for number, doppler_hz in enumerate(frame.doppler_hz, 1):
                self.health.count(f"frames without receiver {number}", math.isnan(doppler_hz))
        while self._stage.dropped:
            self.health.count(*self._stage.dropped.popitem())


NODE = WifiDoppler
