"""Samples with no header: mmAlert's channels one after the other, and the file a channel of UHD's examples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rfsense.bistatic.readers.sample_files import SampleFile, side_by_side, size_of
from rfsense.core.errors import InputError
from rfsense.io.text import open_binary

FLOAT32, _FLOAT64, _INT16 = np.dtype("<f4"), np.dtype("<f8"), np.dtype("<i2")
_PROBE_BYTES = 1 << 16
# rx_ch0.dat and ch0_rx.dat are from rx_samples_to_file, and rx.00.dat is from txrx_loopback_to_file.
_NAMED = re.compile(r"(.*(?<![a-z])ch(?:an|annel)?[_-]?)(\d{1,3})(\D.*|)", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*\.)(\d\d)(\.[^.]*|)")
_BANDS = 8


def _probe(path: Path, start: int = 0, most: int = _PROBE_BYTES) -> bytes:
    with open_binary(path) as file:
        file.seek(start)
        data = file.read(min(most, _PROBE_BYTES))
    return data[: len(data) // 16 * 16]


def _ordinary_share(values: np.ndarray) -> float:
    """Of the values that are not 0, those with a size that a radio's samples can have."""
    with np.errstate(all="ignore"):
        sizes = abs(values[values != 0])
        return float(((sizes > 1e-12) & (sizes < 1e9)).mean()) if len(sizes) else 1.0


def looks_like_samples(path: Path) -> bool:
    """Whether a file starts with float32 values of a radio signal: ordinary in size, around zero."""
    values = np.frombuffer(_probe(path), FLOAT32)
    with np.errstate(all="ignore"):
        return bool(
            values.nbytes == _PROBE_BYTES and _ordinary_share(values) > 0.99 and 0.2 < (values < 0).mean() < 0.8
        )


def part_type_of(path: Path) -> np.dtype:
    """UHD's float, double or short. Bytes of one type give wild sizes when they are read as another."""
    data = _probe(path) + _probe(path, size_of(path) // 32 * 16)
    floats = np.frombuffer(data, FLOAT32)
    floats_share, doubles_share = _ordinary_share(floats), _ordinary_share(np.frombuffer(data, _FLOAT64))
    if doubles_share > 0.99 and floats.any() and (floats_share < 0.9 or not floats[::2].any()):
        return _FLOAT64
    return FLOAT32 if floats_share > 0.6 else _INT16


def _name_parts(path: Path) -> tuple[tuple[str, str], int] | None:
    found = _NAMED.fullmatch(path.name) or _NUMBERED.fullmatch(path.name)
    return ((found[1], found[3]), int(found[2])) if found else None


def channel_files(path: Path, channels: int) -> list[Path]:
    """The files beside this one that hold the channels of its recording, in order; none if it is no single channel.

    Walks may be numbered in the same ways, so the content has the last word.
    """
    parts = _name_parts(path)
    if parts is None or not path.is_file():
        return []
    named = [
        (found[1], other) for other in path.parent.iterdir() if (found := _name_parts(other)) and found[0] == parts[0]
    ]
    files = [other for _, other in sorted(named) if other.is_file()]
    sizes = [size_of(file) for file in files]
    is_set = len(files) > 1 and min(sizes) >= 0.9 * max(sizes)
    if not _NAMED.fullmatch(path.name) and not (is_set and min(named)[0] == 0):
        return []
    return [] if _has_stacked_channels(files[0], channels) else files


def _has_stacked_channels(path: Path, channels: int) -> bool:
    """Each reference hears another band, so the parts of such a file differ in their spectra."""
    samples, spare = divmod(size_of(path), 8 * channels)
    if spare or samples < 32 * _BANDS or part_type_of(path) != FLOAT32:
        return False
    spectra = []
    for channel in range(channels):
        part = np.frombuffer(_probe(path, 8 * channel * samples, 8 * samples), "<c8")
        with np.errstate(all="ignore"):
            power = abs(np.fft.fft(part[: len(part) // _BANDS * _BANDS])) ** 2
            spectra.append(power.reshape(_BANDS, -1).sum(axis=1) / power.sum())
    return bool(np.ptp(spectra, axis=0).sum() > 0.8)


def open_channels(paths: Sequence[Path]) -> SampleFile:
    types = [part_type_of(path) for path in paths]
    part_type = next((found for found in types if found != FLOAT32), FLOAT32)  # a silent channel passes for float32
    files = []
    for path, own in zip(paths, types, strict=True):
        own = own if any(_probe(path)) else part_type
        files.append(SampleFile((path,), "", 1, size_of(path) // (2 * own.itemsize), own, interleaved=True))
    return side_by_side(files, "uhd-channels")


def open_stacked(path: Path, channels: int) -> SampleFile:
    samples, spare = divmod(size_of(path), 8 * channels)
    if (part_type := part_type_of(path)) != FLOAT32:
        found = "complex128" if part_type == _FLOAT64 else "pairs of 16-bit integers"
        raise InputError(
            path,
            f"does not hold complex64. If it is a single channel of {found}, as UHD's rx_samples_to_file writes, "
            f"give a file for each channel, named like {path.stem}_ch0{path.suffix}",
        )
    if spare:
        raise InputError(
            path,
            f"is not {channels} equal channels of complex64, one after the other; "
            "check the rig's carriers_hz, or copy the file again if it was cut short",
        )
    return SampleFile((path,), "mmalert-dat", channels, samples, FLOAT32, interleaved=False)
