"""An array's `csi` → `csi_calibrated`."""

from __future__ import annotations

from typing import Any

from rfsense.io.messages.csi import CSI
from rfsense.mimo.calibration import Corrector
from rfsense_ros.node import SensorNode


class MimoCalibration(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("calibration", **options)
        corrector = Corrector(self.sensor)
        publish = self.publisher("csi_calibrated", CSI)
        self.subscribe("csi", CSI, lambda batch: publish(corrector.step(batch)))


NODE = MimoCalibration
