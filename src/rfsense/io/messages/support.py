"""The sensors behind fused tracks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rfsense.core.tracks import Support, TrackFrame
from rfsense.io.messages.codec import Codec, Fields, header, stamp_of


def _encode(support: Support, frame_id: str) -> Fields:
    tracks = [{"id": int(number), "sensors": list(sensors)} for number, sensors in support.sensors.items()]
    return {"header": header(support.stamp_s, frame_id), "tracks": tracks}


def _decode(message: Any) -> Support:
    return Support(stamp_of(message), {track.id: tuple(track.sensors) for track in message.tracks})


def with_support(frames: Iterable[TrackFrame], supports: Iterable[Support]) -> list[TrackFrame]:
    """Tracks that came as messages, with their sensors again."""
    known = {(each.stamp_s, number): sensors for each in supports for number, sensors in each.sensors.items()}
    return [
        TrackFrame(f.stamp_s, tuple(replace(track, sensors=known.get((f.stamp_s, track.id), ())) for track in f.tracks))
        for f in frames
    ]


SUPPORT = Codec("rfsense_msgs/msg/SupportArray", _encode, _decode)
