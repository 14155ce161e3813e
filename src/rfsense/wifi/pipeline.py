"""Wi-Fi: CSI → Doppler on each link → one track."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from rfsense.errors import RfsenseError
from rfsense.geometry import Transform
from rfsense.io.messages.csi import CSI
from rfsense.io.messages.doppler import DOPPLER
from rfsense.measurements import DopplerFrame
from rfsense.pipeline import Device, Job, NodeSpec, Pipeline, Progress, Record, no_progress
from rfsense.tracking.tracks import TrackFrame
from rfsense.wifi.settings import WifiSensor

if TYPE_CHECKING:
    from rfsense.tracking.doppler import DopplerTracker
    from rfsense.wifi.dead_reckoning import DeadReckoner

_MISSING_SHARE = 0.1


def tracker_for(name: str, sensor: WifiSensor) -> DopplerTracker | DeadReckoner:
    from rfsense.tracking.doppler import DopplerTracker
    from rfsense.wifi.dead_reckoning import DeadReckoner

    kind = DeadReckoner if sensor.method == "paper" else DopplerTracker
    return kind(sensor.links(name), sensor.tracker, sensor.start, area=sensor.area)


class WifiPipeline(Pipeline[WifiSensor]):
    sensor_model = WifiSensor
    sources: ClassVar = {"csi": CSI}
    takes_fixes = True

    def devices(self, name: str, sensor: WifiSensor) -> list[Device]:
        def placed(position: Sequence[float]) -> Transform:
            return Transform(np.array([*position, 0.0][:3]))

        receivers = sensor.known_receivers.items()
        return [
            Device(name, "transmitter", placed(sensor.transmitter)),
            *(Device(f"{name}_rx{index + 1}", "receiver", placed(position)) for index, position in receivers),
        ]

    def read(self, sensor: WifiSensor, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Record]:
        from rfsense.wifi.receiver import read_receivers

        batches = read_receivers(files, sensor.carrier_hz, progress)
        if len(files) != (sensor.link_count or len(files)):
            raise RfsenseError(
                f"the rig has {sensor.link_count} Wi-Fi receivers but got {len(files)} file{'s' * (len(files) != 1)};"
                " give one for each receiver, in the rig's order"
            )
        return (Record("csi", batch) for batch in batches)

    def doppler(self, job: Job[WifiSensor]) -> Iterator[DopplerFrame]:
        """The first stage alone, which needs no positions."""
        from rfsense.wifi.doppler import DopplerStage
        from rfsense.wifi.spectrogram import Spectrogram

        spectrogram = Spectrogram()
        stage = DopplerStage(job.sensor, spectrogram.add)
        frames, missing = 0, Counter[int]()
        for frame in stage.run(record.value for record in job.records if record.topic == "csi"):
            frames += 1
            missing.update(np.flatnonzero(np.isnan(frame.doppler_hz)).tolist())
            job.emit("doppler", DOPPLER, frame)
            yield frame
        job.notes += [f"Left out {count} {what}." for what, count in (+stage.dropped).items()]
        job.notes += [
            f"Receiver {link + 1} has too few packets in {count / frames:.0%} of the time. If its log began at another"
            " moment than the others, the track is wrong: start all loggers before the transmitter."
            for link, count in sorted(missing.items())
            if count > _MISSING_SHARE * frames
        ]
        if figure := spectrogram.figure():
            job.figures["Doppler on each link"] = figure

    def track(self, job: Job[WifiSensor]) -> Iterator[TrackFrame]:
        tracker, found = tracker_for(job.name, job.sensor), False
        for frame in tracker.run(self.doppler(job), job.fixes, job.smooth):
            found = found or bool(frame.tracks)
            yield frame
        if not found and job.alone:
            job.notes.append("Nobody was located. Give `start:` in the rig, or record a longer walk near the links.")

    def inspect(self, path: Path) -> dict[str, Any] | None:
        from rfsense.wifi.captures.files import Capture

        capture = Capture.recognise(path) if path.is_file() else None
        return capture.describe() if capture else None

    def nodes(self, sensor: WifiSensor, live: bool) -> list[NodeSpec]:
        if live and not sensor.sources:
            raise RfsenseError(
                "a live Wi-Fi sensor needs `sources:` in the rig, one for each receiver, such as"
                " [tcp://rx1.local:8090, /var/log/rx2.dat]; or give recordings to replay"
            )
        links = range(len(sensor.sources) if live else 0)
        sources = [NodeSpec("wifi_source", f"source{link + 1}", {"link": link}) for link in links]
        return [*sources, NodeSpec("wifi_doppler", "doppler"), NodeSpec("wifi_tracker", "tracker")]


PIPELINE = WifiPipeline()
