"""The zones' counts and events."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from rfsense.core.zones import Occupancy, ZoneEvent, ZoneFrame
from rfsense.io.messages.codec import Codec, Fields, header, stamp_of

_UNKNOWN = -1
_EVENTS: tuple[Literal["enter", "leave"], ...] = ("enter", "leave")  # by the message's constants


def _encode(frame: ZoneFrame, frame_id: str) -> Fields:
    zones = [
        {
            "name": zone.zone,
            "count": _UNKNOWN if zone.count is None else zone.count,
            "coverage": float(zone.coverage),
            "tracks": np.array(zone.tracks, np.uint32),
            "identities": list(zone.identities),
        }
        for zone in frame.zones
    ]
    events = [
        {
            "zone": event.zone,
            "event": _EVENTS.index(event.event),
            "track": int(event.track),
            "identity": event.identity,
            "count": _UNKNOWN if event.count is None else event.count,
        }
        for event in frame.events
    ]
    return {"header": header(frame.stamp_s, frame_id), "zones": zones, "events": events}


def _count(message: Any) -> int | None:
    return None if message.count < 0 else int(message.count)


def _decode(message: Any) -> ZoneFrame:
    if any(len(zone.tracks) != len(zone.identities) for zone in message.zones):
        raise ValueError("a zone's tracks and identities differ in number")
    if any(event.event >= len(_EVENTS) for event in message.events):
        raise ValueError("an event is neither ENTER nor LEAVE")
    zones = (
        Occupancy(z.name, _count(z), z.coverage, tuple(map(int, z.tracks)), (*z.identities,)) for z in message.zones
    )
    events = (ZoneEvent(e.zone, _EVENTS[e.event], e.track, e.identity, _count(e)) for e in message.events)
    return ZoneFrame(stamp_of(message), tuple(zones), tuple(events))


ZONES = Codec("rfsense_msgs/msg/ZoneArray", _encode, _decode)
