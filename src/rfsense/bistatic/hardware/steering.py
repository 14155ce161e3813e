"""Points the surveillance beam. A back end is any object with `point`."""

from __future__ import annotations

from importlib import import_module
from typing import Protocol

import numpy as np

from rfsense.bistatic.settings import BistaticSensor
from rfsense.core.errors import MissingDependencyError, RfsenseError

_STOCK_BEAM_BOOK_DEG = [None, *np.linspace(-45, 45, 63).tolist()]


class Steering(Protocol):
    def point(self, beam: int) -> None:
        """Turn to `beams_deg[beam]`, and return once the beam is there."""


def beam_slots(sensor: BistaticSensor) -> list[int]:
    """The slot of the array's beam book that is nearest to each of the rig's beams."""
    book_deg = np.array(sensor.steering.beam_book_deg or _STOCK_BEAM_BOOK_DEG, float) + sensor.steering.boresight_deg
    misses_deg = np.nan_to_num(abs(np.subtract.outer(sensor.beams_deg, book_deg)), nan=np.inf)
    for beam_deg, miss_deg in zip(sensor.beams_deg, misses_deg.min(axis=1), strict=True):
        if miss_deg > sensor.beamwidth_deg / 4:
            raise RfsenseError(
                f"the beam book has no beam near {beam_deg:g}°; check steering.boresight_deg and steering.beam_book_deg"
            )
    return [int(slot) for slot in misses_deg.argmin(axis=1)]


class SiversSteering:
    """A Sivers EVK06002, through the vendor's Eder package."""

    def __init__(self, sensor: BistaticSensor) -> None:
        settings, self._slots = sensor.steering, beam_slots(sensor)
        if not settings.unit:
            raise RfsenseError("add the Sivers board's serial number to the rig, as in `steering: {unit: SN0243}`")
        try:
            eder = import_module("eder")
        except ImportError:
            raise MissingDependencyError(
                "steering a Sivers array needs the vendor's Eder package: get it from Sivers and put it on PYTHONPATH"
            ) from None
        failure = f"the Sivers board '{settings.unit}' did not start"
        cure = "check that steering.unit is its serial number, and that it is plugged in and powered"
        # The array mixes the middle of the bands down to the USRPs' tuning.
        middle_hz = float(np.mean(np.subtract(sensor.carriers_hz, sensor.offsets_hz or 0)))
        try:
            self._board = eder.Eder(unit_name=settings.unit, evkplatform_type="MB1", rfm_type=settings.module)
            is_open = hasattr(self._board, "rx")  # where it finds no board, the package prints a line and goes on
            if is_open:
                self._board.run_rx(middle_hz - sensor.usrp.centre_hz)
        except (Exception, SystemExit) as error:  # the vendor's package may raise anything
            raise RfsenseError(f"{failure} ({error}); {cure}") from None
        if not is_open:
            raise RfsenseError(f"{failure}; {cure}")

    def point(self, beam: int) -> None:
        self._board.rx.set_beam(self._slots[beam])


def open_steering(sensor: BistaticSensor) -> Steering | None:
    """None where a controller outside rfsense does the sweep."""
    if sensor.steering.type == "sivers":
        return SiversSteering(sensor)
    if abs(1 / sensor.sweep_s - round(1 / sensor.sweep_s)) > 1e-6:
        raise RfsenseError("external steering needs a whole number of sweeps in a second; change dwell_s")
    return None
