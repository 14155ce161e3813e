"""Runs a board on its serial ports: configures it, and reads its frames."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack

import serial

from rfsense.core.measurements import PointFrame
from rfsense.core.monitor import Monitor
from rfsense.radar.hardware import RadarHardware, check_ports
from rfsense.radar.ti.board_control import RESET, BoardControl, check_config
from rfsense.radar.ti.clock import ArrivalClock
from rfsense.radar.ti.config import read_config
from rfsense.radar.ti.parser import TiFrame, TiParser
from rfsense.radar.ti.ports import open_port, read_waiting
from rfsense.radar.ti.reconnecting import ReconnectingDriver


class TiDriver(ReconnectingDriver):
    """Between `start` and `stop`, a thread hands every whole frame to `publish`, stamped by the clock `now_s`."""

    def __init__(
        self,
        sensor: RadarHardware,
        publish: Callable[[PointFrame], None],
        status: Monitor,
        now_s: Callable[[], float] = time.time,
    ) -> None:
        check_ports(sensor)
        self._sensor, self._publish, self._now_s = sensor, publish, now_s
        self._config = config = read_config(sensor.cfg) if sensor.cfg else None
        if config:
            check_config(config, sensor, status)
        period_s = config.chirps.frame_period_s if config else 1 / sensor.rate_hz if sensor.rate_hz else None
        super().__init__(status, period_s)
        self._clock, self._parser = ArrivalClock(period_s), TiParser(config.chirps if config else None)
        self._shared = sensor.cli_port == sensor.data_port
        self._last_number: int | None = None
        self._last_frame_s = 0.0
        self._unframed_bytes = 0

    def _connect(self) -> None:
        sensor, shared, board = self._sensor, self._shared, None
        with ExitStack() as stack:
            data = stack.enter_context(open_port(sensor.data_port, sensor.cli_baud if shared else sensor.data_baud))
            stack.callback(self._take, self._parser.finish)

            def keep_reading(heard: bytes) -> None:
                self._feed(heard if shared else read_waiting(data))

            if sensor.cli_port and self._config:
                port = data if shared else stack.enter_context(open_port(sensor.cli_port, sensor.cli_baud))
                board = BoardControl(sensor, self._config, port, self._status, keep_reading)
            self._status.clear("port")
            self._last_number = None
            while not self._stopping.is_set():
                if board:
                    board.configure(self._stopping, data)
                self._read_until_silent(board, data)
            if board:
                board.stop_sensor()

    def _read_until_silent(self, board: BoardControl | None, data: serial.Serial) -> None:
        """Returns after twice the silence that it reports: a board that was reset needs its .cfg again."""
        self._last_frame_s, self._unframed_bytes = time.monotonic(), 0
        while not self._stopping.is_set() and time.monotonic() - self._last_frame_s < 2 * self._silence_s:
            received = read_waiting(data, wait=True)
            self._feed(received)
            if board and self._shared:
                board.watch(received)
            last_words = board.last_words() if board and not self._shared else ""
            if time.monotonic() - self._last_frame_s > self._silence_s:
                self._status.problem("data", self._no_frames(data, last_words))

    def _no_frames(self, data: serial.Serial, last_words: str) -> str:
        if self._unframed_bytes:
            return f"{data.port} sends bytes but no frames at {data.baudrate} baud; check 'data_baud' and the firmware"
        said = f" (the board said: {last_words})" if last_words else ""
        is_ours = self._sensor.cli_port
        cure = f"check 'data_port', or {RESET}" if is_ours else "start the board, or set 'cli_port' and 'cfg'"
        return f"no data on {data.port}{said}; {cure}"

    def _feed(self, received: bytes) -> None:
        self._unframed_bytes += len(received)
        self._take((lambda: self._parser.feed(received)) if received else self._parser.pause)

    def _take(self, parse: Callable[[], list[TiFrame]]) -> None:
        arrival_s, damaged, skipped = self._now_s(), self._parser.damaged_frames, self._parser.skipped_bytes
        frames = parse()
        self._status.count("damaged frames", self._parser.damaged_frames - damaged)
        if self._parser.skipped_bytes > skipped:
            self._status.show("skipped bytes", self._parser.skipped_bytes)
        if not frames:
            return
        self._last_frame_s, self._unframed_bytes = time.monotonic(), 0
        self._status.clear("data")
        stamps_s = self._clock.stamps([frame.position for frame in frames], arrival_s)
        for frame, stamp_s in zip(frames, stamps_s, strict=True):
            if self._last_number is not None:
                self._status.count("missing frames", frame.number - self._last_number - 1)
            self._last_number = frame.number
            if frame.firmware:
                self._status.show("firmware", frame.firmware)
            self._publish(PointFrame(stamp_s, frame.points))
