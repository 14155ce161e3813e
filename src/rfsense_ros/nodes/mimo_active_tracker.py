"""Calibrated `csi` of a carried transmitter → its `odometry`, and its frame on /tf."""

from __future__ import annotations

from typing import Any

from rfsense.errors import RfsenseError
from rfsense.geometry import MAP_FRAME, FrameLink
from rfsense.io.messages.csi import CSI
from rfsense.io.messages.motion import ODOMETRY, TF
from rfsense.measurements import CsiBatch
from rfsense.mimo.active import ActiveTracker
from rfsense_ros.node import SensorNode


class MimoActiveTracker(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("active_tracker", settings=("method", "height"), **options)
        if self.sensor.active is None:
            raise RfsenseError(f"sensor '{self.sensor_name}' needs 'active: {{name: WHO}}' for an active tracker")
        self.reset()
        self._publish = self.publisher("odometry", ODOMETRY)
        self._publish_tf = self.publisher("/tf", TF)
        self.subscribe("csi", CSI, self._on_csi)

    def reset(self) -> None:
        self._tracker = ActiveTracker(self.sensor, f"{self.sensor_name}_tx")

    def _clock_offset_s(self, topic: str) -> float:
        return 0.0 if self.sensor.calibration else super()._clock_offset_s(topic)  # the calibration node has added it

    def _on_csi(self, batch: CsiBatch) -> None:
        for fix in self._tracker.step(batch):
            if fix.odometry is None:
                self.health.count("updates without the transmitter")
            else:
                self._publish(fix.odometry)
                self._publish_tf([FrameLink(fix.stamp_s, MAP_FRAME, fix.odometry.child, fix.odometry.pose)])


NODE = MimoActiveTracker
