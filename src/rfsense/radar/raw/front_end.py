"""The stage that turns ADC cubes into points, after section III of Pegoraro and Rossi (2021)."""

from __future__ import annotations

import logging
import math
from typing import NamedTuple

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.measurements import AdcCube, PointFrame
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.raw.antennas import Beamformer, virtual_array
from rfsense.radar.raw.cfar import CellAveraging
from rfsense.radar.raw.range_doppler import RangeDoppler
from rfsense.radar.raw.words import SAMPLES_PER_FRAME, looks_mirrored
from rfsense.radar.ti.config import TiConfig
from rfsense.radar.ti.encodings import ros_points

_log = logging.getLogger(__name__)

_SIDELOBE = 1e-3  # a little above the Hann window's highest
_SIDELOBE_BINS = np.arange(-8, 9)
_NEIGHBOURS = np.arange(-1, 2)
_ROUNDING = 1e-13  # of single precision, in power: with no noise at all, that is what the ring would measure


class Detections(NamedTuple):
    """Cells of the range-Doppler map, the strongest first."""

    range_bins: np.ndarray
    doppler_bins: np.ndarray  # signed; positive is away
    snr: np.ndarray  # a power ratio
    snapshots: np.ndarray  # (cells, antennas)


class Detector:
    """The part that needs only a cube's shape: transforms, static removal and CA-CFAR."""

    def __init__(
        self, shape: tuple[int, int, int], settings: FrontEndSettings, first_bin: int = 0, range_bins: int | None = None
    ) -> None:
        loops, antennas, samples = shape
        self._settings, self._first_bin = settings, first_bin
        self._transform = RangeDoppler(shape, range_bins or samples, settings.remove_static and loops > 1)
        self._cfar = CellAveraging(self._transform, range_bins or samples, antennas, settings)

    def detect(self, samples: np.ndarray) -> Detections:
        """Finds nothing in a cube with a sample that is not finite."""
        with np.errstate(all="ignore"):
            spectra = self._transform.spectra(samples)
            power = self._transform.power(spectra)
            total_power = power.size * len(samples) * float(np.vdot(samples[0], samples[0]).real)
            snr = power / (self._cfar.noise(power) + _ROUNDING * total_power)
            snr[:, : self._first_bin] = 0
            rows, columns = np.nonzero((snr > self._cfar.threshold) & np.isfinite(snr))
        keep = np.flatnonzero(self._stand_out(power, rows, columns))
        keep = keep[np.argsort(-power[rows[keep], columns[keep]], kind="stable")[: self._settings.max_points]]
        rows, columns = rows[keep], columns[keep]
        return Detections(columns, self._transform.doppler_bins[rows], snr[rows, columns], spectra[rows, :, columns])

    def _stand_out(self, power: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The guard cells hide a strong echo from the ring, so its sidelobes pass the threshold too."""
        own, (loops, range_bins) = power[rows, columns], power.shape
        along_doppler = power[(rows[:, None] + _SIDELOBE_BINS) % loops, columns[:, None]].max(axis=1)
        along_range = power[rows[:, None], (columns[:, None] + _SIDELOBE_BINS) % range_bins].max(axis=1)
        keep = own > _SIDELOBE * np.maximum(along_doppler, along_range)
        if self._settings.peaks_only:
            near_rows = (rows[:, None, None] + _NEIGHBOURS[:, None]) % loops
            keep &= own >= power[near_rows, (columns[:, None, None] + _NEIGHBOURS) % range_bins].max(axis=(1, 2))
        return np.asarray(keep)


class FrontEnd:
    """Each detected cell becomes a point, whose intensity is its power over the noise.

    A frame of one loop shows no motion: its points have no Doppler, and what stands still stays in.
    """

    def __init__(self, config: TiConfig, settings: FrontEndSettings | None = None) -> None:
        self._settings = settings = settings or FrontEndSettings()
        self._chirps = chirps = config.chirps
        limits.check_limit(f"{config.path}: samples in one frame", math.prod(chirps.cube_shape), SAMPLES_PER_FRAME)
        self._array = virtual_array(config, settings)
        first_bin = math.ceil((settings.min_range_m + self._array.range_bias_m) / chirps.range_resolution_m)
        try:
            self._detector = Detector(chirps.cube_shape, settings, max(first_bin, 0), chirps.range_bins)
        except RfsenseError as error:
            raise InputError(config.path, str(error)) from None
        self._beamformer = Beamformer(self._array.positions)
        # The transmitters take turns, and a target that moves meanwhile adds a phase that would pass for an angle.
        doppler_bins = np.fft.fftfreq(chirps.loops)[:, None]
        motion = np.exp(-2j * np.pi * doppler_bins * self._array.delays)
        self._corrections = (motion * self._array.corrections).astype(np.complex64)
        self._order_checked = not chirps.complex_samples

    def step(self, cube: AdcCube) -> PointFrame:
        chirps, samples = self._chirps, cube.samples
        if samples.shape != chirps.cube_shape:
            raise RfsenseError(f"a cube has the shape {samples.shape}, but the .cfg gives {chirps.cube_shape}")
        if self._settings.iq_order == "qi" and chirps.complex_samples:
            samples = samples.conj()  # differs from a swap of I and Q by a constant phase
        if not self._order_checked:
            self._check_order(samples)
        found = self._detector.detect(samples)
        right, up = self._beamformer.directions(found.snapshots * self._corrections[found.doppler_bins]).T
        forward_squared = 1 - right**2 - up**2
        range_m = found.range_bins * chirps.range_resolution_m - self._array.range_bias_m
        velocity = found.doppler_bins * (chirps.velocity_resolution_m_s if chirps.loops > 1 else math.nan)
        forward = np.sqrt(np.maximum(forward_squared, 0))
        points = ros_points(range_m * right, range_m * forward, range_m * up, velocity, found.snr)
        return PointFrame(cube.stamp_s, points[forward_squared > 0])

    def _check_order(self, samples: np.ndarray) -> None:
        self._order_checked = True
        if looks_mirrored(samples):
            other = "iq" if self._settings.iq_order == "qi" else "qi"
            _log.warning("the range axis looks mirrored; try 'front_end: {iq_order: %s}' in the rig", other)
