"""Which subcarriers IEEE 802.11 uses."""

from __future__ import annotations

import numpy as np

SPACING_HZ = 312_500.0

# By their number: the ranges of positive indices. The negative ones mirror them.
_RANGES = {
    52: [(1, 26)],
    56: [(1, 28)],
    114: [(2, 58)],
    242: [(2, 122)],
    484: [(6, 126), (130, 250)],
}
_HE_RANGES = {242: [(2, 122)], 484: [(3, 244)], 996: [(3, 500)], 1992: [(12, 509), (515, 1012)]}


def occupied_offsets_hz(count: int, high_efficiency: bool = False) -> np.ndarray | None:
    """Offsets from the carrier, ascending, or None if no packet has that many. 802.11ax packs them 4 times closer."""
    ranges = (_HE_RANGES if high_efficiency else _RANGES).get(count)
    if ranges is None:
        return None
    positive = np.concatenate([np.arange(first, last + 1) for first, last in ranges])
    return np.concatenate([-positive[::-1], positive]) * SPACING_HZ / (4 if high_efficiency else 1)


def fft_offsets_hz(size: int) -> np.ndarray:
    """Offsets of all bins of a symbol's FFT, in its order, with NaN where even a legacy packet may send nothing."""
    index = np.fft.fftfreq(size, 1 / size)
    lowest, highest = (1, 26) if size == 64 else (2, size // 2 - 6)
    return np.where((abs(index) >= lowest) & (abs(index) <= highest), index * SPACING_HZ, np.nan)


def intel_offsets_hz(wide: bool) -> np.ndarray:
    """The 30 that an Intel 5300 reports, of a 20 MHz or a 40 MHz channel."""
    return SPACING_HZ * (np.arange(-58, 59, 4) if wide else np.r_[-28:0:2, -1:28:2, 28])
