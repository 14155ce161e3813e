"""Settings of the raw front end."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from rfsense.core import limits
from rfsense.core.settings import Settings

HalfWavelengths = Annotated[float, Field(ge=-1000, le=1000)]


class FrontEndSettings(Settings):
    """How raw ADC samples become points. The chirps come from the sensor's `cfg`."""

    iq_order: Literal["iq", "qi"] | None = Field(
        None,
        description="Which part of a sample was stored first; the wrong one mirrors the range axis. By default a "
        "DCA1000's samples follow the .cfg's adcbufCfg line, and all others are `iq`.",
    )
    lanes: Literal[2, 4] | None = Field(
        None, description="LVDS lanes of a DCA1000. By default 4 if the .cfg is for an xWR12xx, 14xx or 22xx, else 2."
    )
    antennas: list[tuple[HalfWavelengths, HalfWavelengths]] = Field(
        [],
        max_length=256,
        description="Each virtual antenna as [right, up] in half wavelengths, in the order of the chirps and then the "
        "receivers. Empty takes the .cfg's antGeometry lines, else the layout of the board that it is for.",
    )
    remove_static: bool = Field(True, description="Take away what does not move during a frame.")
    false_alarm_rate: float = Field(
        1e-5, ge=1e-12, le=0.1, description="Chance that noise alone makes a point in one range-Doppler cell."
    )
    guard_cells: tuple[Annotated[int, Field(ge=0, le=64)], Annotated[int, Field(ge=0, le=64)]] = Field(
        (8, 3), description="Cells left out on each side of the tested one, in range and in Doppler."
    )
    training_cells: tuple[Annotated[int, Field(ge=1, le=64)], Annotated[int, Field(ge=0, le=64)]] = Field(
        (8, 4), description="Cells beyond the guard that measure the noise, in range and in Doppler."
    )
    peaks_only: bool = Field(False, description="Keep one point a peak, and not every cell over the threshold.")
    min_range_m: float = Field(0.2, ge=0, le=1000, description="Nearer cells hold leakage between the antennas.")
    max_points: int = Field(
        500, ge=1, le=limits.POINTS_PER_FRAME, description="The strongest points of a frame that are kept."
    )
