"""The Doppler spectrum of a window of packets, and the body's echo in it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numba import njit

from rfsense.geometry import SPEED_OF_LIGHT_M_S
from rfsense.wifi.settings import DopplerSettings

_GRID_HZ = 512.0  # packets come unevenly, so each goes to the nearest tick
_NOISE_QUANTILE = 0.3
_BODY_SPREAD_M_S = 0.45  # of the path's rate of change, over trunk and limbs
_DETOUR_M = 10.0  # an echo counts less by 1/e for this much extra path: such echoes came by way of a wall


class Echo(NamedTuple):
    """What one link sees in one window."""

    moving: bool
    doppler_hz: float
    variance_hz2: float
    excess_path_m: float = math.nan
    excess_variance_m2: float = math.nan


@njit(cache=True, fastmath=True)
def _tapered_grid(phases: np.ndarray, signals: np.ndarray, ticks: float, size: int) -> np.ndarray:
    """`phases` run from 0 to 1 over the window. The mean goes, and with it the static paths."""
    taper = np.sin(np.pi * phases) ** 2 + 1e-6
    grid = np.zeros((signals.shape[1], size), np.complex64)
    for channel in range(signals.shape[1]):
        mean = 0j
        for packet in range(len(phases)):
            mean += taper[packet] * signals[packet, channel]
        mean /= taper.sum()
        for packet in range(len(phases)):
            grid[channel, int(phases[packet] * ticks + 0.5)] += taper[packet] * (signals[packet, channel] - mean)
    return grid


@njit(cache=True, fastmath=True)
def _power_and_delay(spectra: np.ndarray, groups: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For bins -reach to reach: the power, and the step from one group of subcarriers to the next."""
    power, step = np.zeros(2 * reach + 1), np.zeros(2 * reach + 1, np.complex128)
    for channel in range(len(spectra)):
        for index in range(-reach, reach + 1):
            value = spectra[channel, index]
            power[index + reach] += value.real * value.real + value.imag * value.imag
            if channel % groups:
                step[index + reach] += value * spectra[channel - 1, index].conjugate()
    return power, step


@njit(cache=True)
def _ridge(hz: np.ndarray, strength: np.ndarray, step: np.ndarray, width_hz: float) -> tuple[float, float, complex]:
    """The heaviest mode of `strength`, the spread about it, and the sum of `step` there."""
    weights = strength**2
    reach = max(int(width_hz / 2 / (hz[1] - hz[0])), 1)
    centre = hz[np.argmax(np.convolve(weights, np.hanning(2 * reach + 3))[reach + 1 : -reach - 1])]
    for _ in range(3):
        near = weights * np.exp(-0.5 * ((hz - centre) / width_hz) ** 2)
        centre = (near * hz).sum() / near.sum()
    spread = (weights * (hz - centre) ** 2).sum() / weights.sum()
    return centre, spread, (step * np.exp(-4 * ((hz - centre) / width_hz) ** 2)).sum()


class SpectrumAnalyser:
    def __init__(self, settings: DopplerSettings, wavelength_m: float) -> None:
        self._settings, self._wavelength_m = settings, wavelength_m
        self._size = max(256, scipy.fft.next_fast_len(int(settings.window_s * _GRID_HZ) + 2))
        self._bin_hz = _GRID_HZ / self._size
        self._reach = min(int(2 * settings.max_speed_m_s / wavelength_m / self._bin_hz), self._size // 2 - 1)
        self.frequencies_hz = np.arange(-self._reach, self._reach + 1) * self._bin_hz

    def spectrum(self, phases: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At `frequencies_hz`: the power over the noise, and the phase step along the subcarriers."""
        window_s = self._settings.window_s
        grid = _tapered_grid(phases, signals.reshape(len(signals), -1), window_s * _GRID_HZ, self._size)
        # Beyond half the packet rate there are only aliases.
        unaliased = int(len(phases) / window_s / 2 / self._bin_hz)
        reach = max(min(unaliased, self._size // 2 - 1), self._reach)
        power, step = _power_and_delay(scipy.fft.fft(grid, overwrite_x=True), signals.shape[2], reach)
        aliases = max(reach - unaliased, 0)
        inside = np.sort(power[aliases : len(power) - aliases])
        power /= inside[int(_NOISE_QUANTILE * len(inside))] + 1e-9 * inside[-1] + 1e-12
        power[:aliases] = power[len(power) - aliases :] = 0
        band = slice(reach - self._reach, reach + self._reach + 1)
        return power[band], step[band]

    def echo(self, power: np.ndarray, step: np.ndarray, group_spacing_hz: float) -> Echo:
        wavelength_m = self._wavelength_m
        if power.max() < 10 ** (self._settings.threshold_db / 10):
            return Echo(False, 0.0, (0.05 / wavelength_m) ** 2)
        metres_per_rad = -SPEED_OF_LIGHT_M_S / (2 * math.pi * group_spacing_hz)
        strength = np.maximum(power - 1.25, 0)
        if math.isfinite(metres_per_rad):
            strength *= np.exp(-np.abs(np.angle(step) * metres_per_rad) / _DETOUR_M) + 1e-6
        doppler_hz, spread_hz2, step_there = _ridge(
            self.frequencies_hz, strength, step, _BODY_SPREAD_M_S / wavelength_m
        )
        spread_m2_s2 = spread_hz2 * wavelength_m**2
        excess_m = math.atan2(step_there.imag, step_there.real) * metres_per_rad
        # The wider the spectrum, the more of it came by other ways than the direct one.
        return Echo(True, doppler_hz, spread_hz2 + (0.1 / wavelength_m) ** 2, excess_m, 0.5 + 100 * spread_m2_s2)
