"""Removes each packet's random phase, delay and gain, which a card's antennas share.

Every antenna is divided by one beam that is steered at the static channel. A quotient keeps the sign of the
Doppler as long as the divisor's static part outweighs its moving part, and that beam has the most static power.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

SUBCARRIER_GROUPS = 5
_STATIC_S = 1.0  # memory of the static channel
_STEER_EVERY_S = 0.015
_DIVISOR_FLOOR = np.float32(0.02)  # as a share of the packet's power
_TINY = np.float32(1e-30)


@njit(cache=True, fastmath=True, error_model="numpy")
def _steer(packet: np.ndarray, beam: np.ndarray, turns: np.ndarray, share: float) -> None:
    """A step of Oja's rule towards the strongest direction on each subcarrier. `turns` undoes the beam's phases."""
    antennas, subcarriers = packet.shape
    for subcarrier in range(subcarriers):
        along, power, norm = 0j, 1e-60, 1e-60
        for antenna in range(antennas):
            value = complex(packet[antenna, subcarrier])
            along += beam[antenna, subcarrier].conjugate() * value
            power += value.real * value.real + value.imag * value.imag
        unsteered = along.real * along.real + along.imag * along.imag < 1e-6 * power
        for antenna in range(antennas):
            static, value = complex(beam[antenna, subcarrier]), complex(packet[antenna, subcarrier])
            if unsteered:
                static += value * (1 / math.sqrt(power))
            else:
                static += (value - static * along) * along.conjugate() * (share / power)
            beam[antenna, subcarrier] = static
            norm += static.real * static.real + static.imag * static.imag
        for antenna in range(antennas):
            static = beam[antenna, subcarrier] * (1 / math.sqrt(norm))
            size = math.sqrt(static.real * static.real + static.imag * static.imag + 1e-12)
            beam[antenna, subcarrier], turns[antenna, subcarrier] = static, static.conjugate() * (1 / size)


@njit(cache=True, fastmath=True, error_model="numpy")
def _divide(
    times_s: np.ndarray,
    values: np.ndarray,
    beam: np.ndarray,
    turns: np.ndarray,
    past: np.ndarray,
    quotients: np.ndarray,
) -> None:
    """`past` holds when the beam was last steered, and how often."""
    packets, antennas, subcarriers = values.shape
    groups = quotients.shape[2]
    edges = [group * subcarriers // groups for group in range(groups + 1)]
    along, inverse = np.zeros(subcarriers, np.complex64), np.zeros(subcarriers, np.complex64)
    floor, quotient = np.zeros(subcarriers, np.float32), np.zeros(subcarriers, np.complex64)
    for index in range(packets):
        if times_s[index] - past[0] >= _STEER_EVERY_S:
            _steer(values[index], beam, turns, min(max(1 / (past[1] + 1), (times_s[index] - past[0]) / _STATIC_S), 1.0))
            past[0], past[1] = times_s[index], past[1] + 1
        # Subcarriers are innermost, so that the compiler can do several at once.
        for k in range(subcarriers):
            along[k], floor[k] = 0, _TINY
        for antenna in range(antennas):
            for k in range(subcarriers):
                value = values[index, antenna, k]
                along[k] += beam[antenna, k].conjugate() * value
                floor[k] += _DIVISOR_FLOOR * (value.real * value.real + value.imag * value.imag)
        for k in range(subcarriers):
            scale = np.float32(1) / (along[k].real * along[k].real + along[k].imag * along[k].imag + floor[k])
            inverse[k] = along[k].conjugate() * scale
        for antenna in range(antennas):
            for k in range(subcarriers):
                # Relative to the static phase, neighbouring subcarriers add up in step.
                quotient[k] = (values[index, antenna, k] - beam[antenna, k] * along[k]) * inverse[k] * turns[antenna, k]
            for group in range(groups):
                total = np.complex64(0)
                for k in range(edges[group], edges[group + 1]):
                    total += quotient[k]
                quotients[index, antenna, group] = total


def undo_quarter_turns(values: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """At 2.4 GHz an Intel 5300's antennas jump by multiples of 90°. `previous` is the last packet of the result."""
    packets = np.concatenate([previous[None], values])
    relative = packets * packets[:, :1].conj()
    jumps = np.rint(np.angle((relative[1:] * relative[:-1].conj()).sum(axis=2)) / (np.pi / 2)).astype(int)
    return np.asarray(values * np.array([1, -1j, -1, 1j], np.complex64)[jumps.cumsum(axis=0) % 4, None])


class AntennaRatio:
    """For one receiver and one set of subcarriers. `group_spacing_hz` is NaN if their offsets are."""

    def __init__(self, antennas: int, offsets_hz: np.ndarray) -> None:
        count = len(offsets_hz)
        self._beam, self._turns = np.zeros((2, antennas, count), np.complex64)
        self._past = np.array([-1e30, 0])
        self._groups = min(SUBCARRIER_GROUPS, count)
        first, last = offsets_hz[: count // self._groups], offsets_hz[(self._groups - 1) * count // self._groups :]
        self.group_spacing_hz = float(last.mean() - first.mean()) / max(self._groups - 1, 1) or math.nan

    def __call__(self, times_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What moves, relative to the static channel: (packets, antennas, groups of subcarriers)."""
        quotients = np.zeros((*values.shape[:2], self._groups), np.complex64)
        _divide(times_s, values, self._beam, self._turns, self._past, quotients)
        return quotients
