"""How the array's hot loops are compiled.

Numba renews a cached kernel only when its own file changes. After editing a helper, touch the files that call it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED: dict[str, Any] = _OPTIONS | {"_nrt": False}
_UNWRAPPED: dict[str, Any] = _UNCOUNTED | {"no_cpython_wrapper": True}
kernel = njit(cache=True, **_OPTIONS)
kernel_without_arrays = njit(cache=True, **_UNCOUNTED)
helper = njit(**_UNWRAPPED)
"""For functions that only compiled code calls, and that make no arrays.

A Python wrapper, and counting the references to each array in the arguments, would each double the time to compile.
"""


@helper
def largest(values: np.ndarray) -> int:
    """As np.argmax, which takes far longer to compile and checks for NaN."""
    place, best = 0, values[0]
    for index in range(len(values)):
        if values[index] > best:
            place, best = index, values[index]
    return place


@helper
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Assigning an array to a slice takes seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@helper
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
