"""A DCA1000 on the network: its commands, and its stream of packets."""

from __future__ import annotations

import errno
import socket
import struct
import time
from contextlib import ExitStack, suppress

from rfsense.core.errors import RfsenseError
from rfsense.radar.hardware import Dca1000Settings
from rfsense.radar.raw.packets import Packet

ANSWER_S = 0.3
_TRIES = 5  # the card ignores commands for a moment after it is configured
_HEADER, _FOOTER = 0xA55A, 0xEEAA
_CODES = {"configure": 3, "start": 5, "stop": 6, "connect": 9, "set the packet delay": 11}
_REPLY = struct.Struct("<4H")
_RAW_MODE, _CAPTURE, _OVER_ETHERNET, _SIXTEEN_BITS, _TIMER_S = 1, 1, 2, 3, 30
_PACKET_BYTES, _CLOCK_TICKS_PER_US = 1470, 125
_BUFFER_BYTES = 1 << 25
_DATAGRAM_BYTES = 2048
_QUIET_S = 0.005
_LONGEST_BURST_S = 0.1


class CaptureCard:
    """Listens only on the address by which this host reaches the card, and only to the card."""

    def __init__(self, settings: Dca1000Settings) -> None:
        self._settings, self._card = settings, (settings.address, settings.command_port)
        with ExitStack() as stack:
            self.host = self._own_address()
            self._data = stack.enter_context(self._bound(settings.data_port))
            with suppress(OSError):
                self._data.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            self._data.settimeout(_QUIET_S)
            if not settings.listen_only:
                self._commands = stack.enter_context(self._bound(settings.reply_port or settings.command_port))
            self.close = stack.pop_all().close

    def start(self, lanes: int) -> None:
        """The byte count starts again, and with it the frames: the radar must not be chirping yet."""
        if self._settings.listen_only:
            return
        self._ask("connect")
        self._ask("stop", may_fail=True)  # a run that was killed leaves it recording
        lane_mode = 1 if lanes == 4 else 2
        self._ask("configure", bytes([_RAW_MODE, lane_mode, _CAPTURE, _OVER_ETHERNET, _SIXTEEN_BITS, _TIMER_S]))
        delay = self._settings.packet_delay_us * _CLOCK_TICKS_PER_US
        self._ask("set the packet delay", struct.pack("<3H", _PACKET_BYTES, delay, 0))
        self.receive()  # what is left of an earlier stream
        self._ask("start")

    def stop(self) -> None:
        if not self._settings.listen_only:
            with suppress(RfsenseError, OSError):
                self._ask("stop")

    def receive(self) -> list[Packet]:
        """A whole burst, so that no work is done while the card is sending. Arrivals are on the steady clock."""
        heard, end_s = [], time.monotonic() + _LONGEST_BURST_S
        with suppress(TimeoutError):
            while time.monotonic() < end_s:
                data, (sender, _) = self._data.recvfrom(_DATAGRAM_BYTES)
                if sender == self._settings.address:
                    heard.append((data, time.monotonic()))
        return [packet for data, arrival_s in heard if (packet := Packet.from_datagram(data, arrival_s))]

    def _own_address(self) -> str:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.connect(self._card)  # looks the route up, and sends nothing
            except OSError as error:
                problem = f"the DCA1000 at {self._settings.address} cannot be reached ({error.strerror})"
                raise RfsenseError(f"{problem}; plug it in, and give this host an address in its network") from None
            return str(probe.getsockname()[0])

    def _bound(self, port: int) -> socket.socket:
        opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            opened.bind((self.host, port))
        except OSError as error:
            opened.close()
            in_use = "is in use; close mmWave Studio, TI's recorder or the other driver"
            problem = in_use if error.errno == errno.EADDRINUSE else f"cannot be opened: {error.strerror}"
            raise RfsenseError(f"UDP port {port} of {self.host} {problem}") from None
        return opened

    def _ask(self, name: str, data: bytes = b"", may_fail: bool = False) -> None:
        request = struct.pack(f"<3H{len(data)}sH", _HEADER, _CODES[name], len(data), data, _FOOTER)
        card = f"the DCA1000 at {self._settings.address}:{self._settings.command_port}"
        for _ in range(_TRIES):
            self._commands.sendto(request, self._card)
            status = self._status_of(_CODES[name])
            if status and not may_fail:
                raise RfsenseError(f"{card} refused to {name}; set its switch to software configuration, and reset it")
            if status is not None:
                return
        raise RfsenseError(
            f"no answer from {card}; check its power and cable, and that this host ({self.host}) has the address "
            "that the card sends to, which is 192.168.33.30 unless it was changed"
        )

    def _status_of(self, code: int) -> int | None:
        """The card also sends reports unasked, which are passed over."""
        end_s = time.monotonic() + ANSWER_S
        with suppress(TimeoutError):
            while (left_s := end_s - time.monotonic()) > 0:
                self._commands.settimeout(left_s)
                reply, (sender, _) = self._commands.recvfrom(_DATAGRAM_BYTES)
                if sender == self._settings.address and len(reply) == _REPLY.size:
                    header, answered, status, footer = _REPLY.unpack(reply)
                    if (header, answered, footer) == (_HEADER, code, _FOOTER):
                        return int(status)
        return None
