"""The rig's `zones:` and `robot:` keys, and a sensor's `area`."""

from __future__ import annotations

import math
from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from rfsense.core.geometry import MAP_FRAME
from rfsense.core.polygons import checked_corners
from rfsense.core.settings import Coordinate, Settings

_MOST_CORNERS = 200
_CIRCLE_CORNERS = 16
_ROBOT_RADIUS_M = 0.3
_BODY_M = (0.0, 2.0)  # the heights that someone who stands on the floor takes up


def _in_order(area: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if area[0] >= area[1] or area[2] >= area[3]:
        raise ValueError("is [x from, x to, y from, y to], each 'from' below its 'to'")
    return area


def _rising(heights: tuple[float, float]) -> tuple[float, float]:
    if heights[0] >= heights[1]:
        raise ValueError("is [from, to], with 'from' below 'to'")
    return heights


def _frame(name: str) -> str:
    if not name.strip("/ "):
        raise ValueError("must name a TF frame, such as base_link")
    return name.lstrip("/")


Area = Annotated[tuple[Coordinate, Coordinate, Coordinate, Coordinate], AfterValidator(_in_order)]
Polygon = Annotated[
    list[tuple[Coordinate, Coordinate]], Field(max_length=_MOST_CORNERS), AfterValidator(checked_corners)
]
Frame = Annotated[str, AfterValidator(_frame)]


class Zone(Settings):
    """A place in which people are counted, or whose echoes are ignored."""

    polygon: Polygon = Field(description="Its corners in order, each as [x, y] in metres.")
    z: Annotated[tuple[Coordinate, Coordinate], AfterValidator(_rising)] | None = Field(
        None, description="Its heights, as [from, to] in metres. Without them it has no floor or ceiling."
    )
    frame: Frame = Field(MAP_FRAME, description="The TF frame of the corners and heights. It may move.")
    ignore: bool = Field(False, description="Echoes from here make no tracks. Such a zone has no count.")
    margin_m: float = Field(
        0.25, ge=0, le=5, description="Someone leaves once they are this far outside, and enters half as far inside."
    )

    def reaches_people(self, floor_m: float = 0.0) -> bool:
        """Whether a body on the floor can be in it. `floor_m` is the floor's height in the zone's frame."""
        return self.z is None or (self.z[0] < floor_m + _BODY_M[1] and self.z[1] > floor_m + _BODY_M[0])


class Robot(Settings):
    """A robot that is not to be taken for a person."""

    frame: Frame = Field("base_link", description="Its TF frame.")
    footprint: Polygon | None = Field(None, description="Its outline in that frame, as Nav2's: [[x, y], …] in metres.")
    radius_m: float | None = Field(
        None, ge=0.01, le=10, description=f"For a round robot, in place of `footprint`; {_ROBOT_RADIUS_M} with neither."
    )

    @model_validator(mode="after")
    def _has_one_shape(self) -> Robot:
        if self.footprint and self.radius_m:
            raise ValueError("takes 'footprint' or 'radius_m', not both")
        if self.frame == MAP_FRAME:
            raise ValueError(f"'frame' is the robot's own, such as base_link, and not '{MAP_FRAME}'")
        return self

    @property
    def outline(self) -> list[tuple[float, float]]:
        radius_m = self.radius_m or _ROBOT_RADIUS_M
        angles = (math.tau * n / _CIRCLE_CORNERS for n in range(_CIRCLE_CORNERS))
        return self.footprint or [(radius_m * math.cos(angle), radius_m * math.sin(angle)) for angle in angles]
