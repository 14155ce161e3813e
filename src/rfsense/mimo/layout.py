"""Where the antennas are, and the grid on the floor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfsense import limits
from rfsense.errors import InputError
from rfsense.geometry import SPEED_OF_LIGHT_M_S
from rfsense.io.table import Columns, read_table
from rfsense.mimo.array_files import container_of, load_named, map_npy, shapes_in
from rfsense.mimo.settings import LineArray, MimoSensor

_COLUMNS = Columns({"x": ["x"], "y": ["y"], "z": ["z", "height"]}, ["x", "y", "z"], headerless=["x", "y", "z"])
_KU_LEUVEN_NAMES = ("antenna_positions", "user_positions")
_LARGEST_ROOM_M = 200


def as_positions(path: Path, name: str, values: np.ndarray) -> np.ndarray:
    """(n, 3) in metres. A name that ends in `_mm`, or one of KU Leuven's with large values, means millimetres."""
    if values.ndim != 2 or values.shape[1] != 3 or len(values) == 0 or values.dtype.kind == "c":
        raise InputError(path, f"holds {values.dtype} of shape {values.shape}; positions are real, (n, 3): x, y, z")
    limits.check_limit(f"{path}: positions", len(values), limits.TABLE_ROWS)
    positions = np.array(values, float)
    if not (np.abs(positions) < 1e8).all():
        raise InputError(path, "holds a position that is not finite or far too large; mend it")
    if name.endswith("_mm") or (name in _KU_LEUVEN_NAMES and np.abs(positions).max() > _LARGEST_ROOM_M):
        return positions / 1000
    return positions


def read_positions(path: Path) -> np.ndarray:
    container = container_of(path)
    if container == "npy":
        return as_positions(path, path.stem, map_npy(path))
    if container is not None:
        names = [name for name, shape in shapes_in(path).items() if shape[1:] == (3,)]
        if len(names) != 1:
            raise InputError(path, f"holds {len(names)} arrays of shape (n, 3); save the positions alone")
        return as_positions(path, names[0], load_named(path, names[0]))
    table = read_table(path, _COLUMNS)
    return as_positions(path, "", np.column_stack([table.numbers(axis, finite=True) for axis in "xyz"]))


def _line_positions(line: LineArray) -> np.ndarray:
    yaw_rad = math.radians(line.yaw_deg)
    along_m = (np.arange(line.count) - (line.count - 1) / 2) * line.spacing_m
    return np.array(line.centre) + np.outer(along_m, [-math.sin(yaw_rad), math.cos(yaw_rad), 0])


def antenna_positions(sensor: MimoSensor) -> np.ndarray:
    """(antennas, 3) in metres, in the CSI's order."""
    if sensor.antennas is None:
        return np.concatenate([_line_positions(line) for line in sensor.arrays])
    positions = read_positions(sensor.antennas)
    limits.check_limit(f"{sensor.antennas}: antennas", len(positions), limits.ANTENNAS)
    if (span_m := np.ptp(positions, axis=0).max()) > _LARGEST_ROOM_M:
        raise InputError(sensor.antennas, f"the antennas span {span_m:.0f} m; if these are millimetres, give metres")
    return positions


def subcarrier_offsets_hz(spacing_hz: float, count: int) -> np.ndarray:
    return (np.arange(count) - (count - 1) / 2) * spacing_hz


def wavenumber_rad_m(frequency_hz: float) -> float:
    return 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S


def distances_m(points: np.ndarray, antennas: np.ndarray) -> np.ndarray:
    """(points, antennas)."""
    return np.sqrt(sum((points[:, None, axis] - antennas[:, axis]) ** 2 for axis in range(3)))


@dataclass(frozen=True)
class Grid:
    """Square cells over the area, row by row from its lowest x and y."""

    origin: tuple[float, float]  # the first cell's outer corner
    cell_m: float
    shape: tuple[int, int]  # rows (y), columns (x)

    @classmethod
    def over(cls, area: tuple[float, float, float, float], cell_m: float) -> Grid:
        shape = (math.ceil((area[3] - area[2]) / cell_m - 1e-9), math.ceil((area[1] - area[0]) / cell_m - 1e-9))
        limits.check_limit(f"cells of {cell_m:.3g} m in the rig's 'area'", math.prod(shape), limits.GRID_CELLS)
        return cls((area[0], area[2]), cell_m, (max(shape[0], 1), max(shape[1], 1)))

    def points(self, height_m: float) -> np.ndarray:
        """The cells' centres, (cells, 3)."""
        y, x = (np.indices(self.shape).reshape(2, -1) + 0.5) * self.cell_m
        return np.column_stack([x + self.origin[0], y + self.origin[1], np.full(len(x), height_m)])


def steering(points: np.ndarray, antennas: np.ndarray, wavenumber: float) -> np.ndarray:
    """The phases with which a source at each point reaches the antennas, complex64 (points, antennas)."""
    size = len(points) * len(antennas) * np.dtype(complex).itemsize
    limits.check_limit("bytes for the cells of the rig's 'area' times its antennas", size, limits.ARRAY_BYTES)
    return np.exp(-1j * wavenumber * distances_m(points, antennas)).astype(np.complex64)
