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
_SLOWEST_PROMPT_S = 2.0
_PROMPT_END = b":/>"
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
        self._prompts: bool | None = None  # False once a firmware has shown that it has no prompt

    def clear(self) -> None:
        """End whatever line the noise of booting began, which would spoil the first command."""
        self._write("")
        heard = self._hear(lambda _: False, 3 * _QUIET_S)
        if heard and self._prompts is not False and _PROMPT_END not in heard:
            heard += self._hear(lambda more: _PROMPT_END in heard + more, _SLOWEST_PROMPT_S)
        if _PROMPT_END in heard:
            self._prompts = True

    def tell(self, line: str) -> None:
        """For a line whose answer cannot be read."""
        self._write(line)
        self._hear(lambda _: False, _QUIET_S)

    def ask(self, line: str, timeout_s: float) -> Answer:
        """Waits for the prompt: the firmware does not read its port before that, and "Done" may not be the end."""
        self._write(line)
        heard = self._hear(lambda heard: self._answer_end(heard, line) is not None, timeout_s)
        end = self._answer_end(heard, line)
        verdicts = list(_VERDICT.finditer(heard[:end]))
        if verdicts and self._prompts is None:
            self._prompts = end is not None
        text = readable(heard[: verdicts[-1].end() if verdicts else end], echo=line)
        if verdicts:
            return Answer(all(verdict[1] for verdict in verdicts), text)
        return Answer(text.startswith("Ignored") or (end is not None and not text), text)

    def _answer_end(self, heard: bytes, line: str) -> int | None:
        """A prompt counts only after the echo or a verdict. One before them is left from an earlier line."""
        verdict = _VERDICT.search(heard)
        if self._prompts is False:
            return verdict.end() if verdict else None
        echo = heard.find(line.encode("ascii", errors="replace"))
        start = echo if echo >= 0 else verdict.start() if verdict else len(heard)
        prompt = heard.find(_PROMPT_END, start)
        return prompt + len(_PROMPT_END) if prompt >= 0 else None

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
