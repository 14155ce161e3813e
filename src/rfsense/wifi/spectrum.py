"""The Doppler spectrum of a window of packets, and the body's echo in it."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numba import njit
from scipy.special import gammainccinv

from rfsense.geometry import SPEED_OF_LIGHT_M_S
from rfsense.wifi.settings import DopplerSettings

_GRID_HZ = 512.0  # packets come unevenly, so each goes to the nearest tick
_NOISE_QUANTILE = 0.3
_FALSE_ALARMS = 1e-6  # in one bin
_BODY_SPREAD_M_S = 0.45  # of the path's rate of change, over trunk and limbs
_DETOUR_M = 10.0  # an echo counts less by 1/e for this much extra path: such echoes came by way of a wall
_STANDING_M_S, _BEST_M_S = 0.05, 0.1  # errors of the path's rate of change
_BEST_PATH_M, _PATH_PER_SPREAD_S = 0.7, 10.0  # errors of the excess path


class Echo(NamedTuple):
    """What one link sees in one window."""

    strength: float  # over the threshold; under 1 there is no echo
    doppler_hz: float
    variance_hz2: float
    excess_path_m: float = math.nan
    excess_variance_m2: float = math.nan


@njit(cache=True, fastmath=True)
def _fill_grid(grid: np.ndarray, phases: np.ndarray, signals: np.ndarray, ticks: float) -> None:
    """`phases` run from 0 to 1 over the window, which is tapered. The mean goes, and with it the static paths."""
    taper, total = np.zeros(len(phases), np.float32), 0.0
    for packet in range(len(phases)):
        taper[packet] = 0.500001 - 0.5 * math.cos(2 * math.pi * phases[packet])
        total += taper[packet]
    for channel in range(signals.shape[1]):
        mean = 0j
        for packet in range(len(phases)):
            mean += taper[packet] * signals[packet, channel]
        mean *= 1 / total
        for packet in range(len(phases)):
            grid[channel, int(phases[packet] * ticks + 0.5)] += taper[packet] * (signals[packet, channel] - mean)


@njit(cache=True, fastmath=True)
def _add_up(spectra: np.ndarray, groups: int, power: np.ndarray, step: np.ndarray) -> None:
    """For the bins around 0 Hz: the power, and the step from one group of subcarriers to the next."""
    reach = len(power) // 2
    for channel in range(len(spectra)):
        for index in range(-reach, reach + 1):
            value = spectra[channel, index]
            power[index + reach] += value.real * value.real + value.imag * value.imag
            if channel % groups:
                step[index + reach] += value * spectra[channel - 1, index].conjugate()


@njit(cache=True, fastmath=True)
def _ridge(
    hz: np.ndarray, weights: np.ndarray, step: np.ndarray, centre: float, width_hz: float
) -> tuple[float, float, complex]:
    """The mode of `weights` near `centre` by mean shift, the spread of all about it, and the sum of `step` there."""
    for _ in range(3):
        moment, total = 0.0, 1e-300
        for index in range(len(hz)):
            offset = (hz[index] - centre) / width_hz
            near = weights[index] * math.exp(-0.5 * offset * offset)
            moment, total = moment + near * offset, total + near
        centre += width_hz * moment / total
    moment, total, step_there = 0.0, 1e-300, 0j
    for index in range(len(hz)):
        offset = (hz[index] - centre) / width_hz
        moment, total = moment + weights[index] * offset * offset, total + weights[index]
        step_there += step[index] * math.exp(-4 * offset * offset)
    return centre, width_hz * width_hz * moment / total, step_there


@lru_cache(maxsize=32)
def _noise_peak(channels: int) -> float:
    """Over the noise's quantile. The power of that many independent channels has a gamma distribution."""
    return float(gammainccinv(channels, _FALSE_ALARMS) / gammainccinv(channels, 1 - _NOISE_QUANTILE))


class SpectrumAnalyser:
    def __init__(self, settings: DopplerSettings, wavelength_m: float) -> None:
        self._settings, self._wavelength_m = settings, wavelength_m
        self._size = max(256, scipy.fft.next_fast_len(int(settings.window_s * _GRID_HZ) + 2))
        self._bin_hz = _GRID_HZ / self._size
        self._reach = min(math.ceil(2 * settings.max_speed_m_s / wavelength_m / self._bin_hz), self._size // 2 - 1)
        self.frequencies_hz = np.arange(-self._reach, self._reach + 1) * self._bin_hz
        self._width_hz = _BODY_SPREAD_M_S / wavelength_m
        self._body = np.hanning(2 * max(int(self._width_hz / 2 / self._bin_hz), 1) + 3)[1:-1]

    def spectrum(self, phases: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At `frequencies_hz`: the power over the noise, and the phase step along the subcarriers."""
        window_s = self._settings.window_s
        grid = np.zeros((signals[0].size, self._size), np.complex64)
        _fill_grid(grid, phases, signals.reshape(len(signals), -1), window_s * _GRID_HZ)
        # Beyond half the packet rate there are only aliases.
        unaliased = int(len(phases) / window_s / 2 / self._bin_hz)
        reach = max(min(unaliased, self._size // 2 - 1), self._reach)
        power, step = np.zeros(2 * reach + 1), np.zeros(2 * reach + 1, complex)
        _add_up(scipy.fft.fft(grid, overwrite_x=True), signals.shape[2], power, step)
        aliases = max(reach - unaliased, 0)
        inside = np.sort(power[aliases : len(power) - aliases])
        power /= inside[int(_NOISE_QUANTILE * len(inside))] + 1e-9 * inside[-1] + 1e-12
        power[:aliases] = power[len(power) - aliases :] = 0
        band = slice(reach - self._reach, reach + self._reach + 1)
        return power[band], step[band]

    def standing(self, power: np.ndarray, antennas: int, groups: int) -> Echo:
        """The estimate for when nothing moves. Its strength says whether that is so."""
        threshold = _noise_peak((antennas - 1) * groups) * 10 ** (self._settings.threshold_db / 10)
        return Echo(power.max() / threshold, 0.0, (_STANDING_M_S / self._wavelength_m) ** 2)

    def echo(self, power: np.ndarray, step: np.ndarray, strength: float, group_spacing_hz: float) -> Echo:
        wavelength_m = self._wavelength_m
        metres_per_rad = -SPEED_OF_LIGHT_M_S / (2 * math.pi * group_spacing_hz)
        signal = np.maximum(power - 1.25, 0)
        if math.isfinite(metres_per_rad):
            signal *= np.exp(-np.abs(np.angle(step) * metres_per_rad) / _DETOUR_M) + 1e-6
        weights = signal**2
        heaviest_hz = self.frequencies_hz[np.convolve(weights, self._body, "same").argmax()]
        doppler_hz, spread_hz2, step_there = _ridge(self.frequencies_hz, weights, step, heaviest_hz, self._width_hz)
        spread_m2_s2 = spread_hz2 * wavelength_m**2
        excess_m = math.atan2(step_there.imag, step_there.real) * metres_per_rad
        # An echo that barely passes the threshold may be a spur of the card, with nobody moving.
        variance_hz2 = spread_hz2 + (_BEST_M_S / wavelength_m) ** 2 + (doppler_hz / strength) ** 2
        # The wider the spectrum, the more of it came by other ways than the direct one.
        return Echo(
            strength, doppler_hz, variance_hz2, excess_m, _BEST_PATH_M**2 + _PATH_PER_SPREAD_S**2 * spread_m2_s2
        )
