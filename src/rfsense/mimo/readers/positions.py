"""Files of positions: antennas, and transmitters at known places."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.io.table import Columns, read_table
from rfsense.mimo.readers.array_files import container_of, load_named, map_npy, shapes_in

_COLUMNS = Columns({"x": ["x"], "y": ["y"], "z": ["z", "height"]}, ["x", "y", "z"], headerless=["x", "y", "z"])
_KU_LEUVEN_NAMES = ("antenna_positions", "user_positions")
LARGEST_ROOM_M = 200


def as_positions(path: Path, name: str, values: np.ndarray) -> np.ndarray:
    """(n, 3) in metres. A name that ends in `_mm`, or one of KU Leuven's with large values, means millimetres."""
    if values.ndim != 2 or values.shape[1] != 3 or len(values) == 0 or values.dtype.kind == "c":
        raise InputError(path, f"holds {values.dtype} of shape {values.shape}; positions are real, (n, 3): x, y, z")
    limits.check_limit(f"{path}: positions", len(values), limits.TABLE_ROWS)
    positions = np.array(values, float)
    if not (np.abs(positions) < 1e8).all():
        raise InputError(path, "holds a position that is not finite or far too large; mend it")
    if name.endswith("_mm") or (name in _KU_LEUVEN_NAMES and np.abs(positions).max() > LARGEST_ROOM_M):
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
    if not len(table):
        raise InputError(path, "has a header and no positions; add a row of x, y and z for each")
    return as_positions(path, "", np.column_stack([table.numbers(axis, finite=True) for axis in "xyz"]))
