"""How noisy a sensor's measurements are, judged from the measurements themselves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from rfsense.bistatic.settings import BistaticSensor
from rfsense.bistatic.walks import Walk

_MAD_TO_STD = 1.4826
_GUESS_WEIGHT = 3  # a first guess counts as this many values
_GUESS_M_S, _FLOOR_M_S = 0.03, 0.004  # on a path's rate of change
_GUESS_RAD, _FLOOR_RAD = math.radians(3), math.radians(0.7)
_REPEATED_SHARE = 0.1  # of successive values, from which they may be rounded
_ROUNDING_STD = 0.4  # of a step: over 1 / √12, since a rounding error lasts for some sweeps
_BEYOND = 1.25  # beam spacings
_BEAM_FLOOR_RAD = math.radians(1.5)


@dataclass(frozen=True, eq=False)
class Noise:
    """Standard deviations, to which a value's own stated variance is added."""

    doppler_hz: np.ndarray  # (links,)
    angle_rad: float  # with `by_beam`, before the nearest beam was chosen
    by_beam: bool  # each angle is a beam's direction


def wrap(angle_rad: np.ndarray) -> np.ndarray:
    return np.asarray((angle_rad + np.pi) % (2 * np.pi) - np.pi)


class BeamSpans(NamedTuple):
    """Of the beam nearest to each angle."""

    beam_rad: np.ndarray  # NaN where the angle is
    offset: np.ndarray  # of the angle from it, in beam spacings
    middle_rad: np.ndarray  # of the directions for which it is the nearest
    half_span_rad: np.ndarray


def beam_spans(sensor: BistaticSensor, angle_rad: np.ndarray) -> BeamSpans:
    """An outermost beam also stands for the directions beyond it in which an echo is still heard."""
    beams = np.radians(sorted(sensor.beams_deg))
    spacing = np.gradient(beams)
    edges = np.array(
        [beams[0] - _BEYOND * spacing[0], *(beams[1:] + beams[:-1]) / 2, beams[-1] + _BEYOND * spacing[-1]]
    )
    beam = np.argmin(abs(wrap(np.nan_to_num(angle_rad)[:, None] - beams)), axis=1)
    offset = abs(wrap(angle_rad - beams[beam])) / spacing[beam]
    return BeamSpans(beams[beam] + 0 * offset, offset, (edges[beam + 1] + edges[beam]) / 2, np.diff(edges)[beam] / 2)


def _roughness(series: Sequence[np.ndarray], guess: float) -> float:
    """The standard deviation of white noise on smooth series, from their third differences."""
    steps = abs(np.concatenate([np.diff(values, 3) for values in series])) / math.sqrt(20)
    steps = steps[np.isfinite(steps)]
    if not len(steps):
        return guess
    usual = steps[steps <= 3.5 * _MAD_TO_STD * np.median(steps)]
    return math.sqrt(
        ((usual**2).sum() + _GUESS_WEIGHT * min(guess**2, 9 * np.mean(usual**2))) / (len(usual) + _GUESS_WEIGHT)
    )


def _rounding(series: Sequence[np.ndarray]) -> float:
    """The step, if the values are an FFT's bins, and else 0. Such a series is flat in stretches, but not exact."""
    changes = abs(np.concatenate([np.diff(values) for values in series]))
    changes = changes[np.isfinite(changes)]
    moves = changes[changes > 0]
    if not len(moves) or len(moves) > (1 - _REPEATED_SHARE) * len(changes):
        return 0.0
    step = float(np.quantile(moves, 0.1, method="lower"))
    return step if np.mean(abs(moves / step - np.round(moves / step)) < 0.05) > 0.75 else 0.0


def _without_spikes(values: np.ndarray, guess: float, leeway: float) -> np.ndarray:
    cleaned, given = values.copy(), np.flatnonzero(np.isfinite(values))
    if len(given) >= 5:
        spikes = abs(values[given] - median_filter(values[given], 5, mode="mirror"))
        cleaned[given[spikes > 3.5 * _roughness([values], guess) + leeway]] = np.nan
    return cleaned


def _leeway_hz(doppler_hz: np.ndarray) -> float:
    return max(0.2 * float(np.median(abs(np.nan_to_num(doppler_hz)))), 1.1 * _rounding([doppler_hz]))


def without_wild_values(walk: Walk, sensor: BistaticSensor) -> Walk:
    """Drop what lies far from the running median. The fit's heavy tails deal with the rest."""
    links = [
        _without_spikes(hz, _GUESS_M_S / wavelength_m, _leeway_hz(hz))
        for hz, wavelength_m in zip(walk.doppler_hz.T, sensor.wavelengths_m, strict=True)
    ]
    middle_rad = float(np.angle(np.nansum(np.exp(1j * walk.angle_rad))))
    spacing_rad = float(np.radians(np.diff(sorted(sensor.beams_deg)).max()))
    turns = wrap(walk.angle_rad - middle_rad)
    angle_rad = middle_rad + _without_spikes(turns, _GUESS_RAD / 3, 1.1 * spacing_rad)
    return replace(walk, doppler_hz=np.column_stack(links), angle_rad=angle_rad)


def _are_beams(walks: Sequence[Walk], sensor: BistaticSensor) -> bool:
    """Whether the angles are beams' directions, even if they were smoothed or jittered afterwards."""
    offsets = beam_spans(sensor, np.concatenate([walk.angle_rad for walk in walks])).offset
    offsets = offsets[np.isfinite(offsets)]
    if not len(offsets) or any(np.isfinite(walk.angle_variance_rad2).any() for walk in walks):
        return False
    bunching = np.mean(np.cos(2 * np.pi * offsets.clip(0, 0.75)))
    return bool(np.mean(offsets < 0.005) > 0.15 or (len(walks) > 4 and bunching > 0.1 + 0.3 / math.sqrt(len(walks))))


def _doppler_noise_hz(series: Sequence[np.ndarray], wavelength_m: float) -> float:
    return max(
        _roughness(series, _GUESS_M_S / wavelength_m), _FLOOR_M_S / wavelength_m, _ROUNDING_STD * _rounding(series)
    )


def estimate_noise(walks: Sequence[Walk], sensor: BistaticSensor) -> Noise:
    """From the change between one sweep and the next, with no path. Wild values should be gone."""
    doppler_hz = [
        _doppler_noise_hz([walk.doppler_hz[:, link] for walk in walks], metres)
        for link, metres in enumerate(sensor.wavelengths_m)
    ]
    if not _are_beams(walks, sensor):
        angle_rad = max(_roughness([walk.angle_rad for walk in walks], _GUESS_RAD), _FLOOR_RAD)
        return Noise(np.array(doppler_hz), angle_rad, by_beam=False)
    # Rounding to the nearest beam leaves the mean size of a step as it is.
    steps = abs(np.concatenate([np.diff(beam_spans(sensor, walk.angle_rad).beam_rad) for walk in walks]))
    steps = steps[np.isfinite(steps)] * math.sqrt(math.pi) / 2
    weight = 10 * _GUESS_WEIGHT
    angle_rad = max((steps.sum() + weight * _GUESS_RAD) / (len(steps) + weight), _BEAM_FLOOR_RAD)
    return Noise(np.array(doppler_hz), angle_rad, by_beam=True)


def with_slow_errors(noise: Noise, angle_errors_rad: Sequence[np.ndarray]) -> Noise:
    """Widen the angle's noise by what fitted paths show of errors that last for several sweeps.

    Such errors come from smoothing or from a beam's shape. Differences miss them, and they do not average out.
    """
    if noise.by_beam:
        return noise
    window = 7
    sums = [np.convolve(np.nan_to_num(e), np.ones(window), "valid") for e in angle_errors_rad if len(e) >= 2 * window]
    if not sums:
        return noise
    # A path's free start and range take about a third of the slow errors' variance with them.
    lasting = 1.5 * float(np.mean(np.concatenate(sums) ** 2)) / window
    return replace(noise, angle_rad=math.sqrt(lasting)) if lasting > 2 * noise.angle_rad**2 else noise
