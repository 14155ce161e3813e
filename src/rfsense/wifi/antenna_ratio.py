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
_DIVISOR_FLOOR = 0.02  # as a share of the packet's power


@njit(cache=True, fastmath=True)
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@njit(cache=True, fastmath=True)
def _divide(values: np.ndarray, shares: np.ndarray, beam: np.ndarray, quotients: np.ndarray) -> None:
    packets, antennas, subcarriers = values.shape
    groups = quotients.shape[2]
    for packet in range(packets):
        share = shares[packet]
        for subcarrier in range(subcarriers):
            along, power, norm = 0j, 0.0, 0.0
            for antenna in range(antennas):
                value = values[packet, antenna, subcarrier]
                along += beam[antenna, subcarrier].conjugate() * value
                power += _power(value)
                norm += _power(beam[antenna, subcarrier])
            if power == 0:
                continue
            if _power(along) <= 1e-6 * power * norm:
                for antenna in range(antennas):
                    beam[antenna, subcarrier] = values[packet, antenna, subcarrier]
                continue
            scale = 1 / math.sqrt(norm)
            along *= scale
            inverse = along.conjugate() * (1 / (_power(along) + _DIVISOR_FLOOR * power))
            pull = along.conjugate() * (share / power)
            group = subcarrier * groups // subcarriers
            for antenna in range(antennas):
                static = beam[antenna, subcarrier] * scale
                moving = values[packet, antenna, subcarrier] - static * along
                # Relative to the static phase, neighbouring subcarriers add up in step.
                turn = static.conjugate() * (1 / math.sqrt(_power(static) + 1e-9))
                quotients[packet, antenna, group] += moving * inverse * turn
                beam[antenna, subcarrier] = static + moving * pull


def undo_quarter_turns(values: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """At 2.4 GHz an Intel 5300's antennas jump by multiples of 90°. `previous` is the last packet of the result."""
    packets = np.concatenate([previous[None], values])
    relative = packets * packets[:, :1].conj()
    jumps = np.rint(np.angle((relative[1:] * relative[:-1].conj()).sum(axis=2)) / (np.pi / 2)).astype(int)
    return np.asarray(values * np.array([1, -1j, -1, 1j], np.complex64)[jumps.cumsum(axis=0) % 4, None])


class AntennaRatio:
    """For one receiver and one shape of packet."""

    def __init__(self, antennas: int, subcarriers: int) -> None:
        self._beam = np.zeros((antennas, subcarriers), np.complex128)
        self._packets = 0
        self._last_s = -np.inf

    def __call__(self, times_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What moves, relative to the static channel: (packets, antennas, groups of subcarriers)."""
        interval_s = (times_s[-1] - max(self._last_s, times_s[0] - 0.01)) / len(times_s)
        counts = np.arange(self._packets + 1, self._packets + 1 + len(times_s))
        self._packets, self._last_s = counts[-1], times_s[-1]
        shares = np.maximum(1 / counts, min(interval_s / _STATIC_S, 1))
        quotients = np.zeros((*values.shape[:2], min(SUBCARRIER_GROUPS, values.shape[2])), np.complex64)
        _divide(values, shares, self._beam, quotients)
        return quotients
