"""A DCA1000's data packets, put back together into frames. Files and the live stream share this."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

DATAGRAM_HEADER_BYTES = 10
LONGEST_PAYLOAD_BYTES = 1472
_REORDER_BYTES = 64 * LONGEST_PAYLOAD_BYTES  # how far from its place a packet may turn up
_MOST_FILLED_SHARE = 1 / 8


class Packet(NamedTuple):
    number: int
    offset: int  # the bytes that the card sent before these
    payload: bytes
    arrival_s: float = math.nan

    @classmethod
    def from_datagram(cls, data: bytes, arrival_s: float = math.nan) -> Packet | None:
        if not 0 < len(data) - DATAGRAM_HEADER_BYTES <= LONGEST_PAYLOAD_BYTES:
            return None
        number, offset = int.from_bytes(data[:4], "little"), int.from_bytes(data[4:DATAGRAM_HEADER_BYTES], "little")
        return cls(number, offset, data[DATAGRAM_HEADER_BYTES:], arrival_s)

    def is_beside(self, other: Packet) -> bool:
        """Whether the two counters agree that these are near each other in one stream."""
        first, second = sorted((self, other), key=lambda packet: packet.number)
        expected = (second.number - first.number) * len(first.payload)
        return 0 < expected == second.offset - first.offset <= _REORDER_BYTES


class RawFrame(NamedTuple):
    number: int  # counted from when the card started
    data: bytes
    arrival_s: float  # of the first packet that reached it


@dataclass
class Losses:
    """What a stream lacked."""

    lost_packets: int = 0
    stray_packets: int = 0  # damaged, or too late to be used
    filled_frames: int = 0
    skipped_frames: int = 0  # cut, or too damaged to be filled in


class _OpenFrame:
    def __init__(self, size: int, arrival_s: float) -> None:
        self.data, self.heard = bytearray(size), bytearray(size)
        self.missing, self.arrival_s = size, arrival_s

    def put(self, at: int, piece: bytes) -> None:
        end = at + len(piece)
        self.missing -= self.heard.count(0, at, end)
        self.data[at:end], self.heard[at:end] = piece, b"\1" * len(piece)

    def filled(self, loops: int) -> bytes | None:
        """A lost word takes the mean of the other loops. Zeros would make every wall seem to move."""
        if self.missing > _MOST_FILLED_SHARE * len(self.data):
            return None
        words = np.frombuffer(self.data, "<i2").reshape(loops, -1)
        heard = np.frombuffer(self.heard, "<u2").reshape(loops, -1) == 0x0101
        if not heard.any(axis=0).all():
            return None
        means = np.mean(words, axis=0, where=heard).round().astype("<i2")
        return bytes(np.where(heard, words, means).tobytes())


class FrameAssembler:
    """Places packets by the card's byte count, so that loss, repeats and a change of order shift no later sample."""

    def __init__(self, frame_bytes: int, loops: int) -> None:
        self.losses = Losses()
        self._frame_bytes, self._loops = frame_bytes, loops
        self._open: dict[int, _OpenFrame] = {}
        self._start = self._end = 0  # the stretch of the stream that was heard
        self._next = 0  # the frame that is due
        self._leap: Packet | None = None
        self._lost_bytes = self._lost_before = 0
        self._packet_bytes = 1

    def feed(self, packet: Packet) -> list[RawFrame]:
        """The frames that this packet completes, or shows to be beyond completing."""
        leap, self._leap = self._leap, None
        if abs(packet.offset - self._end) <= _REORDER_BYTES:
            self.losses.stray_packets += leap is not None
            return self._place(packet)
        if leap is None or not packet.is_beside(leap):  # a wild count is believed once a second packet agrees
            self.losses.stray_packets += leap is not None
            self._leap = packet
            return []
        frames = []
        if packet.offset < self._end or not self._end:  # the card started again, or was already running
            frames = self.finish()
            first = min(leap.offset, packet.offset)
            self._start = self._end = first if first > _REORDER_BYTES else 0
            self._next = self._start // self._frame_bytes
        return frames + self._place(leap) + self._place(packet)

    def pause(self) -> list[RawFrame]:
        """The line is quiet, so what is missing will not come late."""
        return self._close(self._end)

    def finish(self) -> list[RawFrame]:
        """The stream has ended. The assembler is then ready for another."""
        frames = self._close(math.inf)
        self.losses.stray_packets += self._leap is not None
        self._start = self._end = self._next = self._lost_bytes = 0
        self._leap, self._lost_before = None, self.losses.lost_packets
        return frames

    def _place(self, packet: Packet) -> list[RawFrame]:
        self._packet_bytes = max(self._packet_bytes, len(packet.payload))
        self._end = max(self._end, packet.offset + len(packet.payload))
        (index, at), rest = divmod(packet.offset, self._frame_bytes), packet.payload
        while rest:
            piece, rest = rest[: self._frame_bytes - at], rest[self._frame_bytes - at :]
            if index >= self._next:
                if index not in self._open:
                    self._open[index] = _OpenFrame(self._frame_bytes, packet.arrival_s)
                self._open[index].put(at, piece)
            index, at = index + 1, 0
        return self._close(self._end - _REORDER_BYTES)

    def _close(self, settled: float) -> list[RawFrame]:
        """In order: frames that are whole, and those that end before `settled`, where nothing more can arrive."""
        frames, size = [], self._frame_bytes
        for index in sorted(self._open):
            frame = self._open[index]
            may_grow = (index + 1) * size > settled and index * size >= self._start
            if may_grow and (frame.missing or index > self._next):
                break
            unheard = max(self._start - index * size, 0) + max((index + 1) * size - self._end, 0)
            self._lost_bytes += (index - self._next) * size + max(frame.missing - unheard, 0)
            self.losses.lost_packets = self._lost_before + math.ceil(self._lost_bytes / self._packet_bytes)
            data = bytes(frame.data) if not frame.missing else None if unheard else frame.filled(self._loops)
            self.losses.skipped_frames += index - self._next + (data is None)
            if data is not None:
                self.losses.filled_frames += frame.missing > 0
                frames.append(RawFrame(index, data, frame.arrival_s))
            del self._open[index]
            self._next = index + 1
        return frames
