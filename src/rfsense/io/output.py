"""Writing results so that none is ever left half-written, and nothing else is lost."""

from __future__ import annotations

import csv
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError
from rfsense.io.receipt import Receipt, files_in

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_SCRATCH_PREFIX = ".rfsense-unfinished-"
_OLDER_SCRATCH = re.compile(r"\.rfsense-[a-z0-9_]{8}")
_RESULT_NAMES = {"bag", "tracks.csv", "report.html"}


def _lock(folder: Path, holding: ExitStack, wait: bool) -> None:
    """The system lets go of it however the run ends. Raises OSError if that cannot be done."""
    if sys.platform == "win32":
        raise OSError("no locks on folders")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    holding.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _is_scratch(path: Path) -> bool:
    if path.is_symlink() or not path.is_dir():
        return False
    if not _OLDER_SCRATCH.fullmatch(path.name):
        return path.name.startswith(_SCRATCH_PREFIX)
    return path.stat().st_mode & 0o777 == 0o700 or {entry.name for entry in path.iterdir()} <= _RESULT_NAMES


def _clear_killed_runs(folder: Path) -> None:
    for path in folder.glob(".rfsense-*"):
        with suppress(OSError), ExitStack() as holding:
            if _is_scratch(path):
                _lock(path, holding, wait=False)  # fails while its run lives
                shutil.rmtree(path)


@contextmanager
def _scratch_in(folder: Path, target: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_killed_runs(folder)
        with ExitStack() as holding:
            scratch = None
            while not (scratch and scratch.exists()):  # another run may clear it before it is locked
                scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=folder))
                with suppress(OSError):
                    _lock(scratch, holding, wait=True)
            holding.callback(shutil.rmtree, scratch, ignore_errors=True)
            yield scratch
    except OSError as error:
        raise InputError(target, f"cannot be written: {error.strerror or error}; choose another place") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path for one file, which takes the place of `path` if the block succeeds."""
    with _scratch_in(path.parent, path) as scratch:
        yield scratch / path.name
        with (scratch / path.name).open("rb") as file:
            os.fsync(file.fileno())
        (scratch / path.name).replace(path)


@contextmanager
def filling(folder: Path, receipt: Receipt | None = None, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds. Other files there stay.

    With a `receipt`, only what it proves is replaced, and so much of `stale` as it proves is removed.
    """
    existed = folder.exists()
    try:
        with _scratch_in(folder, folder) as scratch:
            yield scratch
            names = files_in(scratch)
            retired = [name for name in stale if name not in names and receipt and receipt.proves(name)]
            if receipt:
                receipt.renew(scratch, retired)
            for name in retired:
                (folder / name).unlink(missing_ok=True)
                if "/" in name:
                    with suppress(OSError):  # it stays if anything else is in it
                        (folder / name).parent.rmdir()
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / name).replace(folder / name)
    finally:
        if not existed and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def as_text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_text_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def write_csv(path: Path, rows: Iterable[Sequence[Any]], decimals: int = 6) -> None:
    """Pass numbers as numbers: every string is guarded as text."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return as_text_cell(value)
        return round(float(value), decimals) + 0.0 if isinstance(value, float) else value

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
