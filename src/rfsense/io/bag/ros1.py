"""Reads a ROS 1 bag that has no index, as a killed `rosbag record` leaves it (wiki.ros.org/Bags/Format/2.0)."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from rosbags.interfaces import Connection, MessageDefinition, MessageDefinitionFormat
from rosbags.rosbag1.reader import Header, ReaderError, RecordType, decompressors, read_uint32
from rosbags.typesys.msg import normalize_msgtype

_VERSION_LINE = b"#ROSBAG V2.0\n"


def _sized(file: BinaryIO, end: int) -> bytes:
    size = read_uint32(file)
    if file.tell() + size > end:
        raise ReaderError("the record is cut")
    return file.read(size)


def _fields(data: bytes) -> Header:
    return Header.read(io.BytesIO(len(data).to_bytes(4, "little") + data))


def _records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[Header, bytes]]:
    """Up to the first that is not whole."""
    start, end = file.tell(), file.seek(0, io.SEEK_END)
    file.seek(start)
    with suppress(ReaderError, KeyError, OSError, RuntimeError, ValueError):  # the last three from decompressors
        while file.tell() < end:
            header = _fields(_sized(file, end))
            if header.get_uint8("op") != RecordType.CHUNK or in_chunk:
                yield header, _sized(file, end)
            elif (compression := header.get_string("compression")) == "none":
                read_uint32(file)  # its records follow; the size is still 0 in a chunk that was not closed
            else:
                yield from _records(io.BytesIO(decompressors[compression](_sized(file, end))), in_chunk=True)


class UnindexedReader:
    """As much of rosbags' readers as ours uses."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.connections: list[Connection] = []

    def _scan(self) -> Iterator[tuple[Header, bytes]]:
        with self._path.open("rb") as file:
            if file.read(len(_VERSION_LINE)) == _VERSION_LINE:
                yield from _records(file)

    def open(self) -> None:
        found: dict[int, tuple[str, Header]] = {}
        counts: Counter[int] = Counter()
        for header, data in self._scan():
            if header.get_uint8("op") == RecordType.CONNECTION:
                found[header.get_uint32("conn")] = header.get_string("topic"), _fields(data)
            elif header.get_uint8("op") == RecordType.MSGDATA:
                counts[header.get_uint32("conn")] += 1
        for number, (topic, fields) in found.items():
            definition = MessageDefinition(MessageDefinitionFormat.MSG, fields.get_string("message_definition"))
            unused: Any = None
            message_type = normalize_msgtype(fields.get_string("type"))
            self.connections.append(
                Connection(number, topic, message_type, definition, "", counts[number], unused, self)
            )

    def close(self) -> None:
        """No file stays open."""

    def messages(self, connections: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        wanted = {connection.id: connection for connection in connections}
        for header, data in self._scan():
            if header.get_uint8("op") == RecordType.MSGDATA and header.get_uint32("conn") in wanted:
                yield wanted[header.get_uint32("conn")], header.get_time("time"), data
