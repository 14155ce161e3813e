"""An array's calibrated `csi` → `detections` and `likelihood`."""

from __future__ import annotations

from typing import Any

from rfsense.io.messages.csi import CSI
from rfsense.io.messages.detections import DETECTIONS, LIKELIHOOD
from rfsense.measurements import CsiBatch
from rfsense.mimo.stages import make_locator
from rfsense_ros.node import SensorNode


class MimoLocator(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("locator", settings=("method", "locator"), **options)
        self.reset()
        self._publish = self.publisher("detections", DETECTIONS)
        self._publish_map = self.publisher("likelihood", LIKELIHOOD, depth=1)
        self.subscribe("csi", CSI, self._on_csi)

    def reset(self) -> None:
        self._locator = make_locator(self.sensor)

    def _clock_offset_s(self, topic: str) -> float:
        return 0.0 if self.sensor.calibration else super()._clock_offset_s(topic)  # the calibration node has added it

    def _on_csi(self, batch: CsiBatch) -> None:
        for detections, likelihood in self._locator.step(batch):
            self._publish(detections)
            if self._publish_map.wanted:
                self._publish_map(likelihood)
        self.health.show("dead antennas", int((~self._locator.windows.live).sum()))


NODE = MimoLocator
