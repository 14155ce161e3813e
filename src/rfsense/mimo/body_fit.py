"""How well one body, with a place and a velocity, explains the echoes of all subarrays, and its best fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from rfsense.mimo.echoes import Echoes
from rfsense.mimo.subarrays import Subarrays

_SCATTER_M = 0.08  # how far the brightest spot strays from where it is expected
_SLOPE_ERROR_RAD = 0.09  # left by calibration and by neighbouring echoes
_SURGE_M_S = 0.08  # of the trunk within a stride
_DOPPLER_ERROR = 0.15  # of the window's resolution
_WALKING_SPAN_M_S = 4.5  # of the rates at which paths change
_UNSEEN = 0.3  # the chance that a subarray does not hear the trunk
_LIMB = 0.1  # the chance that it hears a limb, whose Doppler shift says little, in its place


class Geometry(NamedTuple):
    """The fixed facts of a fit."""

    transmitter: np.ndarray  # (3,)
    height_m: float
    body_radius_m: float
    wavenumber: float
    rate_hz: float
    resolution_hz: float
    tap_paths_m: np.ndarray  # (taps,)
    tap_reach_m: float


class Match(NamedTuple):
    """What `compare` finds about one place. Every fit of a window writes into the same one."""

    direction: np.ndarray  # (subarrays, echoes): the likelihood ratio of the echo's direction
    offness: np.ndarray  # (subarrays, echoes): that direction's squared error, in deviations
    trunk: np.ndarray  # (subarrays, echoes): the chance that the echo is this body's trunk
    slope_errors: np.ndarray  # (subarrays, echoes, 2), in deviations
    slope_gradients: np.ndarray  # (subarrays, 2, 2): of each ramp by x and y, in deviations a metre
    doppler_gradients: np.ndarray  # (subarrays, 4): by x, y, vx and vy
    doppler_variances: np.ndarray  # (subarrays,)


@njit(cache=True)
def new_match(echoes: Echoes) -> Match:
    groups, most = echoes.snr.shape
    return Match(
        np.zeros((groups, most)),
        np.zeros((groups, most)),
        np.zeros((groups, most)),
        np.zeros((groups, most, 2)),
        np.zeros((groups, 2, 2)),
        np.zeros((groups, 4)),
        np.zeros(groups),
    )


@njit(cache=True, fastmath=True, inline="always")
def _towards(point: np.ndarray, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The level part of the unit vector to `point`, and the distance."""
    dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
    distance_m = np.sqrt(dx * dx + dy * dy + dz * dz + 1e-6)
    return dx / distance_m, dy / distance_m, distance_m


@njit(cache=True, fastmath=True)
def compare(
    state: np.ndarray,
    blur_m: float,
    geometry: Geometry,
    arrays: Subarrays,
    echoes: Echoes,
    weights: np.ndarray,
    out: Match,
) -> None:
    """Fill all of `out` but `trunk`. `blur_m` widens the match while the place is only roughly known."""
    x, y, vx, vy, z = state[0], state[1], state[2], state[3], geometry.height_m
    k, per_m_s = geometry.wavenumber, geometry.wavenumber / (2 * np.pi)
    scatter_m2 = _SCATTER_M**2 + blur_m**2
    tx, ty, out_m = _towards(geometry.transmitter, x, y, z)
    expected = np.empty(arrays.positions.shape[1], np.complex64)
    for group in range(len(arrays.sizes)):
        size, rank = arrays.sizes[group], arrays.ranks[group]
        rx, ry, back_m = _towards(arrays.centres[group], x, y, z)
        # A smooth trunk shines halfway between transmitter and receiver, and a rough one where it is lit.
        nx, ny = 2 * tx + rx, 2 * ty + ry
        reach = geometry.body_radius_m / max(np.sqrt(nx * nx + ny * ny), 1.0)
        gradients = out.slope_gradients[group]
        gradients[:] = 0
        for n in range(size):
            ux, uy, distance_m = _towards(arrays.positions[group, n], x + reach * nx, y + reach * ny, z)
            phase = np.float32(k * (distance_m - back_m))
            expected[n] = complex(np.cos(phase), np.sin(phase))
            for axis in range(rank):
                gradients[axis, 0] += arrays.slopes[group, axis, n] * k * ux / size
                gradients[axis, 1] += arrays.slopes[group, axis, n] * k * uy / size
        steepest = max(gradients[0, 0] ** 2 + gradients[0, 1] ** 2, gradients[1, 0] ** 2 + gradients[1, 1] ** 2)
        deviation_rad = np.sqrt(_SLOPE_ERROR_RAD**2 + steepest * scatter_m2)
        gradients /= deviation_rad
        peak = max(arrays.slope_spans[group] / (np.sqrt(2 * np.pi) * deviation_rad) ** rank, 1.0)

        along_tx, along_rx = vx * tx + vy * ty, vx * rx + vy * ry
        doppler = out.doppler_gradients[group]
        doppler[0] = -per_m_s * ((vx - along_tx * tx) / max(out_m, 0.5) + (vx - along_rx * rx) / max(back_m, 0.5))
        doppler[1] = -per_m_s * ((vy - along_tx * ty) / max(out_m, 0.5) + (vy - along_rx * ry) / max(back_m, 0.5))
        doppler[2], doppler[3] = per_m_s * (tx + rx), per_m_s * (ty + ry)
        out.doppler_variances[group] = (
            (_DOPPLER_ERROR * geometry.resolution_hz) ** 2
            + (doppler[0] ** 2 + doppler[1] ** 2) * scatter_m2
            + (doppler[2] ** 2 + doppler[3] ** 2) * _SURGE_M_S**2
        )

        for echo in range(echoes.counts[group]):
            out.direction[group, echo], out.offness[group, echo] = 0.0, 1e3
            beyond_m = abs(out_m + back_m - geometry.tap_paths_m[echoes.taps[group, echo]])
            if weights[group, echo] == 0 or beyond_m > geometry.tap_reach_m:
                continue
            total, first, second = 0j, 0j, 0j
            for n in range(size):
                turned = expected[n] * echoes.wavefronts[group, echo, n]
                total += turned
                first += arrays.slopes[group, 0, n] * turned
                second += arrays.slopes[group, 1, n] * turned
            power = total.real**2 + total.imag**2
            if power < 0.2 * size**2:
                continue
            offness = 0.0
            for axis, moment in enumerate((first, second)):
                tangent = (moment * np.conj(total)).imag / power
                error = tangent / np.sqrt(1 + 0.4 * tangent**2) / deviation_rad  # undoes the main lobe's curve
                out.slope_errors[group, echo, axis] = error
                offness += error**2
            out.offness[group, echo] = offness
            out.direction[group, echo] = weights[group, echo] * peak * np.exp(-offness / 2)


@njit(cache=True, fastmath=True, inline="always")
def _doppler_error_hz(measured_hz: float, gradient: np.ndarray, vx: float, vy: float, rate_hz: float) -> float:
    error_hz = measured_hz - gradient[2] * vx - gradient[3] * vy
    return error_hz - rate_hz * np.rint(error_hz / rate_hz)


@njit(cache=True, fastmath=True, inline="always")
def _doppler_peak(geometry: Geometry, variance: float) -> float:
    span_hz = min(_WALKING_SPAN_M_S * geometry.wavenumber / (2 * np.pi), geometry.rate_hz)
    return span_hz / np.sqrt(2 * np.pi * variance)


@njit(cache=True, fastmath=True)
def guess_velocity(state: np.ndarray, geometry: Geometry, echoes: Echoes, match: Match, top_speed_m_s: float) -> None:
    """Set the velocity that most echoes from the compared place agree on, trying each pair of the likeliest."""
    most = match.direction.shape[1]
    found = np.array([g * most + e for g in range(len(echoes.counts)) for e in range(echoes.counts[g])
                      if match.direction[g, e] > 0.3])  # fmt: skip
    if len(found) < 2:
        return
    odds = match.direction.ravel()[found]
    order = np.argsort(-odds)[:64]
    groups, shifts_hz = found[order] // most, echoes.doppler_hz.ravel()[found[order]]
    gradients, spreads = match.doppler_gradients[groups], 8 * match.doppler_variances[groups]
    votes, best = np.log(1 + 10 * odds[order]), 0.0
    for a in range(min(len(order), 12)):
        for b in range(a):
            determinant = gradients[a, 2] * gradients[b, 3] - gradients[a, 3] * gradients[b, 2]
            if abs(determinant) < 1e-6:
                continue
            vx = (shifts_hz[a] * gradients[b, 3] - shifts_hz[b] * gradients[a, 3]) / determinant
            vy = (shifts_hz[b] * gradients[a, 2] - shifts_hz[a] * gradients[b, 2]) / determinant
            if vx * vx + vy * vy > top_speed_m_s**2:
                continue
            support = 0.0
            for c in range(len(order)):
                error_hz = shifts_hz[c] - gradients[c, 2] * vx - gradients[c, 3] * vy
                error_hz -= geometry.rate_hz * np.rint(error_hz / geometry.rate_hz)
                support += votes[c] * max(1 - error_hz**2 / spreads[c], 0.0)
            if support > best:
                best, state[2], state[3] = support, vx, vy


@njit(cache=True, fastmath=True)
def weigh(
    state: np.ndarray, geometry: Geometry, echoes: Echoes, match: Match, information: np.ndarray, pull: np.ndarray
) -> float:
    """The log likelihood ratio of the compared body. Fills `match.trunk` and the normal equations of a better one."""
    information[:], pull[:] = 0, 0
    score = 0.0
    for group in range(len(echoes.counts)):
        doppler, variance = match.doppler_gradients[group], match.doppler_variances[group]
        peak = (1 - _UNSEEN) * _doppler_peak(geometry, variance)
        # An echo with almost no Doppler shift is lost among the walls.
        shift = (doppler[2] * state[2] + doppler[3] * state[3]) / geometry.resolution_hz
        total = _UNSEEN + (0.7 - _UNSEEN) * max(1 - (shift / 0.6) ** 2, 0.0)
        trunk_total, doppler_pull, seen, first_pull, second_pull = 0.0, 0.0, 0.0, 0.0, 0.0
        for echo in range(echoes.counts[group]):
            direction, trunk = match.direction[group, echo], 0.0
            if direction > 1e-3:
                error_hz = _doppler_error_hz(
                    echoes.doppler_hz[group, echo], doppler, state[2], state[3], geometry.rate_hz
                )
                trunk = direction * peak * np.exp(-(error_hz**2) / (2 * variance))
                either = trunk + _LIMB * direction
                trunk_total, doppler_pull, seen = trunk_total + trunk, doppler_pull + trunk * error_hz, seen + either
                first_pull += either * match.slope_errors[group, echo, 0]
                second_pull += either * match.slope_errors[group, echo, 1]
            match.trunk[group, echo] = trunk
        total += seen
        score += np.log(total)
        for echo in range(echoes.counts[group]):
            match.trunk[group, echo] /= total
        slopes = match.slope_gradients[group]
        for i in range(4):
            pull[i] += doppler[i] * doppler_pull / (variance * total)
            for j in range(4):
                information[i, j] += doppler[i] * doppler[j] * trunk_total / (variance * total)
        for i in range(2):
            pull[i] += (slopes[0, i] * first_pull + slopes[1, i] * second_pull) / total
            for j in range(2):
                information[i, j] += (slopes[0, i] * slopes[0, j] + slopes[1, i] * slopes[1, j]) * seen / total
    return score


@njit(cache=True, fastmath=True)
def solve_in_place(matrix: np.ndarray, vector: np.ndarray) -> float:
    """Solve a small positive definite system, and return its log determinant. LAPACK's call alone takes longer."""
    determinant = 1.0
    for i in range(len(vector)):
        determinant *= matrix[i, i]
        for row in range(len(vector)):
            if row != i:
                factor = matrix[row, i] / matrix[i, i]
                for column in range(i, len(vector)):
                    matrix[row, column] -= factor * matrix[i, column]
                vector[row] -= factor * vector[i]
    for i in range(len(vector)):
        vector[i] /= matrix[i, i]
    return np.log(max(determinant, 1e-300))
