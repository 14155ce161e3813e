"""A radar's keys in the rig."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from rfsense.core.identifier_settings import IdentifierSettings
from rfsense.core.settings import Pose, RigPath, Settings
from rfsense.core.zone_settings import Area
from rfsense.radar.hardware import RadarHardware


class TrackerSettings(Settings):
    """From points to people. `method: paper` uses its published constants in place of these."""

    confirm_s: float = Field(0.3, ge=0.01, le=3, description="Clear points for this long make a new track.")
    coast_s: float = Field(
        1.0, ge=0.1, le=60, description="A walker in plain view who gives no points is kept this long."
    )
    occluded_s: float = Field(3.0, ge=0.1, le=60, description="The same, for a walker behind someone else.")
    still_s: float = Field(20.0, ge=0.1, le=3600, description="The same, for someone who has stopped.")
    memory_s: float = Field(
        6.0, ge=0, le=60, description="Someone who turns up this soon, near where a track ended, gets its id."
    )
    acceleration_m2_s3: float = Field(
        0.8, ge=0.01, le=100, description="How freely walkers change velocity: the growth of its variance a second."
    )
    angle_std_deg: float = Field(2.0, ge=0.1, le=20, description="The radar's error in the azimuth of one point.")
    ghost_share: float = Field(
        0.6,
        ge=0,
        le=1,
        description="A target with less than this share of a nearer one's points may be its ghost; 0 keeps all.",
    )
    body_depth_m: float = Field(
        0.08, ge=0, le=0.5, description="How far the body's centre lies behind the surface that reflects."
    )
    points_per_detection: int = Field(
        1, ge=1, le=50, description="Each point counts as this many. Use 10 for a source that gives one point a person."
    )


class PointSettings(Settings):
    """Corrections for a source whose points are not in metres, m/s and ROS axes. They apply to files and live."""

    unit_m: float = Field(1.0, ge=1e-6, le=1000, description="Metres in a position's unit: 0.001 for millimetres.")
    axes: Literal["ros", "ti"] = Field(
        "ros", description="`ti` turns another driver's cloud that has y forward and x right. For CSV, see `csv_axes`."
    )
    doppler_field: str = Field(
        "", description="The cloud's field or the table's column that has the Doppler, if its name does not show it."
    )
    doppler_unit_m_s: float = Field(
        1.0, ge=1e-6, le=1000, description="Metres a second in the Doppler's unit, such as one bin."
    )
    doppler_zero: float = Field(0.0, ge=-1e6, le=1e6, description="The Doppler's value for what is at rest.")
    use_doppler: bool = Field(True, description="`false` tracks by position alone, as for a Doppler with no sign.")


class RadarSensor(RadarHardware):
    """An FMCW radar that gives point clouds."""

    pose: Pose | Literal["unknown"] = Field(
        default_factory=Pose, description="Where the radar is mounted, or `unknown` for `rfsense calibrate` to find."
    )
    view_range_m: float = Field(8.0, gt=0, le=1000, description="The radar is expected to see people up to this range.")
    view_half_angle_deg: float = Field(
        60.0, gt=0, le=180, description="The radar is expected to see people up to this far to either side."
    )
    area: Area | None = Field(None, description="Where to report people: [x from, x to, y from, y to] in metres.")
    csv_axes: Literal["ti", "ros"] = Field(
        "ti", description="The axes of CSV and JSON: `ti` is y forward and x right, `ros` is x forward and y left."
    )
    points: PointSettings = Field(default_factory=PointSettings, description="Corrections to the source's points.")
    tracker: TrackerSettings = Field(default_factory=TrackerSettings, description="From points to people.")
    model: RigPath | None = Field(None, description="A gait model from `rfsense enroll`, to put names to tracks.")
    identifier: IdentifierSettings = Field(default_factory=IdentifierSettings, description="From gait to names.")
