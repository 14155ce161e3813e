"""Whether a frame's output fits on the serial line. TI's out-of-box demo halts if it is still sending at the next."""

from __future__ import annotations

import logging
import math
from typing import Any, NamedTuple

from rfsense.radar.ti.config import TiConfig

_log = logging.getLogger(__name__)

USUAL_BAUD = 921_600
_BITS_PER_BYTE = 10
_HEADER_BYTES, _ITEM_BYTES, _PADDED_TO = 40, 8, 32
_STATISTICS_BYTES, _TEMPERATURE_BYTES = 24, 28


class SerialBudget(NamedTuple):
    """An upper bound: the time that the board takes to compute is not known, and is left out."""

    baud: int
    points: int  # that there is time for
    most_points: int  # that the firmware may find
    needed_period_s: float
    fits: bool

    @property
    def warning(self) -> str:
        if self.fits:
            return ""
        room = f"at most {self.points} points a frame, and the firmware may find {self.most_points}"
        return (
            f"at {self.baud:,} baud the serial line has time for {room if self.points else 'no whole frame'}. "
            "The board halts if it is still sending when the next frame starts: make the frame period well over "
            f"{math.ceil(1e3 * self.needed_period_s)} ms, send less in guiMonitor, or speed the line up with "
            "configDataPort"
        )


def serial_budget(config: TiConfig, baud: int = USUAL_BAUD) -> SerialBudget | None:
    """None for other firmwares, whose guiMonitor line is absent or means something else."""
    chirps, switches = config.chirps, config.numbers("guiMonitor", 0) or []
    if len(switches) not in (6, 7) or config.is_low_power:
        return None
    objects, profile, noise, azimuth_map, doppler_map, statistics = switches[-6:]
    is_old_sdk = len(switches) == 6 or config.numbers("peakGrouping", 0) is not None
    range_bins = _fft_size(chirps.samples) // (1 if chirps.complex_samples else 2)
    items = [
        (objects, 4 if is_old_sdk else 0),
        (objects == 1 and not is_old_sdk, 0),
        (profile, 2 * range_bins),
        (noise, 2 * range_bins),
        (azimuth_map, 4 * range_bins * chirps.cube_shape[1]),
        (doppler_map, 2 * range_bins * _fft_size(chirps.loops)),
        (statistics, _STATISTICS_BYTES),
        (statistics and not is_old_sdk, _TEMPERATURE_BYTES),
    ]
    fixed_bytes = _HEADER_BYTES + sum(_ITEM_BYTES + size for is_sent, size in items if is_sent)
    point_bytes, most_points = (12, 100) if is_old_sdk else (20 if objects == 1 else 16, 500)
    most_points *= bool(objects)

    baud = max(int((config.numbers("configDataPort", 1) or [baud])[0]), 1)
    chirping_s = chirps.loops * len(chirps.transmitters) * chirps.chirp_period_s
    spare_s = (config.first_subframe_s or chirps.frame_period_s) - chirping_s
    room_bytes = int(spare_s * baud / _BITS_PER_BYTE) // _PADDED_TO * _PADDED_TO
    most_bytes = math.ceil((fixed_bytes + most_points * point_bytes) / _PADDED_TO) * _PADDED_TO
    points = min(max((room_bytes - fixed_bytes) // point_bytes, 0), most_points)
    needed_s = chirping_s + most_bytes * _BITS_PER_BYTE / baud
    return SerialBudget(baud, points, most_points, needed_s, most_bytes <= room_bytes)


def _fft_size(length: int) -> int:
    return 1 << (length - 1).bit_length()


def inspect_budget(config: TiConfig) -> dict[str, Any]:
    budget = serial_budget(config)
    if budget is None:
        return {}
    if budget.warning:
        _log.warning("%s: %s", config.path, budget.warning)
    return {"serial_points_per_frame": budget.points, "may_overrun_serial_line": not budget.fits}
