"""Wi-Fi: CSI → Doppler on each link → one track."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core.devices import Device
from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import Transform
from rfsense.core.measurements import CsiBatch
from rfsense.core.progress import Progress, no_progress
from rfsense.pipeline import NodeSpec, Pipeline
from rfsense.tracking.doppler.settings import Link, area_around
from rfsense.wifi.settings import WifiSensor
from rfsense.wifi.stages import WifiDoppler, WifiTracker


class WifiPipeline(Pipeline[WifiSensor]):
    sensor_model = WifiSensor
    source = ("csi", CsiBatch)
    stages = (WifiDoppler, WifiTracker)

    def area(self, sensor: WifiSensor) -> Sequence[float] | None:
        links = [Link(sensor.transmitter, place, sensor.wavelength_m) for place in sensor.known_receivers.values()]
        return sensor.area or (area_around(links) if links else None)

    def devices(self, name: str, sensor: WifiSensor) -> list[Device]:
        def placed(position: Sequence[float]) -> Transform:
            return Transform(np.array([*position, 0.0][:3]))

        receivers = sensor.known_receivers.items()
        return [
            Device(name, "transmitter", placed(sensor.transmitter)),
            *(Device(f"{name}_rx{index + 1}", "receiver", placed(position)) for index, position in receivers),
        ]

    def read(self, sensor: WifiSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[CsiBatch]:
        from rfsense.wifi.receiver import read_receivers

        batches = read_receivers(files, sensor.carrier_hz, progress)
        if len(files) != (sensor.link_count or len(files)):
            raise RfsenseError(
                f"the rig has {sensor.link_count} Wi-Fi receivers but got {len(files)} file{'s' * (len(files) != 1)};"
                " give one for each receiver, in the rig's order"
            )
        return batches

    def inspect(self, path: Path) -> dict[str, Any] | None:
        from rfsense.wifi.captures.files import Capture

        capture = Capture.recognise(path) if path.is_file() else None
        return capture.describe() if capture else None

    def drivers(self, sensor: WifiSensor) -> list[NodeSpec]:
        if not sensor.sources:
            raise RfsenseError(
                "a live Wi-Fi sensor needs `sources:` in the rig, one for each receiver, such as"
                " [tcp://rx1.local:8090, /var/log/rx2.dat]; or give recordings to replay"
            )
        return [NodeSpec("wifi_source", f"source{link + 1}", {"link": link}) for link in range(len(sensor.sources))]


PIPELINE = WifiPipeline()
