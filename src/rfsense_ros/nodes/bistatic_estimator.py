"""`doppler` → `tracks`, and the transmitters on /tf. Other sensors' `fixes` help."""

from __future__ import annotations

import math
import os
import time
from pathlib import Path
from typing import Any

from rfsense.bistatic.estimator import Estimator
from rfsense.bistatic.layout import to_map, transmitter_devices, unit_layout
from rfsense.bistatic.state import OtherLayoutError, load_state, save_state
from rfsense.bistatic.walks import Walk
from rfsense.errors import RfsenseError
from rfsense.geometry import FrameLink
from rfsense.io.messages.doppler import DOPPLER
from rfsense.io.messages.motion import TF
from rfsense.io.messages.tracks import TRACKS
from rfsense.measurements import DopplerFrame
from rfsense_ros.node import SensorNode

_IDLE_S = 5.0  # with no input for this long, the walk under way has ended


class BistaticEstimator(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("estimator", settings=("method", "estimator", "tracker"), **options)
        remember = self.parameter("remember", True, "Keep the walks that locate the transmitters across restarts.")
        self._state_file = self._state_path() if remember and self.sensor.transmitters is None else None
        self._estimator = Estimator(self.sensor, self._stored_walks())
        self._walks_seen, self._heard_s, self._stamp_s = 0, math.inf, 0.0
        self._publish, self._publish_tf = self.publisher("tracks", TRACKS), self.publisher("/tf", TF)
        self.subscribe("doppler", DOPPLER, self._on_doppler)
        self.subscribe("fixes", TRACKS, self._estimator.add_fixes, timed=False)
        self.every(1.0, self._end_idle_walk)
        self._show_distance()

    def reset(self) -> None:
        self._estimator.reset()

    def close(self) -> None:
        self._estimator.finish()
        self._keep_new_walks()

    def _state_path(self) -> Path:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        name = "-".join([*self.get_namespace().split("/")[1:-1], self.sensor_name])
        return Path(self.sensor.estimator.state_file or home / "rfsense" / f"{name}.safetensors")

    def _stored_walks(self) -> list[Walk]:
        if self._state_file is None:
            return []
        try:
            return load_state(self._state_file, self.sensor)
        except OtherLayoutError as error:
            kept = self._state_file.with_name(f"{self._state_file.name}.{time.strftime('%Y%m%d-%H%M%S')}")
            self._state_file.rename(kept)
            self.get_logger().warning(f"{error}; it is now {kept.name}, and the estimator starts afresh")
            return []

    def _on_doppler(self, frame: DopplerFrame) -> None:
        tracks = self._estimator.step(frame)
        if tracks is None:
            self.health.count("repeated stamps")
            return
        self._heard_s, self._stamp_s = time.monotonic(), frame.stamp_s
        self._send_transmitters(frame.stamp_s)
        self._publish(tracks)
        self._keep_new_walks()

    def _end_idle_walk(self) -> None:
        if time.monotonic() - self._heard_s > _IDLE_S:
            self._heard_s = math.inf
            self._estimator.finish()
            self._send_transmitters(self._stamp_s + 1e-3)  # TF ignores a repeated stamp
            self._keep_new_walks()

    def _send_transmitters(self, stamp_s: float) -> None:
        distance = self._estimator.survey.distance
        if distance and distance.quality != "unfixed":
            places = to_map(self.sensor, unit_layout(self.sensor) * distance.metres)
            devices = transmitter_devices(self.sensor_name, self.sensor, places)
            self._publish_tf([FrameLink(stamp_s, device.parent, device.frame, device.transform) for device in devices])

    def _keep_new_walks(self) -> None:
        if self._estimator.walks_seen == self._walks_seen:
            return
        self._walks_seen = self._estimator.walks_seen
        self._show_distance()
        if self._state_file:
            try:
                save_state(self._state_file, self._estimator.survey.walks, self.sensor)
                self.health.clear("state")
            except RfsenseError as error:
                self.health.problem("state", str(error))

    def _show_distance(self) -> None:
        distance = self._estimator.survey.distance
        if self.sensor.transmitters is not None:
            self.health.show("transmitters", "given")
        elif distance is None or distance.quality == "unfixed":
            self.health.show("transmitters", "not fixed: walk across several beams")
        else:
            interval = f"{distance.low_m:.2f} to {distance.high_m:.2f} m"
            self.health.show("transmitters", f"{distance.quality}: the first at {distance.metres:.2f} m ({interval})")
        self.health.show("walks", len(self._estimator.survey.walks))


NODE = BistaticEstimator
