"""Sends a board its .cfg, stops it again, and explains what it says."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from contextlib import suppress

import serial

from rfsense.core.errors import InputError
from rfsense.core.monitor import Monitor
from rfsense.radar.hardware import RadarHardware
from rfsense.radar.ti.config import Command, TiConfig
from rfsense.radar.ti.console import Answer, Console, readable
from rfsense.radar.ti.ports import read_waiting
from rfsense.radar.ti.serial_budget import serial_budget

ANSWER_S = 2.0
START_S = 5.0  # the first start calibrates the radio
RESET = "press its reset button (People Tracking firmware takes one configuration after each reset)"
_ASSERTION = re.compile(rb"(Obj Det DPC )?Exception: [^\r\n]*line \d+\.")
_KEPT_BYTES = 1000


def check_config(config: TiConfig, sensor: RadarHardware, status: Monitor) -> None:
    if sensor.cli_port and not any(command.name == "sensorStart" for command in config.commands):
        raise InputError(config.path, "never starts the board; end it with the line sensorStart")
    for name in ("baudRate", "configDataPort"):
        config.numbers(name, 1)
    budget = serial_budget(config, sensor.data_baud)
    if budget and budget.warning:
        status.count("risk of a halt", detail=f"{config.path}: {budget.warning}")
        status.show("points that the line has time for", budget.points)


class BoardControl:
    """One opening of the command port. `overhear` is given all that it receives, and keeps the data flowing."""

    def __init__(
        self,
        sensor: RadarHardware,
        config: TiConfig,
        port: serial.Serial,
        status: Monitor,
        overhear: Callable[[bytes], None],
    ) -> None:
        self._sensor, self._config, self._status, self._overhear = sensor, config, status, overhear
        self._console = Console(port, lambda: self._hear(wait=True))
        self._last_words = b""

    def last_words(self) -> str:
        """What the board has said unasked since it was configured."""
        self._hear(wait=False)
        return readable(self._last_words)

    def watch(self, heard: bytes) -> None:
        """Report an assertion among these bytes of the command port."""
        words = self._last_words + heard
        for found in _ASSERTION.finditer(words):
            if found.end() > len(self._last_words):
                self._status.problem("halt", _explained(found))
        self._last_words = words[-_KEPT_BYTES:]

    def configure(self, stopping: threading.Event, data: serial.Serial | None = None) -> None:
        """Goes on past a rejected line: a firmware that lacks one command often runs well without it."""
        self._console.clear()
        rejected: list[str] = []
        for command in self._config.commands:
            if stopping.is_set():
                return
            answer = self._send(command)
            line = f"{self._config.path}:{command.line}"
            if answer.accepted:
                if data and command.name == "configDataPort":
                    data.baudrate = self._baud("configDataPort")
                if command.name == "sensorStart" and not _ASSERTION.search(self._last_words):
                    self._status.clear("halt")
            elif not answer.text:
                self._status.problem("cfg", self._no_answer(f"'{command}' ({line})"))
                return
            else:
                rejected.append(f"{line}: the board rejected '{command}': {answer.text}")
                self._status.count("rejected lines")
        self._last_words = self._last_words.rpartition(b":/>")[2]
        if rejected:
            more = f" (and {len(rejected) - 1} more lines)" if len(rejected) > 1 else ""
            self._status.problem("cfg", f"{rejected[0]}{more}. Use a .cfg for its chip and firmware, or {RESET}")
        else:
            self._status.clear("cfg")

    def silence(self) -> None:
        """Stop a sensor that an earlier run may have left chirping."""
        self._console.clear()
        self.stop_sensor()

    def stop_sensor(self) -> None:
        with suppress(OSError):
            self._console.ask("sensorStop 0" if self._config.is_low_power else "sensorStop", ANSWER_S / 2)

    def _hear(self, wait: bool) -> bytes:
        heard = read_waiting(self._console.port, wait)
        self.watch(heard)
        if wait:
            self._overhear(heard)
        return heard

    def _baud(self, name: str) -> int:
        return int((self._config.numbers(name, 1) or [0])[0])

    def _send(self, command: Command) -> Answer:
        console, self._last_words = self._console, b""
        if command.name == "baudRate":
            console.tell(str(command))
            console.port.baudrate = self._baud("baudRate")
            console.clear()
            return Answer(True, "")
        answer = console.ask(str(command), START_S if command.name == "sensorStart" else ANSWER_S)
        if not answer.accepted and command is self._config.commands[0] and (raised := self._baud("baudRate")):
            # A board keeps the speed of an earlier run until it is reset.
            console.port.baudrate = raised if console.port.baudrate == self._sensor.cli_baud else self._sensor.cli_baud
            console.clear()
            answer = console.ask(str(command), ANSWER_S)
        return answer

    def _no_answer(self, what: str) -> str:
        if self._console.heard_frames and self._sensor.cli_port != self._sensor.data_port:
            return f"{self._sensor.cli_port} sends frames; swap 'cli_port' and 'data_port' in the rig"
        return (
            f"no answer on {self._sensor.cli_port} to {what}; check that 'cli_port' and 'data_port' are not swapped "
            f"and that the board is not in flashing mode, then {RESET}"
        )


def _explained(assertion: re.Match[bytes]) -> str:
    said = f"the board has halted ({readable(assertion[0])})"
    if not assertion[1]:
        return f"{said}; check that the .cfg suits its firmware and leaves time between frames, then reset it"
    return (
        f"{said}: a frame began before the last was computed and sent, most often because too many points filled "
        "the serial line. Lengthen the period in frameCfg, send less in guiMonitor or raise the cfarCfg thresholds, "
        "then press its reset button"
    )
