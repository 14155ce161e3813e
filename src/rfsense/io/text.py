"""The one place where text files are decoded, however they were saved."""

from __future__ import annotations

import codecs
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.io.foreign import foreign_format

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
_JSON_BYTES = 512 << 20
UNDECODED = "\ufffd"
"""Stands where a byte was not UTF-8. That is harmless in a title or comment, and an error in a name."""


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """Open an input file, with a plain message where that fails."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        raise InputError(path, "no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(path, "is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    with file:
        yield file


def _encoding(sample: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if even == 0 and odd > 0.4 * len(sample):
        return "utf-16-le"
    if odd == 0 and even > 0.4 * len(sample):
        return "utf-16-be"
    # A logger that lost power leaves a run of zeros at the end; zeros elsewhere mean a binary file.
    return None if 0 in sample.rstrip(b"\0") else "utf-8"


def is_text(path: Path) -> bool:
    with open_binary(path) as file:
        return _encoding(file.read(_SAMPLE_BYTES)) is not None


class Lines:
    """A text file's lines, each ending in a plain newline unless the file stops short of it."""

    def __init__(self, path: Path, max_bytes: int = limits.TEXT_FILE_BYTES) -> None:
        self.path, self._max_bytes = path, max_bytes
        self._file: BinaryIO | None = None
        self._size = 1

    def __iter__(self) -> Iterator[str]:
        with open_binary(self.path) as file:
            if not file.seekable():
                raise InputError(self.path, "is a pipe or device; save it to a file first")
            self._file, self._size = file, file.seek(0, io.SEEK_END)
            limits.check_limit(f"{self.path}: size in bytes", self._size, self._max_bytes)
            file.seek(0)
            encoding = _encoding(file.read(_SAMPLE_BYTES))
            if encoding is None:
                cure = f": it {found}" if (found := foreign_format(self.path)) else "; export it as CSV or plain text"
                raise InputError(self.path, f"is not a text file{cure}")
            file.seek(0)
            with io.TextIOWrapper(file, encoding, errors="replace") as text:
                while line := text.readline(limits.LINE_CHARACTERS):
                    if line[-1] != "\n":
                        if len(line) == limits.LINE_CHARACTERS and line.strip("\0"):
                            raise InputError(
                                self.path, f"has a line over the limit of {limits.LINE_CHARACTERS:,} characters"
                            )
                        line = line.rstrip("\0\x1a")
                    yield line

    @property
    def share_read(self) -> float:
        return 1.0 if self._file is None or self._file.closed else self._file.tell() / max(self._size, 1)


def json_text(path: Path, most_bytes: int = -1) -> str:
    """JSON may be one long line, and has its own rule for telling the encoding."""
    with open_binary(path) as file:
        if most_bytes < 0:
            limits.check_limit(f"{path}: size in bytes", path.stat().st_size, _JSON_BYTES)
        data = file.read(most_bytes)
    return data.decode(json.detect_encoding(data), errors="replace")


def read_text(path: Path, max_bytes: int = limits.SETTINGS_FILE_BYTES) -> str:
    """A whole small file."""
    return "".join(Lines(path, max_bytes))
