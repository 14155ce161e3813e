"""Raw ADC samples in .npy files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.core.measurements import AdcCube
from rfsense.core.progress import Progress, no_progress
from rfsense.io.text import open_binary
from rfsense.radar.raw.words import SAMPLES_PER_FRAME
from rfsense.radar.ti.chirps import Chirps

_NPY_MAGIC = b"\x93NUMPY"


def is_npy(path: Path) -> bool:
    with open_binary(path) as file:
        return file.read(len(_NPY_MAGIC)) == _NPY_MAGIC


def open_npy(path: Path) -> np.ndarray:
    """Memory-mapped, as (frames, loops, antennas, samples). A file may leave out the frames, or frames and antennas."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy evaluates the header as Python, and lets most of its errors through
        raise InputError(path, f"is not a whole array of numbers ({error}); save it with numpy.save") from None
    if array.dtype.kind not in "iufc" or not 2 <= array.ndim <= 4 or not array.size:
        found = f"{array.dtype} of shape {array.shape}"
        raise InputError(path, f"holds {found}; raw samples have the axes (frame, chirp, antenna, sample)")
    frames = array[None, :, None] if array.ndim == 2 else array[None] if array.ndim == 3 else array
    limits.check_limit(f"{path}: samples in one frame", math.prod(frames.shape[1:]), SAMPLES_PER_FRAME)
    return np.asarray(frames)


def signed(samples: np.ndarray) -> np.ndarray:
    """As complex64. Many tools read the ADC's signed 16-bit words as unsigned; those are wrapped back."""
    cube = np.array(samples, np.complex64, order="C")
    parts = cube.view(np.float32)
    if parts.min() >= 0 and 1 << 15 <= parts.max() < 1 << 16:
        parts[parts >= 1 << 15] -= 1 << 16
    return cube


def npy_cubes(paths: Sequence[Path], chirps: Chirps, progress: Progress = no_progress) -> Iterator[AdcCube]:
    """Time starts at 0."""
    loops, antennas, samples = chirps.cube_shape
    by_chirp, number = (loops * len(chirps.transmitters), chirps.receiver_count, samples), 0
    for index, path in enumerate(paths):
        count, *shape = open_npy(path).shape
        if tuple(shape) not in (chirps.cube_shape, by_chirp):
            wanted = f"{loops} loops, {antennas} virtual antennas and {samples} samples"
            raise InputError(path, f"has frames of shape {tuple(shape)}, but its .cfg gives {wanted}; check the .cfg")
        for frame in range(count):  # mapped afresh, or the pages of a long file would pile up in memory
            cube = signed(open_npy(path)[frame]).reshape(chirps.cube_shape)
            yield AdcCube(round(number * chirps.frame_period_s, 9), cube)
            number += 1
            progress((index + (frame + 1) / count) / len(paths))
