"""The virtual array, and the direction of an echo from its phases."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.ti.boards import board_of
from rfsense.radar.ti.config import TiConfig

_RECEIVERS = 4
_REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class VirtualArray:
    """One entry for each pair of a loop's chirp and a receiver."""

    positions: np.ndarray  # (antennas, 2): right and up, in half wavelengths
    corrections: np.ndarray  # complex factors that even out the channels
    delays: np.ndarray  # when each is sampled, as a share of a loop
    range_bias_m: float = 0.0


def virtual_array(config: TiConfig, settings: FrontEndSettings) -> VirtualArray:
    """From the rig's `antennas`, else the .cfg's antGeometry lines, else the layout of the .cfg's board."""
    chirps = config.chirps
    if any(mask.bit_count() != 1 for mask in chirps.transmitters):
        raise InputError(config.path, "the raw front end needs one transmitter in each chirp; BPM is not supported")
    receivers = [bit for bit in range(8) if chirps.receivers >> bit & 1]
    pairs = np.array([(mask.bit_length() - 1, receiver) for mask in chirps.transmitters for receiver in receivers])
    channels = pairs[:, 0] * _RECEIVERS + pairs[:, 1]

    def by_channel(name: str) -> np.ndarray | None:
        values = config.numbers(name, channels.max() + 1)
        return None if values is None else np.array(values)[channels]

    signs = np.ones(len(pairs))
    right, up = by_channel("antGeometry0"), by_channel("antGeometry1")
    if settings.antennas:
        positions = np.array(settings.antennas, float)
        if len(positions) != len(pairs):
            problem = f"gives {len(pairs)} virtual antennas, but 'front_end.antennas' lists {len(positions)}"
            raise InputError(config.path, problem)
    elif right is not None and up is not None:
        positions = np.column_stack([right, up])
    elif grid := None if config.is_low_power else config.numbers("antGeometryCfg", 2 * channels.max() + 4):
        # A row and a column for each channel, then the spacing of the columns and of the rows in wavelengths.
        positions = -2 * np.column_stack([np.array(grid)[2 * channels + 1], np.array(grid)[2 * channels]]) * grid[-2:]
    elif pairs[:, 0].max() > 2 or pairs[:, 1].max() >= _RECEIVERS or config.is_low_power:
        raise InputError(config.path, "does not say where this board's antennas are; set 'front_end.antennas'")
    else:
        board = board_of(config)
        positions = -(np.array(board.transmitters, float)[pairs[:, 0]] + np.array(board.receivers)[pairs[:, 1]])
        signs = np.array(board.receiver_signs)[pairs[:, 1]]

    rotation = by_channel("antPhaseRot")
    corrections = np.ones(len(pairs), complex) if rotation is None else rotation.astype(complex)
    range_bias_m, *parts = config.numbers("compRangeBiasAndRxChanPhase", 1) or [0.0]
    if len(parts) >= 2 * (channels.max() + 1) and not config.is_low_power:
        corrections *= np.array(parts)[2 * channels] + 1j * np.array(parts)[2 * channels + 1]
    elif rotation is None:  # either line would hold the board's signs
        corrections *= signs
    delays = np.arange(len(pairs)) // len(receivers) / len(chirps.transmitters)
    return VirtualArray(positions, corrections, delays, range_bias_m)


class Beamformer:
    """The direction of greatest power: a coarse search, then Gauss-Newton steps on the phases that are left."""

    def __init__(self, positions: np.ndarray) -> None:
        # The beat signal's phase grows with the path, so it falls towards the target's side of the array.
        self._phase_slopes = (-np.pi * (positions - positions.mean(axis=0))).astype(np.float32)
        self._fit = np.linalg.pinv(self._phase_slopes)
        steps = [int(4 * span) + 4 if span > 1e-6 else 1 for span in np.ptp(positions, axis=0)]
        limits.check_limit("front_end.antennas: directions times antennas", math.prod(steps) * len(positions), 1 << 22)
        axes = [(2 * np.arange(count) + 1) / count - 1 for count in steps]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).astype(np.float32)
        self._grid = grid[np.hypot(*grid.T) <= 1.05]
        self._steering = np.exp(-1j * self._phase_slopes @ self._grid.T).astype(np.complex64)

    def directions(self, snapshots: np.ndarray) -> np.ndarray:
        """From (points, antennas) to (points, 2): the rightward and upward parts of each unit vector."""
        directions = self._grid[np.abs(snapshots @ self._steering).argmax(axis=1)]
        for _ in range(_REFINEMENTS):
            phases = directions @ self._phase_slopes.T
            aligned = snapshots * (np.cos(phases) - 1j * np.sin(phases))
            mean = aligned.mean(axis=1, keepdims=True)
            directions = directions + (aligned / np.where(mean == 0, 1, mean)).imag @ self._fit.T
        return np.asarray(directions, float)
