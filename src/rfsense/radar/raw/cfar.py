"""Cell-averaging constant-false-alarm-rate detection on a range-Doppler map."""

from __future__ import annotations

import numpy as np
from scipy.special import betainccinv

from rfsense.core.errors import RfsenseError
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.raw.range_doppler import RangeDoppler


class CellAveraging:
    """Compares each cell with the mean of a ring around it. The ring wraps in Doppler and is cut at the range's ends.

    On noise the ratio follows an F distribution: the cell sums one exponential for each antenna, and the ring
    counts for fewer cells than it has, because the FFT windows make neighbours alike.
    """

    def __init__(self, transform: RangeDoppler, range_bins: int, antennas: int, settings: FrontEndSettings) -> None:
        loops = len(transform.doppler_bins)
        range_guard = min(settings.guard_cells[0], range_bins // 4)
        range_reach = range_guard + settings.training_cells[0]
        doppler_reach = min(settings.guard_cells[1] + settings.training_cells[1], (loops - 1) // 2)
        doppler_guard = min(settings.guard_cells[1], doppler_reach)
        self._guard, self._reach = (doppler_guard, range_guard), (doppler_reach, range_reach)

        cells = self._ring_sum(np.outer(transform.live_rows, np.ones(range_bins)))
        if not transform.live_rows.any() or not cells[transform.live_rows].all():
            raise RfsenseError(f"a frame of {loops} loops and {range_bins} range bins is too small to detect in")
        self._cells = np.maximum(cells, 1)
        ring = 1 - np.outer(_box(doppler_guard, doppler_reach), _box(range_guard, range_reach))
        independent = self._cells * _independent_share(ring, transform)
        counts, which = np.unique(independent, return_inverse=True)
        share = betainccinv(antennas, antennas * counts, settings.false_alarm_rate)
        self.threshold = (counts * share / (1 - share))[which].reshape(cells.shape)
        """The power over the noise that makes a detection, for each cell."""

    def noise(self, power: np.ndarray) -> np.ndarray:
        return self._ring_sum(power) / self._cells

    def _ring_sum(self, power: np.ndarray) -> np.ndarray:
        """A large box less a small one, from a summed-area table. Double precision keeps the noise beside any echo."""
        (loops, range_bins), (rows, columns) = power.shape, self._reach
        table = np.zeros((loops + 2 * rows + 1, range_bins + 2 * columns + 1))
        table[1:, columns + 1 : -columns] = power[np.arange(-rows, loops + rows) % loops]
        table = table.cumsum(axis=0).cumsum(axis=1)

        def box(half_height: int, half_width: int) -> np.ndarray:
            band = table[rows + half_height + 1 :][:loops] - table[rows - half_height :][:loops]
            return band[:, columns + half_width + 1 :][:, :range_bins] - band[:, columns - half_width :][:, :range_bins]

        return np.maximum(box(*self._reach) - box(*self._guard), 0)


def _box(half_width: int, reach: int) -> np.ndarray:
    return (np.abs(np.arange(-reach, reach + 1)) <= half_width).astype(float)


def _independent_share(ring: np.ndarray, transform: RangeDoppler) -> float:
    """The variance of a sum of independent cells, over that of the ring's sum."""

    def likeness(window: np.ndarray, width: int) -> np.ndarray:
        by_lag = np.abs(np.fft.fft(window**2) / np.sum(window**2)) ** 2
        return np.asarray(by_lag[np.subtract.outer(np.arange(width), np.arange(width)) % len(window)])

    spread = likeness(transform.doppler_window, len(ring)) @ ring @ likeness(transform.range_window, ring.shape[1])
    return float(ring.sum() / np.sum(ring * spread))
