"""Where a recording's raw samples lie, and reading them a dwell at a time."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rfsense.bistatic.front_end.front_end import Dwell
from rfsense.core.errors import InputError
from rfsense.io.text import open_binary

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SampleFile:
    """Sample 0 is the start of a sweep."""

    paths: tuple[Path, ...]  # one, or several with as many channels each
    format: str
    channels: int  # in all
    samples: int  # in each channel
    part_type: np.dtype  # of I and of Q
    interleaved: bool
    first_byte: int = 0
    sample_rate_hz: float | None = None
    start_s: float = 0.0
    captures: tuple[tuple[int, int], ...] = ((0, 0),)  # each unbroken run's first sample: in the file, and as heard

    @property
    def lost_samples(self) -> int:
        """Between the first capture and the last."""
        return self.captures[-1][1] - self.captures[-1][0] + self.captures[0][0]

    def dwells(self, sample_rate_hz: float, dwell_s: float) -> Iterator[Dwell]:
        """Stamps count from the first sample. A dwell that lacks samples is left out."""
        exact, length = sample_rate_hz * dwell_s, dwell_length(sample_rate_hz, dwell_s)
        ends = [stored for stored, _ in self.captures[1:]] + [self.samples]
        with ExitStack() as stack:
            files = {path: stack.enter_context(open_binary(path)) for path in self.paths}
            for (stored, heard), end in zip(self.captures, ends, strict=True):
                number = math.ceil(heard / exact - 1e-9)
                while (first := stored + round(number * exact) - heard) + length <= min(end, self.samples):
                    rows = [self._read(path, files[path], first, length) for path in self.paths]
                    yield Dwell(number, (number + 0.5) * dwell_s, np.vstack(rows) if rows[1:] else rows[0])
                    number += 1

    def _read(self, path: Path, file: BinaryIO, first: int, count: int) -> np.ndarray:
        size, channels = 2 * self.part_type.itemsize, self.channels // len(self.paths)
        parts = np.empty((count, channels, 2) if self.interleaved else (channels, count, 2), self.part_type)
        runs = [(first * channels, parts)] if self.interleaved else [
            (first + channel * self.samples, parts[channel]) for channel in range(channels)
        ]  # fmt: skip
        for start, run in runs:
            file.seek(self.first_byte + start * size)
            if file.readinto(run.view(np.uint8).data) != run.nbytes:  # type: ignore[attr-defined]
                raise InputError(path, "became shorter while it was read; wait until it is complete")
        with np.errstate(all="ignore"):
            values = parts.astype(np.float32, copy=False)
        if self.part_type.kind == "u":
            values -= 2.0 ** (8 * self.part_type.itemsize - 1)
        samples = values.view(np.complex64)[..., 0]
        return np.ascontiguousarray(samples.T) if self.interleaved else samples


def dwell_length(sample_rate_hz: float, dwell_s: float) -> int:
    return max(int(sample_rate_hz * dwell_s + 1e-6), 1)


def size_of(path: Path) -> int:
    with open_binary(path) as file:
        return file.seek(0, 2)


def side_by_side(files: list[SampleFile], name: str) -> SampleFile:
    """Recordings of a channel each as one, for as long as all of them last."""
    first = files[0]
    for file in files:
        if replace(file, paths=first.paths, samples=first.samples) != first:
            problem = f"differs from {first.paths[0].name} in its type of sample, rate, start or gaps"
            raise InputError(file.paths[0], f"{problem}; the channels of one recording must be sampled together")
    samples, longest = min(file.samples for file in files), max(file.samples for file in files)
    if samples < longest:
        _log.warning(
            "%s: the channels differ in length, so all end at sample %d of %d", first.paths[0], samples, longest
        )
    paths = tuple(path for file in files for path in file.paths)
    return replace(first, paths=paths, format=name, channels=first.channels * len(files), samples=samples)
