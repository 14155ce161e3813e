"""Keeps the radios in a process of their own.

UHD's bindings hold the interpreter lock while they open a device or wait for the PPS, which takes seconds. In a
thread, that would stall every other node of the process.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rfsense.bistatic.hardware.usrp import lead_s
from rfsense.bistatic.settings import BistaticSensor
from rfsense.core.errors import MissingDependencyError, RfsenseError
from rfsense.core.measurements import DopplerFrame
from rfsense.core.monitor import Monitor

RETRY_S = 3.0
_STOPPING_S = 3.0
# The child imports from where this process does, and not from the working folder.
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from rfsense.bistatic.hardware.worker import main; main()"


class _Child:
    def __init__(self, sensor: BistaticSensor) -> None:
        reading, writing = os.pipe()
        self._reports = os.fdopen(reading)
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(writing), *sys.path],
                stdin=subprocess.PIPE,
                pass_fds=[writing],
                start_new_session=True,  # Ctrl-C is for the parent, which then ends the stream in order
            )
        finally:
            os.close(writing)
        assert self.process.stdin
        self._input = self.process.stdin
        with suppress(BrokenPipeError):
            self._input.write(sensor.model_dump_json(exclude_unset=True).encode() + b"\n")
            self._input.flush()

    def report(self) -> list[Any]:
        """Empty once the process has ended."""
        line = "" if self._reports.closed else self._reports.readline()
        if line.endswith("\n"):
            return list(json.loads(line))
        self._reports.close()
        return []

    def await_start(self) -> None:
        kind, *text = self.report() or ["ended"]
        if kind != "ready":
            self.end()
            self.report()
            error = MissingDependencyError if kind == "missing" else RfsenseError
            raise error(text[0] if text else self.ending)

    @property
    def ending(self) -> str:
        return f"the process that runs the USRPs ended with status {self.process.returncode}"

    def end(self) -> None:
        with suppress(BrokenPipeError):
            self._input.close()
        try:
            self.process.wait(_STOPPING_S)
        except subprocess.TimeoutExpired:  # it is stuck in UHD
            self.process.kill()
            self.process.wait()


class RadioProcess:
    """Hands each sweep to `publish`, stamped by the clock `now_s`. A missing package or array raises at once."""

    def __init__(
        self,
        sensor: BistaticSensor,
        publish: Callable[[DopplerFrame], None],
        status: Monitor,
        now_s: Callable[[], float] = time.time,
    ) -> None:
        self._sensor, self._publish, self._status, self._now_s = sensor, publish, status, now_s
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._child = _Child(sensor)
        self._child.await_start()
        self._thread = threading.Thread(target=self._run, name="radio_process", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._stopping.set()
        self._child.end()
        self._thread.join(_STOPPING_S)

    def _run(self) -> None:
        while True:
            self._relay()
            self._child.end()
            if not self._stopping.is_set():
                self._status.problem("usrp", f"{self._child.ending}; starting it again")
            while not self._restart():
                if self._stopping.is_set():
                    return

    def _restart(self) -> bool:
        self._stopping.wait(RETRY_S)
        try:
            with self._lock:
                if self._stopping.is_set():
                    return False
                self._child = _Child(self._sensor)
            self._child.await_start()
        except (RfsenseError, OSError) as error:
            self._status.problem("usrp", f"{error}; trying again")
            return False
        return True

    def _relay(self) -> None:
        status: dict[str, Callable[..., None]] = {
            "count": self._status.count,
            "problem": self._status.problem,
            "clear": self._status.clear,
        }
        while report := self._child.report():
            kind, *fields = report
            if kind in status:
                status[kind](*fields)
            elif not self._stopping.is_set():
                values: dict[str, Any] = {
                    key: np.array(v) if isinstance(v, list) else v for key, v in fields[0].items()
                }
                values["stamp_s"] += lead_s(self._now_s, time.monotonic)  # the steady clock is the same in both
                try:
                    self._publish(DopplerFrame(**values))
                except Exception as error:  # the child would block on a pipe that nobody reads
                    self._status.count("internal errors", detail=repr(error))
