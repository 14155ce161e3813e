"""The command line of TI's firmwares."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import NamedTuple

import serial

from rfsense.radar.ti.layouts import MAGIC

_KEPT_BYTES = 1 << 16
_QUIET_S = 0.1
_FASTEST_UNPACED_BAUD = 921_600
_VERDICT = re.compile(rb"(Done)\s|Error -?\d+\s|not recognized[^\r\n]*\s")
_PROMPT = re.compile(r"\S*:/>")


class Answer(NamedTuple):
    """What the board said to one line."""

    accepted: bool
    text: str  # empty if it said nothing


class Console:
    """`listen` returns what the port has received, waiting briefly; it also keeps the data port drained."""

    def __init__(self, port: serial.Serial, listen: Callable[[], bytes]) -> None:
        self.port, self._listen = port, listen
        self.heard_frames = False

    def clear(self) -> None:
        """End whatever line the noise of booting began, which would spoil the first command."""
        self._write("")
        self._hear(lambda _: False, 3 * _QUIET_S)

    def tell(self, line: str) -> None:
        """For a line whose answer cannot be read."""
        self._write(line)
        self._hear(lambda _: False, _QUIET_S)

    def ask(self, line: str, timeout_s: float) -> Answer:
        self._write(line)
        heard = self._hear(lambda heard: bool(_VERDICT.search(heard)), timeout_s)
        verdict = _VERDICT.search(heard)
        text = readable(heard[: verdict.end() if verdict else None], echo=line)
        if verdict:
            return Answer(bool(verdict[1]), text)
        return Answer(text.startswith("Ignored"), text)

    def _write(self, line: str) -> None:
        data = f"{line}\n".encode("ascii", errors="replace")
        if self.port.baudrate <= _FASTEST_UNPACED_BAUD:
            self.port.write(data)
            return
        for byte in data:  # the firmware polls its UART, and drops bytes that come faster
            self.port.write(bytes([byte]))
            time.sleep(0.001)

    def _hear(self, is_enough: Callable[[bytes], bool], timeout_s: float) -> bytes:
        heard, deadline_s = b"", time.monotonic() + timeout_s
        while not is_enough(heard) and time.monotonic() < deadline_s:
            heard = (heard + self._listen())[-_KEPT_BYTES:]
        self.heard_frames |= MAGIC in heard
        return heard


def readable(heard: bytes, echo: str = "") -> str:
    """The board's words on one line, without prompts, the echo and binary noise."""
    lines = (_PROMPT.sub("", line.decode("ascii", errors="replace")).strip() for line in heard.splitlines())
    return "; ".join(line for line in lines if line and line != echo and line.isascii() and line.isprintable())[-300:]
