"""The USRPs, the steering and the front end as a program, which `radio_process` starts.

It reads the sensor's keys as one line, and runs until its input ends. Its reports are lines of JSON on the pipe whose
number is its argument, since UHD and Sivers' package print to the standard output.
"""

from __future__ import annotations

import json
import os
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import Any, TextIO

from rfsense.bistatic.front_end.front_end import Dwell, FrontEnd
from rfsense.bistatic.hardware.steering import open_steering
from rfsense.bistatic.hardware.usrp import UsrpReceiver, import_uhd, kept_samples
from rfsense.bistatic.settings import BistaticSensor
from rfsense.core.errors import MissingDependencyError, RfsenseError

_RETRY_S = 3.0
_QUEUED_DWELLS = 8


class _Worker:
    """One thread only receives, so that the front end, in another, never makes the USRPs overflow."""

    def __init__(self, pipe: TextIO) -> None:
        self._pipe, self._pipe_lock = pipe, threading.Lock()
        self._dwells: queue.Queue[Dwell] = queue.Queue(_QUEUED_DWELLS)
        self._stop = threading.Event()

    def run(self, sensor: BistaticSensor) -> None:
        try:
            import_uhd()
            self._sensor, self._front_end = sensor, FrontEnd(sensor, kept_samples(sensor))
            self._steering = open_steering(sensor)
        except RfsenseError as error:
            self._report("missing" if isinstance(error, MissingDependencyError) else "failed", str(error))
            return
        self._report("ready")
        threads = [threading.Thread(target=work, daemon=True) for work in (self._receive, self._measure)]
        for thread in threads:
            thread.start()
        sys.stdin.read()
        self._stop.set()
        for thread in threads:
            thread.join(timeout=2)

    def _report(self, *fields: Any) -> None:
        with self._pipe_lock, suppress(BrokenPipeError):
            print(json.dumps(fields, default=lambda array: array.tolist()), file=self._pipe, flush=True)

    def _count(self, what: str, detail: str = "") -> None:
        self._report("count", what, 1, detail)

    def _receive(self) -> None:
        while not self._stop.is_set():
            try:
                for dwell in UsrpReceiver(self._sensor, self._steering, self._count, time.monotonic).dwells(self._stop):
                    self._report("clear", "usrp")
                    try:
                        self._dwells.put_nowait(dwell)
                    except queue.Full:
                        self._count("dropped dwells", "the front end is too slow for this sample rate")
            except Exception as error:  # UHD turns its failures into many kinds
                self._report("problem", "usrp", f"{self._sensor.usrp.device}: {error}; trying again")
            self._stop.wait(_RETRY_S)

    def _measure(self) -> None:
        while not self._stop.is_set():
            try:
                with suppress(queue.Empty):
                    if frame := self._front_end.step(self._dwells.get(timeout=0.1)):
                        self._report("frame", vars(frame))
            except Exception as error:
                self._count("internal errors", repr(error))


def main() -> None:
    _Worker(os.fdopen(int(sys.argv[1]), "w")).run(BistaticSensor.model_validate_json(sys.stdin.readline()))
