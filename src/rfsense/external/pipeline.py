"""Another tracker has no stage: its source topic is `tracks`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import MAP_FRAME
from rfsense.core.progress import Progress, no_progress
from rfsense.core.tracks import TrackFrame
from rfsense.external import tracks_csv
from rfsense.external.settings import TracksSensor
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.tracks import TRACKS
from rfsense.pipeline import Abilities, Pipeline


def _decode(message: Any) -> TrackFrame:
    frame_id = message.header.frame_id.lstrip("/")
    if frame_id not in ("", MAP_FRAME):
        raise RfsenseError(f"tracks came in the frame '{frame_id}'; a `tracks` sensor must give them in '{MAP_FRAME}'")
    return TRACKS.decode(message)


class TracksPipeline(Pipeline[TracksSensor]):
    sensor_model = TracksSensor
    source = ("tracks", TrackFrame)

    @property
    def source_codec(self) -> Codec[Any]:
        return replace(TRACKS, decode=_decode)

    def read(
        self, sensor: TracksSensor, files: Sequence[Path], progress: Progress = no_progress
    ) -> Iterator[TrackFrame]:
        return tracks_csv.read_frames(files, sensor.std_m, progress)

    def abilities(self, sensor: TracksSensor) -> Abilities:
        return Abilities(std_m=sensor.std_m, area=sensor.area)

    def inspect(self, path: Path) -> dict[str, Any] | None:
        return tracks_csv.inspect(path)


PIPELINE = TracksPipeline()
