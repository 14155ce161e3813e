"""What drivers and loggers call a point's Doppler and its strength. Names are in lower case."""

from __future__ import annotations

import re
from collections.abc import Collection

DOPPLER = (
    *("velocity", "doppler", "v_doppler_mps", "radial_velocity", "doppler_velocity", "v_doppler", "radial_speed"),
    *("vr", "v_r", "vrad", "v_rad", "v_radial", "range_rate", "rangerate", "vel", "v", "speed"),
)
INTENSITY = (
    *("intensity", "snr", "snr_db", "power", "peak_value", "peakval", "rcs"),
    *("signal_to_noise_ratio", "amplitude"),
)
_AROUND_DOPPLER = re.compile(r"doppler|rad(ial)?_?(vel|speed)|(vel(ocity)?|speed)_?rad|range_?rate")
_NOT_DOPPLER = re.compile(
    r"ground|comp|abs|ego|world"  # with the radar's own motion taken out
    r"|var|std|sigma|rms|err|cov|uncert|qual|ambig|valid|flag|resol|max|min|bin|idx|index"  # a figure about it
)


def doppler_among(names: Collection[str]) -> str | None:
    """A usual name, else the shortest that is built around one."""
    usual = next((name for name in DOPPLER if name in names), None)
    likely = [name for name in names if _AROUND_DOPPLER.search(name) and not _NOT_DOPPLER.search(name)]
    return usual or min(likely, key=len, default=None)
