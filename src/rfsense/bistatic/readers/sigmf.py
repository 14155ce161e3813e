"""SigMF recordings, archives and collections."""

from __future__ import annotations

import json
import logging
import re
import tarfile
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.bistatic.readers.sample_files import SampleFile, side_by_side, size_of
from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.io.text import open_binary, read_text

_log = logging.getLogger(__name__)

COLLECTION = ".sigmf-collection"
SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf", COLLECTION)
_COMPLEX_TYPE = re.compile(r"c(f32|f64|i32|i16|u32|u16)_(le|be)|c(i8|u8)")
_DATETIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z|([-+]\d\d):?(\d\d))")
_FINE_DATE_S = Fraction(1, 1000)
_META_BYTES = 16 * limits.SETTINGS_FILE_BYTES  # annotations make some long


def open_sigmf(path: Path, sample_rate_hz: float | None = None) -> SampleFile:
    """The rate is for a recording that states none."""
    if path.suffix.lower() == COLLECTION:
        return side_by_side([open_sigmf(meta, sample_rate_hz) for meta in streams_of(path)], "sigmf-collection")
    if path.suffix.lower() == ".sigmf":
        text, first_byte, size = _from_archive(path)
        meta_path = data_path = path
    else:
        meta_path, data_path = path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
        text, first_byte, size = read_text(meta_path, _META_BYTES), 0, size_of(data_path)
    try:
        meta = json.loads(text)
        return _described(meta["global"], meta.get("captures") or [{}], data_path, first_byte, size, sample_rate_hz)
    except json.JSONDecodeError as error:
        raise InputError(meta_path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except KeyError as error:
        raise InputError(meta_path, f"lacks the SigMF key {error}; add it") from None
    except (TypeError, AttributeError, RecursionError, OverflowError):
        raise InputError(meta_path, "is not SigMF: it needs an object 'global' and a list 'captures'") from None
    except ValueError as error:
        raise InputError(meta_path, str(error)) from None


def streams_of(collection: Path) -> list[Path]:
    """The .sigmf-meta files of a collection's recordings, in its order."""
    try:
        streams = json.loads(read_text(collection, _META_BYTES))["collection"]["core:streams"]
        names = [Path(stream["name"] if isinstance(stream, dict) else stream[0]).name for stream in streams]
        metas = [collection.parent / (name.removesuffix(".sigmf-meta") + ".sigmf-meta") for name in names]
        absent = [meta.name for meta in metas if not meta.is_file()]
    except (ValueError, LookupError, TypeError, RecursionError, OSError):
        raise InputError(collection, "is not a SigMF collection with a list 'core:streams' of names") from None
    if not 0 < len(metas) <= limits.LINKS + 1:
        raise InputError(collection, f"is a SigMF collection of {len(metas)} recordings; it needs one for each channel")
    if absent:
        problem = f"is a SigMF collection, which only lists recordings, and these are absent: {', '.join(absent)}"
        raise InputError(collection, f"{problem}; put them beside it")
    return metas


def _from_archive(path: Path) -> tuple[str, int, int]:
    try:
        with open_binary(path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
            metas, datas = ([m for m in archive if m.isreg() and m.name.endswith(end)] for end in SIGMF_SUFFIXES[:2])
            if len(metas) != 1 or len(datas) != 1 or not 0 <= metas[0].size <= _META_BYTES:
                raise InputError(path, "must hold exactly one recording; unpack it and name a .sigmf-meta file")
            file.seek(metas[0].offset_data)
            return file.read(metas[0].size).decode("utf-8-sig", "replace"), datas[0].offset_data, datas[0].size
    except tarfile.TarError as error:
        raise InputError(path, f"is not a whole, uncompressed SigMF archive ({error}); unpack it") from None


def _whole(keys: dict[str, Any], key: str, default: int, least: int, most: int = 1 << 62) -> int:
    value = keys.get(key, default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, int) or not least <= value <= most:
        raise ValueError(f"{key} must be a whole number from {least} to {most}, not {repr(value)[:40]}")
    return value


def _described(
    keys: dict[str, Any], captures: list[dict[str, Any]], path: Path, first_byte: int, size: int, given_hz: float | None
) -> SampleFile:
    match = _COMPLEX_TYPE.fullmatch(keys["core:datatype"])
    if not match:
        raise ValueError(f"core:datatype is {keys['core:datatype'][:40]!r}; it must be complex, such as cf32_le")
    name = match[1] or match[3]
    part_type = np.dtype(f"{'>' if match[2] == 'be' else '<'}{name[0]}{int(name[1:]) // 8}")
    if keys.get("core:dataset") or keys.get("core:trailing_bytes") or any(c.get("core:header_bytes") for c in captures):
        raise ValueError("describes a non-conforming data set; convert it to a plain .sigmf-data file")
    channels = _whole(keys, "core:num_channels", 1, 1, limits.LINKS + 1)
    samples, spare = divmod(size, 2 * part_type.itemsize * channels)
    if spare:
        _log.warning("%s: the last sample is incomplete and was left out", path)
    rate_hz = keys.get("core:sample_rate")
    if rate_hz is not None and not (isinstance(rate_hz, int | float) and 0 < rate_hz < 1e12):
        raise ValueError("core:sample_rate must be a positive number")

    runs, start_s = _runs(captures, _whole(keys, "core:offset", 0, 0), rate_hz or given_hz, path)
    return SampleFile((path,), "sigmf", channels, samples, part_type, True, first_byte, rate_hz, start_s, runs)


def _runs(
    captures: list[dict[str, Any]], offset: int, rate_hz: float | None, path: Path
) -> tuple[tuple[tuple[int, int], ...], float]:
    """Each unbroken run's first sample, as stored and as heard, and the date of the first.

    Where a capture has no `core:global_index`, its date tells what was lost, if that is more than its rounding.
    """
    dates = [_date(capture["core:datetime"]) if "core:datetime" in capture else None for capture in captures]
    step_s = min((date[1] for date in dates if date), default=Fraction(1))  # writers drop a date's last zeros
    rate = Fraction(rate_hz or 0)
    rounding = max(step_s * rate, Fraction(1))  # in samples
    runs: list[tuple[int, int]] = []
    lost = 0  # between the start of the stream and this capture
    origin_s: Fraction | None = None  # the date of the stream's sample 0
    doubts = set()
    for capture, date in zip(captures, dates, strict=True):
        stored = max(_whole(capture, "core:sample_start", 0, 0) - offset, 0)
        now_lost = _whole(capture, "core:global_index", stored + lost, 0) - stored
        if date and rate and origin_s is None:
            origin_s = date[0] - (stored + now_lost) / rate
        elif date and origin_s is not None and "core:global_index" not in capture:
            late = (date[0] - origin_s) * rate - stored - lost
            if late > rounding:
                now_lost += round(late)
                if step_s > _FINE_DATE_S:
                    doubts.add(f"a gap is known only to {float(step_s):g} s, so the beams may be out of step after it")
            elif -late > rounding:
                doubts.add("a capture is dated before the end of the one before, and is taken to follow it")
        if runs and (stored < runs[-1][0] or now_lost < lost):
            raise ValueError("the captures must be in time order; sort them")
        if not runs or now_lost != lost:
            runs.append((stored, stored + now_lost))
        lost = now_lost
    for doubt in sorted(doubts):
        _log.warning("%s: %s; give each capture its core:global_index", path, doubt)
    first = runs[0][1]
    start_s = dates[0][0] if dates[0] else origin_s + first / rate if origin_s is not None else 0
    return tuple((stored, heard - first) for stored, heard in runs), float(start_s)


def _date(text: str) -> tuple[Fraction, Fraction]:
    """Seconds since 1970, exactly, and the step of its last digit."""
    match = _DATETIME.fullmatch(text.upper())
    if not match:
        raise ValueError(f"core:datetime must look like 2026-01-31T12:00:00.5Z, not {text[:40]!r}")
    whole_s = round(datetime.fromisoformat(f"{match[1]}{match[3] or '+00'}:{match[4] or '00'}").timestamp())
    digits = (match[2] or "")[:15]
    step_s = Fraction(1, 10 ** len(digits))
    return whole_s + int(digits or 0) * step_s, step_s
