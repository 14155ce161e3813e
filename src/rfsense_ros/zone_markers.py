"""The rig's zones and its robot's outline, as RViz markers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count

import numpy as np

from rfsense.core.polygons import middle_of
from rfsense.core.zones import ZoneFrame
from rfsense.io.messages.codec import Fields
from rfsense.rig import Rig
from rfsense_ros import marker_shapes as shapes
from rfsense_ros.marker_shapes import Colour, marker

_OCCUPIED: Colour = (1.0, 0.6, 0.15)
_EMPTY: Colour = (0.3, 0.8, 0.45)
_UNKNOWN: Colour = (0.6, 0.6, 0.6)
_IGNORED: Colour = (0.85, 0.3, 0.3)
_ABOVE_FLOOR_M = 0.05  # clear of the walls' lines


@cache
def _middle(*corners: tuple[float, float]) -> np.ndarray:
    return middle_of(np.array(corners))


def zone_markers(rig: Rig, now: ZoneFrame) -> Iterator[Fields]:
    """Each zone's outline, at the top and bottom of its heights if it has any, and its name with its count."""
    counts, numbers = {zone.zone: zone.count for zone in now.zones}, count()

    def outline(corners: Sequence[Sequence[float]], z: float, colour: Colour, frame: str) -> Fields:
        ring = [(*corner, z) for corner in (*corners, corners[0])]
        return marker("zones", next(numbers), shapes.LINE_STRIP, [0.04], colour, points=ring, frame=frame)

    for number, (name, zone) in enumerate(rig.zones.items()):
        people = counts.get(name)
        state = "ignored" if zone.ignore else "unknown" if people is None else people
        colour = _IGNORED if zone.ignore else _UNKNOWN if people is None else _OCCUPIED if people else _EMPTY
        heights = zone.z or [_ABOVE_FLOOR_M]
        yield from (outline(zone.polygon, z, colour, zone.frame) for z in heights)
        at, text = (*_middle(*zone.polygon), heights[0] + 0.2), f"{name}: {state}"
        # Without a width RViz draws a space far too wide.
        yield marker("zone names", number, shapes.TEXT, (0.12, 0, 0.3), colour, at=at, text=text, frame=zone.frame)
    if rig.robot:
        yield outline(rig.robot.outline, _ABOVE_FLOOR_M, _IGNORED, rig.robot.frame)
