"""Where a live receiver's bytes come from: a growing log, a pipe or a TCP connection."""

from __future__ import annotations

import os
import select
import socket
import stat
import time
from abc import ABC, abstractmethod
from pathlib import Path
from urllib.parse import urlsplit

from rfsense.io.pcap import preamble

_PIECE_BYTES = 1 << 18
_POLL_S = 0.01
_CONNECT_S = 1.0
_DEAD_S = 5.0  # a peer that has lost power sends no goodbye
_FILE_MAGIC_BYTES = 4
_PREAMBLE_BYTES = 1 << 16


class Stream(ABC):
    """`read` opens the stream where needed. After an OSError, `close` it: the next `read` starts afresh."""

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What has arrived, or nothing after about `timeout_s`."""

    @abstractmethod
    def close(self) -> None: ...


class LogStream(Stream):
    """A file that a logger appends to, or a named pipe. What the file held before the first read is history."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._first_read = True
        self._had_writer = False

    def read(self, timeout_s: float) -> bytes:
        skip_history, self._first_read = self._first_read, False
        if self._descriptor is None:
            self._descriptor, self._had_writer = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK), False
        status = os.fstat(self._descriptor)
        is_file = stat.S_ISREG(status.st_mode)
        if skip_history and is_file and status.st_size > _FILE_MAGIC_BYTES:
            os.lseek(self._descriptor, status.st_size, os.SEEK_SET)
            head = os.pread(self._descriptor, min(_PREAMBLE_BYTES, status.st_size), 0)
            return preamble(head) or head[:_FILE_MAGIC_BYTES]  # a network capture's link type and unit of time
        if not select.select([self._descriptor], [], [], timeout_s)[0]:
            self._check_same(status)
            return b""
        if piece := os.read(self._descriptor, _PIECE_BYTES):
            self._had_writer = True
            return piece
        if not is_file and self._had_writer:
            raise ConnectionError("the pipe's writer has gone")
        if is_file and os.fstat(self._descriptor).st_size < os.lseek(self._descriptor, 0, os.SEEK_CUR):
            raise ConnectionError("the log was started anew")
        self._check_same(status)
        time.sleep(min(timeout_s, _POLL_S))
        return b""

    def _check_same(self, status: os.stat_result) -> None:
        if not os.path.samestat(status, self._path.stat()):
            raise ConnectionError("another file has taken its place")

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None


class TcpStream(Stream):
    """Connects to a server, or with `listen` takes one sender at a time."""

    def __init__(self, host: str, port: int, listen: bool) -> None:
        self._address, self._listen = (host, port), listen
        self._server: socket.socket | None = None
        self._connection: socket.socket | None = None
        self._heard_at_s = 0.0

    def read(self, timeout_s: float) -> bytes:
        if self._connection is None:
            self._connection, self._heard_at_s = self._connect(timeout_s), time.monotonic()
        if self._connection is None:
            return b""
        if not select.select([self._connection], [], [], timeout_s)[0]:
            if time.monotonic() - self._heard_at_s > _DEAD_S:
                raise TimeoutError("the connection has gone silent")
            return b""
        piece, self._heard_at_s = self._connection.recv(_PIECE_BYTES), time.monotonic()
        if not piece:
            raise ConnectionError("the other end closed the connection")
        return piece

    def _connect(self, timeout_s: float) -> socket.socket | None:
        if not self._listen:
            return socket.create_connection(self._address, _CONNECT_S)
        if self._server is None:
            family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
            self._server = socket.create_server(self._address, family=family)
        return self._server.accept()[0] if select.select([self._server], [], [], timeout_s)[0] else None

    def close(self) -> None:
        for each in (self._connection, self._server):
            if each is not None:
                each.close()
        self._connection = self._server = None


def stream_for(source: str) -> Stream:
    """Opens nothing yet. Raises ValueError for a source that is badly written."""
    if "://" not in source:
        return LogStream(Path(source))
    parts = urlsplit(source)
    if parts.scheme not in ("tcp", "listen") or not parts.hostname or not parts.port:
        raise ValueError(f"'{source}' is not a path, tcp://HOST:PORT or listen://ADDRESS:PORT")
    return TcpStream(parts.hostname, parts.port, listen=parts.scheme == "listen")
