"""Runs a board behind a DCA1000: starts the card, then the board, and turns the stream into cubes."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict

from rfsense.core.errors import InputError
from rfsense.core.measurements import AdcCube
from rfsense.core.monitor import Monitor
from rfsense.radar.hardware import RadarHardware, check_card
from rfsense.radar.raw.capture_card import CaptureCard
from rfsense.radar.raw.packets import FrameAssembler, RawFrame
from rfsense.radar.raw.words import WordOrder
from rfsense.radar.ti.board_control import RESET, BoardControl, check_config
from rfsense.radar.ti.clock import ArrivalClock
from rfsense.radar.ti.config import read_config
from rfsense.radar.ti.ports import open_port
from rfsense.radar.ti.reconnecting import ReconnectingDriver

_LATEST_PACKET_S = 0.25
_CURES = {"lost_packets": "raise net.core.rmem_max with sysctl, or 'dca1000.packet_delay_us' in the rig"}


class DcaDriver(ReconnectingDriver):
    """Between `start` and `stop`, a thread hands every frame to `publish`, stamped by the clock `now_s`."""

    def __init__(
        self,
        sensor: RadarHardware,
        publish: Callable[[AdcCube], None],
        status: Monitor,
        now_s: Callable[[], float] = time.time,
    ) -> None:
        self._config = config = read_config(check_card(sensor))
        super().__init__(status, config.chirps.frame_period_s)
        check_config(config, sensor, status)
        stream = config.numbers("lvdsStreamCfg", 4)
        if sensor.cli_port and (not stream or stream[1:4] != [0, 1, 0]):
            raise InputError(config.path, "does not stream plain samples; give it the line 'lvdsStreamCfg -1 0 1 0'")
        self._sensor, self._publish, self._now_s = sensor, publish, now_s
        self._order = WordOrder.of(config, sensor.front_end)
        self._assembler = FrameAssembler(self._order.frame_bytes, config.chirps.loops)
        self._clock, self._counted = ArrivalClock(config.chirps.frame_period_s), asdict(self._assembler.losses)
        self._heard_s = 0.0

    def _connect(self) -> None:
        sensor, board = self._sensor, None
        with ExitStack() as stack:
            card = stack.enter_context(closing(CaptureCard(sensor.dca1000)))
            if sensor.cli_port:
                port = stack.enter_context(open_port(sensor.cli_port, sensor.cli_baud))
                BoardControl(sensor, self._config, port, self._status, lambda _: None).silence()
                board = BoardControl(sensor, self._config, port, self._status, lambda _: self._read(card))
            card.start(self._order.lanes)
            stack.callback(lambda: self._take(self._assembler.finish()))
            stack.callback(card.stop)
            self._status.clear("port")
            if board:
                stack.callback(board.stop_sensor)
                board.configure(self._stopping)
            self._read_until_silent(card, board)

    def _read_until_silent(self, card: CaptureCard, board: BoardControl | None) -> None:
        """Returns after twice the silence that it reports, since a card or board that was reset must be set up."""
        self._heard_s = time.monotonic()
        while not self._stopping.is_set() and (silent_s := time.monotonic() - self._heard_s) < 2 * self._silence_s:
            last_words = board.last_words() if board else ""
            if silent_s > self._silence_s:
                said = f" (the board said: {last_words})" if last_words else ""
                cure = f"check the ribbon cable, or {RESET}" if board else "start the board, or set 'cli_port'"
                where = f"{card.host}:{self._sensor.dca1000.data_port}"
                self._status.problem("data", f"no samples on {where}{said}; {cure}")
                if self._sensor.dca1000.listen_only and not board:  # there is nothing to set up
                    self._take(self._assembler.finish())
                    self._heard_s = time.monotonic()
            self._read(card)

    def _read(self, card: CaptureCard) -> None:
        if packets := card.receive():
            self._heard_s = packets[-1].arrival_s
            self._status.clear("data")
            self._take([frame for packet in packets for frame in self._assembler.feed(packet)])
        elif time.monotonic() - self._heard_s > _LATEST_PACKET_S:
            self._take(self._assembler.pause())

    def _take(self, frames: list[RawFrame]) -> None:
        before, self._counted = self._counted, asdict(self._assembler.losses)
        for what, number in self._counted.items():
            self._status.count(what.replace("_", " "), number - before[what], _CURES.get(what, ""))
        for frame in frames:
            (stamp_s,) = self._clock.stamps([frame.number], self._now_s() - (time.monotonic() - frame.arrival_s))
            self._publish(AdcCube(stamp_s, self._order.cube(frame.data)))
