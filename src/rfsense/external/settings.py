"""Another tracker's keys in the rig."""

from __future__ import annotations

from pydantic import Field

from rfsense.core.settings import Sensor
from rfsense.core.zone_settings import Area


class TracksSensor(Sensor):
    """Any other tracker of people, whose positions are in the map frame."""

    std_m: float = Field(0.2, ge=0.001, le=10, description="The error of a position that comes with no covariance.")
    area: Area | None = Field(
        None, description="What it watches, for zones: [x from, x to, y from, y to] in metres. Without it, everything."
    )
