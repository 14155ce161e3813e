"""Wi-Fi receivers' positions and clock offset, from their Doppler during a walk that another sensor tracked."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares

from rfsense.calibration.clocks import Lags, Match, choose
from rfsense.calibration.walk import (
    HOW_TO_WALK,
    MIN_WALK_S,
    MOVING_M_S,
    STEP_S,
    CalibrationError,
    Walk,
    check_extent,
    spreads_m,
)
from rfsense.measurements import DopplerFrame

_MARGIN_M = 5.0  # a receiver is sought this far around the walk
_COARSE_CELLS, _FINE_CELLS = 14, 45  # along each side
_SEARCH_SAMPLES = 400
_SCALE_M_S = 0.15  # the usual error of a path's rate of change
_GAIN_STD = 0.1  # limbs and windows make every Doppler estimator read a little high or low
_BODY_M = 0.15  # an echo's direction means nothing nearer to a device than this
_ERROR_LASTS_S = 1.5
_MIN_EXPLAINED = 0.5
_MIN_WIDTH_M = 0.3
_MAX_STD_M = 0.3
_RIVAL_APART_M, _RIVAL_COST = 1.0, 2.0
_MAX_SPAN_S = 3600.0


@dataclass(frozen=True)
class Layout:
    """What the rig knows. Heights are above the echo's."""

    transmitter: complex
    transmitter_height_m: float
    known: Mapping[int, complex]  # receivers, by link
    heights_m: Sequence[float]  # of every receiver
    wavelength_m: float


@dataclass(frozen=True, eq=False)
class ReceiverFit(Match):
    """`misfit` is in m/s."""

    places: np.ndarray  # complex (links,)
    stds_m: np.ndarray  # (links, 2), zero for a known receiver
    clock_std_s: float
    times_s: np.ndarray  # this and the rest: a value for each moment at which the walker moved in view
    positions: np.ndarray
    velocities: np.ndarray
    measured_m_s: np.ndarray  # (times, links): how fast the echo's path grows, NaN where there is no value
    expected_m_s: np.ndarray


def fit_receivers(
    name: str, layout: Layout, doppler: Sequence[DopplerFrame], walk: Walk, same_clock: bool = False
) -> ReceiverFit:
    """Raises CalibrationError if the walk cannot fix every unknown receiver."""
    walked = walk.positions[walk.moving[:, 0], 0]
    if spreads_m(walked)[1] < _MIN_WIDTH_M:
        raise CalibrationError(
            f"the walk keeps to one line, which cannot show on which side of it the receivers of '{name}' are."
            f" {HOW_TO_WALK}"
        )
    problem = _Problem(layout, *_path_rates(name, doppler, layout.wavelength_m), walk)
    fits = [fit for offset_s in problem.likely_offsets(same_clock) if (fit := problem.solve(offset_s, same_clock))]
    if not fits:
        raise CalibrationError(
            f"the receivers of '{name}' and the reference never saw {MIN_WALK_S:.0f} s of the walk together."
            f" {HOW_TO_WALK}"
        )
    _check_links(name, layout, max(fits, key=lambda fit: fit.evidence))
    fit = choose(name, fits, lambda first, second: bool(np.abs(first.places - second.places).max() < _MAX_STD_M))
    for link in problem.unknown:
        std_m = math.hypot(*fit.stds_m[link])
        if not std_m <= _MAX_STD_M or problem.has_rival(fit, link):
            raise CalibrationError(
                f"the walk does not fix receiver {link + 1} of '{name}' to {_MAX_STD_M} m; pass nearer to it."
                f" {HOW_TO_WALK}"
            )
    return fit


def _check_links(name: str, layout: Layout, fit: ReceiverFit) -> None:
    for link, (measured, expected) in enumerate(zip(fit.measured_m_s.T, fit.expected_m_s.T, strict=True)):
        if link in layout.known:
            continue
        seen = np.isfinite(measured)
        check_extent(f"receiver {link + 1} of '{name}' and the reference together saw", fit.positions[seen])
        if np.median(np.abs(measured - expected)[seen]) > (1 - _MIN_EXPLAINED) * np.median(np.abs(measured[seen])):
            raise CalibrationError(
                f"the Doppler of receiver {link + 1} of '{name}' does not follow the walk. Check that the recordings"
                f" are of the same walk, and the rig's transmitter, carrier_hz and doppler.conjugate. {HOW_TO_WALK}"
            )


def _path_rates(name: str, doppler: Sequence[DopplerFrame], wavelength_m: float) -> tuple[float, np.ndarray]:
    """The first time, and (times, links) on the walk's grid."""
    stamps_s = np.array([frame.stamp_s for frame in doppler])
    if len(doppler) < 2 or not MIN_WALK_S <= np.ptp(stamps_s) <= _MAX_SPAN_S:
        raise CalibrationError(f"'{name}' must record between {MIN_WALK_S:.0f} s and an hour. {HOW_TO_WALK}")
    places = (stamps_s - stamps_s[0]) / STEP_S
    rates = -wavelength_m * np.array([frame.doppler_hz for frame in doppler])
    rows = np.arange(int(places[-1]) + 1)
    resampled = np.column_stack([np.interp(rows, np.round(places, 3), column) for column in rates.T])
    resampled[np.interp(rows, places[1:], np.diff(places)) * STEP_S > 1.5] = np.nan
    return float(stamps_s[0]), resampled


def _receding_m_s(
    device: complex | np.ndarray, height_m: float, positions: np.ndarray, velocities: np.ndarray
) -> np.ndarray:
    rays = positions - device
    return np.asarray((rays * velocities.conj()).real / np.sqrt(np.abs(rays) ** 2 + height_m**2 + _BODY_M**2))


def _cost(residuals_m_s: np.ndarray) -> np.ndarray:
    return np.asarray(np.nansum(np.log1p((residuals_m_s / _SCALE_M_S) ** 2), axis=-1))


class _Problem:
    """The echo's path grows as fast as the walker recedes from the transmitter and from the receiver together."""

    def __init__(self, layout: Layout, start_s: float, rates_m_s: np.ndarray, walk: Walk) -> None:
        self._layout, self._rates_m_s, self._walk = layout, rates_m_s, walk
        self._times_s = start_s + STEP_S * np.arange(len(rates_m_s))
        self._links = range(rates_m_s.shape[1])
        self.unknown = [link for link in self._links if link not in layout.known]

    def _grid(self, cells: int) -> np.ndarray:
        walked = self._walk.positions[self._walk.moving[:, 0], 0]
        xs, ys = (np.linspace(v.min() - _MARGIN_M, v.max() + _MARGIN_M, cells) for v in (walked.real, walked.imag))
        return np.asarray(xs[:, None] + 1j * ys)

    def _expected(
        self, link: int, place: complex | np.ndarray, positions: np.ndarray, velocities: np.ndarray
    ) -> np.ndarray:
        layout = self._layout
        outward = _receding_m_s(layout.transmitter, layout.transmitter_height_m, positions, velocities)
        return np.asarray(outward + _receding_m_s(place, layout.heights_m[link], positions, velocities))

    def likely_offsets(self, same_clock: bool) -> list[float]:
        """Each offset is scored by the squared Doppler that the best place of each receiver explains."""
        if same_clock:
            return [0.0]
        walk = self._walk
        lags = Lags(walk.start_s, len(walk.positions), self._times_s[0], len(self._times_s))
        scores = np.zeros(len(lags.offsets_s))
        for link, measured in enumerate(self._rates_m_s.T):
            known = self._layout.known.get(link)
            best = np.full(len(scores), -np.inf)
            for places in self._grid(_COARSE_CELLS) if known is None else np.array([[known]]):
                expected = np.nan_to_num(
                    self._expected(link, places[:, None], walk.positions[:, 0], walk.velocities[:, 0])
                )
                gained = 2 * lags.sums(expected, np.nan_to_num(measured)) - lags.sums(
                    expected**2, 1.0 * np.isfinite(measured)
                )
                best = np.maximum(best, gained.max(axis=0))
            scores += best
        return [float(lags.offsets_s[lag]) for lag in lags.best(scores, same_clock)]

    def _cost_map(self, link: int, measured: np.ndarray, positions: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        some = slice(None, None, math.ceil(len(measured) / _SEARCH_SAMPLES))
        expected = self._expected(link, self._grid(_FINE_CELLS)[..., None], positions[some], velocities[some])
        return _cost(expected - measured[some])

    def _walker(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        positions, velocities = self._walk.at(times_s)
        return positions[:, 0], velocities[:, 0]

    def solve(self, offset_s: float, same_clock: bool) -> ReceiverFit | None:
        """A grid search for each receiver, then one robust fit of all, the clock and a common gain."""
        positions, velocities = self._walker(self._times_s + offset_s)
        rows = np.flatnonzero(np.abs(velocities) > MOVING_M_S)
        measured, times_s = self._rates_m_s[rows], self._times_s[rows] + offset_s
        if np.isfinite(measured).any(axis=1).sum() * STEP_S < MIN_WALK_S:
            return None
        places = np.array([self._layout.known.get(link, 0j) for link in self._links], complex)
        for link in self.unknown:
            costs = self._cost_map(link, measured[:, link], positions[rows], velocities[rows])
            places[link] = self._grid(_FINE_CELLS).flat[costs.argmin()]

        def expected(guess: np.ndarray) -> np.ndarray:
            places[self.unknown] = guess[2::2] + 1j * guess[3::2]
            walker = self._walker(times_s + (0.0 if same_clock else guess[1]))
            return np.column_stack([guess[0] * self._expected(k, places[k], *walker) for k in self._links])

        def residuals(guess: np.ndarray) -> np.ndarray:
            priors = _SCALE_M_S * np.array([(guess[0] - 1) / _GAIN_STD, guess[1]])
            return np.concatenate([priors, np.nan_to_num(expected(guess) - measured).reshape(-1)])

        start = np.concatenate([[1.0, 0.0], places[self.unknown].view(float)])
        result = least_squares(
            residuals, start, loss="cauchy", f_scale=_SCALE_M_S, max_nfev=30, ftol=1e-5, x_scale="jac"
        )
        fitted = expected(result.x)
        errors = (fitted - measured)[np.isfinite(fitted - measured)]
        misfit_m_s = float(np.median(np.abs(errors))) if len(errors) else math.inf
        stds = _standard_deviations(residuals, result.x, 1.48 * misfit_m_s)
        stds_m = np.zeros((len(places), 2))
        stds_m[self.unknown] = stds[2:].reshape(-1, 2)
        evidence = float(_cost(np.where(np.isfinite(fitted), measured, np.nan).reshape(-1)) - _cost(errors))
        shift_s = 0.0 if same_clock else float(result.x[1])
        scores = offset_s + shift_s, evidence, misfit_m_s, len(errors)
        walker = times_s + shift_s, positions[rows], velocities[rows]
        return ReceiverFit(*scores, places, stds_m, float(stds[1]), *walker, measured, fitted)

    def has_rival(self, fit: ReceiverFit, link: int) -> bool:
        """Whether a place well away from the one found explains the link's Doppler about as well."""
        costs = self._cost_map(link, fit.measured_m_s[:, link], fit.positions, fit.velocities)
        away = np.abs(self._grid(_FINE_CELLS) - fit.places[link]) > _RIVAL_APART_M
        rivals = costs[away & (costs == minimum_filter(costs, 3))]
        independent = len(fit.times_s) * STEP_S / _ERROR_LASTS_S / min(len(fit.times_s), _SEARCH_SAMPLES)
        return bool(len(rivals) and (rivals.min() - costs[~away].min(initial=np.inf)) * independent < _RIVAL_COST)


def _standard_deviations(
    residuals: Callable[[np.ndarray], np.ndarray], answer: np.ndarray, noise_m_s: float
) -> np.ndarray:
    steps = 0.02 * np.eye(len(answer))
    jacobian = np.column_stack([(residuals(answer + step) - residuals(answer - step)) / 0.04 for step in steps])
    information = jacobian.T @ jacobian + 1e-9 * np.eye(len(answer))
    return np.asarray(noise_m_s * np.sqrt(np.diag(np.linalg.inv(information)) * _ERROR_LASTS_S / STEP_S))
