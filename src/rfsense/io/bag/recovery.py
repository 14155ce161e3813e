"""Reads an MCAP file whose writer was killed or ran out of disk, without copying or changing it."""

from __future__ import annotations

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

MCAP_MAGIC = b"\x89MCAP0\r\n"
_RECORD_HEAD = struct.Struct("<BQ")
_LAST_DATA_OPCODE = 0x0C
_FOOTER_OPCODE, _CHUNK_OPCODE = 0x02, 0x06
_PLAIN_CHUNK_HEAD = struct.Struct("<B36xI8x")  # the opcode, and the length of the compression's name
_LARGEST_CHUNK_BYTES = 64 << 20
_FOOTER_WITHOUT_SUMMARY = _RECORD_HEAD.pack(_FOOTER_OPCODE, 20) + bytes(20) + MCAP_MAGIC


def is_finished(path: Path) -> bool:
    with path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        file.seek(max(size - len(MCAP_MAGIC), 0))
        return size > len(_FOOTER_WITHOUT_SUMMARY) and file.read() == MCAP_MAGIC


def has_header(path: Path) -> bool:
    """Whether there is anything to read. A file of another kind passes, so that the reader can refuse it."""
    with path.open("rb") as file:
        return file.read(len(MCAP_MAGIC)) != MCAP_MAGIC or _end_of_whole_records(file, len(MCAP_MAGIC)) > len(
            MCAP_MAGIC
        )


def _end_of_whole_records(file: BinaryIO, end: int) -> int:
    size = file.seek(0, io.SEEK_END)
    while end + _RECORD_HEAD.size <= size:
        file.seek(end)
        opcode, length = _RECORD_HEAD.unpack(file.read(_RECORD_HEAD.size))
        if opcode in (0, _FOOTER_OPCODE) or opcode > _LAST_DATA_OPCODE or end + _RECORD_HEAD.size + length > size:
            break
        end += _RECORD_HEAD.size + length
    return end


def _rest_of_cut_chunk(file: BinaryIO, start: int) -> bytes:
    """The whole records within a chunk at `start`, unless it is compressed."""
    file.seek(start)
    head = file.read(_PLAIN_CHUNK_HEAD.size)
    if len(head) < _PLAIN_CHUNK_HEAD.size or _PLAIN_CHUNK_HEAD.unpack(head) != (_CHUNK_OPCODE, 0):
        return b""
    records = io.BytesIO(file.read(_LARGEST_CHUNK_BYTES))
    return records.getvalue()[: _end_of_whole_records(records, 0)]


class _MendedFile(io.RawIOBase):
    """The file's whole records, then a footer."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._end = _end_of_whole_records(self._file, len(MCAP_MAGIC))
        self._tail = _rest_of_cut_chunk(self._file, self._end) + _FOOTER_WITHOUT_SUMMARY
        self._place = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._end + len(self._tail))[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        if self._place < self._end:
            self._file.seek(self._place)
            data = self._file.read(min(len(buffer), self._end - self._place))
        else:
            data = self._tail[self._place - self._end : self._place - self._end + len(buffer)]
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


class MendedPath:
    """As much of a path as rosbags' MCAP reader uses."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def open(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(_MendedFile(self._path))

    def __str__(self) -> str:
        return str(self._path)
