"""The range and Doppler transforms, and the removal of what stands still."""

from __future__ import annotations

import numpy as np
import scipy.fft


def hann(length: int) -> np.ndarray:
    """The periodic form, in which a constant leaks into exactly one bin on each side. Too short a window is flat."""
    return np.hanning(length + 1)[:-1] if length >= 4 else np.ones(length)


class RangeDoppler:
    """Spectra are (Doppler bin, antenna, range bin), with Doppler in the FFT's order: 0, 1, ..., -1."""

    def __init__(self, shape: tuple[int, int, int], range_bins: int, remove_static: bool) -> None:
        loops, _, samples = shape
        self._work = np.empty(shape, np.complex64)  # fresh memory for each frame would cost as much as one FFT
        self.doppler_window, self.range_window = hann(loops), hann(samples)
        self.doppler_bins = np.rint(np.fft.fftfreq(loops) * loops).astype(int)
        self._range_bins, self._remove_static = range_bins, remove_static
        self._window = np.outer(self.doppler_window, self.range_window).astype(np.float32).repeat(2, axis=1)[:, None]
        self._leak = np.fft.fft(self.doppler_window).real / self.doppler_window.sum()
        self._leaking = np.flatnonzero(np.abs(self._leak) > 1e-9)
        self._noise_gain = np.ones(loops)
        if remove_static:
            correlation = np.fft.fft(self.doppler_window**2).real / np.sum(self.doppler_window**2)
            self._noise_gain = 1 + self._leak**2 - 2 * self._leak * correlation
        self.live_rows = self._noise_gain > 1e-6
        """The Doppler bins that still hold anything."""

    def spectra(self, samples: np.ndarray) -> np.ndarray:
        """Valid until the next call."""
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        np.multiply(parts, self._window, out=self._work.view(np.float32))
        spectra = scipy.fft.fft(self._work, axis=2, overwrite_x=True)
        spectra = scipy.fft.fft(spectra[:, :, : self._range_bins], axis=0, overwrite_x=True)
        if self._remove_static:  # the same as taking each cell's windowed mean from its chirps
            spectra[self._leaking] -= self._leak[self._leaking, None, None].astype(np.float32) * spectra[0]
        return np.asarray(spectra)

    def power(self, spectra: np.ndarray) -> np.ndarray:
        """Summed over the antennas, and scaled so that noise is equally strong in every live Doppler bin."""
        parts = spectra.view(np.float32)
        squares = np.einsum("dar,dar->dr", parts, parts)
        scale = self.live_rows / np.maximum(self._noise_gain, 1e-6)
        return np.asarray((squares[:, 0::2] + squares[:, 1::2]) * scale[:, None])
