"""Which of the user's files make one recording, and how its samples are opened."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rfsense.bistatic.readers import plain_samples
from rfsense.bistatic.readers.sample_files import SampleFile
from rfsense.bistatic.readers.sigmf import COLLECTION, SIGMF_SUFFIXES, open_sigmf, streams_of
from rfsense.core.errors import InputError
from rfsense.io.text import is_text

Recording = tuple[Path, ...]
"""One file, or a file for each channel."""

_USUAL_CHANNELS = 3


def _channel_files(path: Path, channels: int) -> list[Path]:
    if path.suffix.lower() in (*SIGMF_SUFFIXES, ".csv", ".txt", ".tum"):
        return []
    files = plain_samples.channel_files(path, channels)
    return [] if all(map(is_text, files)) else files


def _sample_files_in(folder: Path, channels: int) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return [path for path in files if path.suffix.lower() in SIGMF_SUFFIXES or _channel_files(path, channels)]


def recordings(files: Sequence[Path], channels: int) -> list[Recording]:
    """A recording counts once, however many of its files are named. A folder gives its SigMF and channel files."""
    paths: list[Path] = []
    for path in files:
        paths += _sample_files_in(path, channels) or [path] if path.is_dir() else [path]
    covered = {meta for path in paths if path.suffix.lower() == COLLECTION for meta in streams_of(path)}
    covered |= {path.with_suffix(".sigmf-data") for path in {*paths, *covered} if path.suffix == ".sigmf-meta"}
    found: list[Recording] = []
    for path in paths:
        if path in covered:
            continue
        group = _channel_files(path, channels)
        named = [file for file in group if file in paths]
        if group and len(named) != channels:
            listed = ", ".join(file.name for file in group)
            problem = f"is a single channel, and the rig needs {channels}: a reference a carrier, and the surveillance"
            raise InputError(path, f"{problem}. Name a file for each, or their folder (found: {listed})")
        found.append(tuple(named or [path]))
        covered.update(named)
    return found


def open_samples(paths: Recording, channels: int, sample_rate_hz: float | None = None) -> SampleFile:
    """The rig's `channels` and rate are for files that do not say."""
    if len(paths) > 1:
        return plain_samples.open_channels(paths)
    if paths[0].suffix.lower() in SIGMF_SUFFIXES:
        return open_sigmf(paths[0], sample_rate_hz)
    return plain_samples.open_stacked(paths[0], channels)


def inspected_samples(path: Path) -> SampleFile | None:
    """With no rig to go by. One channel's file, or their folder, stands for the whole recording."""
    suffix = path.suffix.lower()
    if path.is_dir():
        files = _sample_files_in(path, _USUAL_CHANNELS)
        return inspected_samples(files[0]) if files and files == _channel_files(files[0], _USUAL_CHANNELS) else None
    if suffix in SIGMF_SUFFIXES:
        return open_sigmf(path)
    if suffix != ".dat":
        return None
    group, is_floats = _channel_files(path, _USUAL_CHANNELS), plain_samples.looks_like_samples(path)
    if len(group) > 1 or (group and is_floats):
        return plain_samples.open_channels(group)
    return plain_samples.open_stacked(path, _USUAL_CHANNELS) if is_floats else None
