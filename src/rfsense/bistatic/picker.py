"""Follows the echo's ridge through successive Doppler spectra."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

_JUMPS_PER_S = 0.1  # of the ridge to anywhere
_ON_RIDGE_SHARE = 0.4  # of the threshold, which suffices for a peak that continues the ridge
_SHARPNESS = 3.0  # evidence grows as this power of a peak's height: steeply, yet no burst outweighs the past


class Pick(NamedTuple):
    doppler_hz: float
    variance_hz2: float


NO_PICK = Pick(math.nan, math.nan)


class DopplerPicker:
    """A hidden Markov filter over the Doppler axis.

    `window_s` is the time that a spectrum spans, and `slew_hz` the usual change of Doppler in one second.
    """

    def __init__(self, doppler_hz: np.ndarray, window_s: float, slew_hz: float, threshold_db: float) -> None:
        self._axis_hz, self._step_hz = doppler_hz, float(doppler_hz[1] - doppler_hz[0])
        self._window_s, self._slew_hz, self._threshold = window_s, slew_hz, 10 ** (threshold_db / 10)
        self._reach = max(round(1 / (window_s * self._step_hz)), 1)  # one bin
        self._belief = np.full(len(doppler_hz), 1 / len(doppler_hz))
        self._stamp_s = self._echo_s = -math.inf

    def step(self, stamp_s: float, snr: np.ndarray) -> Pick:
        """`snr` is power over the noise's mean power."""
        elapsed_s = min(max(stamp_s - self._stamp_s, 1e-6), 10.0)
        self._stamp_s, snr = stamp_s, np.nan_to_num(snr, nan=0.0, posinf=0.0).clip(0, 1e30)
        spread = min(self._slew_hz * math.sqrt(elapsed_s) / self._step_hz, len(snr))
        jump = 1 - math.exp(-_JUMPS_PER_S * elapsed_s)
        expected = (1 - jump) * gaussian_filter1d(self._belief, spread, mode="reflect") + jump / len(snr)
        # Overlapping windows repeat their evidence.
        novelty = min(elapsed_s / self._window_s, 1.0) ** 0.5
        belief = expected * (1 + (snr / (_ON_RIDGE_SHARE * self._threshold)) ** _SHARPNESS) ** novelty
        self._belief = belief / belief.sum()

        likeliest = int(np.argmax(belief))
        first = max(likeliest - self._reach, 0)
        peak = first + int(np.argmax(snr[first : likeliest + self._reach + 1]))
        on_ridge = stamp_s - self._echo_s < 1.0 and expected[peak] > 0.3 * expected.max()
        if snr[peak] < self._threshold * (_ON_RIDGE_SHARE if on_ridge else 1) or not 0 < peak < len(snr) - 1:
            return NO_PICK
        if snr[peak] >= self._threshold:
            self._echo_s = stamp_s
        before, top, after = np.sqrt(snr[peak - 1 : peak + 2])
        bend = 2 * top - before - after
        shift = float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0
        doppler_hz = float(self._axis_hz[peak] + shift * self._step_hz)
        # The Cramér–Rao bound of a tone, and the doubt about which peak is the echo.
        bound_hz2 = 1.5 / (np.pi**2 * snr[peak] * self._window_s**2)
        rivals = abs(np.arange(len(snr)) - peak) > self._reach
        doubt_hz2 = self._belief[rivals] @ np.minimum((self._axis_hz[rivals] - doppler_hz) ** 2, self._slew_hz**2)
        return Pick(doppler_hz, float(bound_hz2 + doubt_hz2))
