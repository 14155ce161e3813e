"""Opens one file of a bag, in whatever state its recorder left it. The file is only ever read."""

from __future__ import annotations

import logging
import re
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError
from rfsense.io.bag import sqlite
from rfsense.io.bag.compression import ZSTD_MAGIC, unpack_file, unpacked_message
from rfsense.io.bag.files import ROS1_MAGIC, SQLITE_MAGIC, is_stub, start_of
from rfsense.io.bag.recovery import MendedPath, has_header, is_finished
from rfsense.io.bag.types import ROS1_NAMES, store_for

_log = logging.getLogger(__name__)
_SQLITE_PAGE_BYTES = 4096


class Part:
    """`closing` lets go of the file and of any copy. A part that ends before its first message has no connections."""

    def __init__(self, path: Path, closing: ExitStack) -> None:
        self.path, self._closing = path, closing
        self.is_ros1 = False
        self._was_cut = False
        self._reader = self._open()
        self.connections: Sequence[Any] = self._reader.connections if self._reader else ()
        if not all(isinstance(c.topic, str) and isinstance(c.msgtype, str) for c in self.connections):
            raise ValueError("a topic has no name or no type")
        if self._reader is None or (self._was_cut and not any(c.msgcount for c in self.connections)):
            _log.warning("%s: the recording stopped before this file held a whole message", path)
        elif self._was_cut:
            _log.warning("%s: the recording was cut short; reading it up to there", path)

    def topic_of(self, connection: Any) -> str:
        """ROS 1 stores a topic as it was typed."""
        return "/" + connection.topic.lstrip("/") if self.is_ros1 else connection.topic

    def type_of(self, connection: Any) -> str:
        return ROS1_NAMES.get(connection.msgtype, connection.msgtype)

    def messages(self, connections: Sequence[Any]) -> Iterator[tuple[Any, int, bytes]]:
        if not connections:
            return iter(())
        # With no index, rosbags refuses messages that were stored a little out of order.
        unindexed = hasattr(self._reader, "messages_scan") and not self._reader.chunks
        return (self._reader.messages_scan if unindexed else self._reader.messages)(connections)

    def deserialize(self, connection: Any, data: bytes) -> Any:
        store = store_for(connection.msgtype, connection.msgdef.data, self.is_ros1)
        if self.is_ros1:
            return store.deserialize_ros1(data, connection.msgtype)
        return store.deserialize_cdr(unpacked_message(data), connection.msgtype)

    def _scratch(self) -> Path:
        return Path(self._closing.enter_context(tempfile.TemporaryDirectory(prefix="rfsense-bag-")), "part")

    def _opened(self, reader: Any) -> Any:
        reader.open()
        self._closing.callback(reader.close)
        return reader

    def _open(self) -> Any:
        file = self.path
        if start_of(file).startswith(ZSTD_MAGIC):
            file = self._scratch()
            self._was_cut = not unpack_file(self.path, file)
        start = start_of(file)
        if start == SQLITE_MAGIC:
            return self._open_sqlite(file)
        if is_stub(start):
            return None
        return self._open_ros1(file, start) if start.startswith(ROS1_MAGIC) else self._open_mcap(file)

    def _open_mcap(self, file: Path) -> Any:
        from rosbags.rosbag2 import ReaderError
        from rosbags.rosbag2.storage_mcap import McapReader

        finished = is_finished(file)
        if not finished and not has_header(file):
            return None
        self._was_cut |= not finished
        try:
            return self._opened(McapReader(file if finished else MendedPath(file)))  # type: ignore[arg-type]
        except ReaderError as error:
            if "profile" in str(error).lower():
                raise InputError(self.path, "is MCAP, but no ROS 2 bag; give the bag that it was made from") from None
            raise

    def _open_ros1(self, file: Path, start: bytes) -> Any:
        from rosbags.rosbag1 import Reader, ReaderError

        from rfsense.io.bag.ros1 import UnindexedReader

        self.is_ros1 = True
        if start.startswith(ROS1_MAGIC + b"1."):
            raise InputError(self.path, "is a ROS 1 bag of format 1; bring it to format 2 with 'rosbag fix'")
        try:
            return self._opened(Reader(file))
        except ReaderError as error:
            if "encryption" in str(error):
                raise InputError(self.path, "is encrypted; open it with 'rosbag decrypt'") from None
        self._was_cut = True
        return self._opened(UnindexedReader(file))

    def _open_sqlite(self, file: Path) -> Any:
        from rosbags.rosbag2 import ReaderError
        from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

        if sqlite.logs_of(file):
            self._was_cut, original, file = True, file, self._scratch()
            sqlite.merge(original, file)
        elif re.search(r"[?#%]", str(file)):  # rosbags puts the path into a URI as it is
            original, file = file, self._scratch()
            file.symlink_to(original.resolve())
        if file.stat().st_size <= _SQLITE_PAGE_BYTES:
            return None
        try:
            return self._opened(Sqlite3Reader(file))
        except (ReaderError, sqlite3.DatabaseError) as error:
            if "missing tables" in str(error):
                raise InputError(self.path, "is a SQLite database, but no bag; export its table as CSV") from None
        self._was_cut, rescued = True, self._scratch()
        sqlite.salvage(file, rescued)
        return self._opened(Sqlite3Reader(rescued))
