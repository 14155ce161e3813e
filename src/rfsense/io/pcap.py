"""Network captures as tcpdump and Wireshark save them: pcap and pcapng, from a file or as they arrive.

The libraries that read these stop at the first damaged record, and cannot join a stream in the middle.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rfsense.io.text import open_binary

_PCAP_MAGICS = {  # byte order, and ticks in a second
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK, _OLD_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, _PACKET_BLOCK = 1, 2, 3, 6
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_FILE_HEADER_BYTES, _RECORD_HEADER_BYTES = 24, 16
_LONGEST_FRAME_BYTES = 1 << 18  # libpcap's own limit
_LONGEST_BLOCK_BYTES = 1 << 20
_PIECE_BYTES = 1 << 18
_ETHERNET, _UDP = 1, 17
# Bytes before the IP header, by link type: loopback, Ethernet, plain IP, and the cooked forms of `tcpdump -i any`.
LINK_HEADER_BYTES = {0: 4, 108: 4, _ETHERNET: 14, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
# Where a record may start after damage: at its two equal lengths, or at a block's type.
_RECORD_MARKS = {
    "<": re.compile(rb"(?=(?!\0\0)(..)\0\0\1\0\0)", re.DOTALL),
    ">": re.compile(rb"(?=\0\0(?!\0\0)(..)\0\0\1)", re.DOTALL),
}
_BLOCK_MARKS = {"<": re.compile(rb"[\1\6]\0\0\0|\n\r\r\n"), ">": re.compile(rb"\0\0\0[\1\6]|\n\r\r\n")}
_TCPDUMP_TEXT = re.compile(rb"^[\d:. -]{8,}.{0,40}\bIP6? \S+ > \S+: |^listening on \S+, link-type ", re.MULTILINE)


@dataclass(frozen=True)
class Datagram:
    stamp_s: float  # NaN where the capture has none
    source_port: int
    destination_port: int
    payload: bytes
    missing_bytes: int  # at the payload's end: cut off by `tcpdump -s`, or sent in another IP fragment


@dataclass(frozen=True)
class Frame:
    stamp_s: float
    link_type: int
    data: bytes

    def datagram(self) -> Datagram | None:
        """None if the frame holds no UDP header."""
        data, at = self.data, _ip_place(self.data, self.link_type)
        if at is None or len(data) < at + 28:
            return None
        if data[at] >> 4 == 4 and data[at + 9] == _UDP and not (data[at + 6] & 0x1F or data[at + 7]):
            at += 4 * (data[at] & 15)
        elif data[at] >> 4 == 6 and data[at + 6] == _UDP:
            at += 40
        else:
            return None
        if len(data) < at + 8:
            return None
        source, destination, length = struct.unpack_from(">HHH", data, at)
        payload = data[at + 8 : at + length]  # Ethernet pads short frames
        return Datagram(self.stamp_s, source, destination, payload, max(length - 8 - len(payload), 0))


def _ip_place(data: bytes, link_type: int) -> int | None:
    at = LINK_HEADER_BYTES.get(link_type)
    while at in (14, 16, 18) and data[at - 2 : at] in _VLAN_TAGS:
        at += 4
    return at


def is_capture(head: bytes) -> bool:
    """Whether a file that starts so is pcap or pcapng."""
    return head[:4] in _PCAP_MAGICS or (head[:4] == _SECTION and head[8:12] in _SECTION_ORDERS)


def is_tcpdump_text(head: bytes) -> bool:
    """Whether this is what tcpdump prints when it is not given `-w`."""
    return not is_capture(head) and _TCPDUMP_TEXT.search(head[:4096].replace(b"\0", b"")) is not None


def preamble(head: bytes) -> bytes:
    """What a capture says before its first packet. A reader that joins later needs it."""
    if not is_capture(head):
        return b""
    if head[:4] != _SECTION:
        return head[:_FILE_HEADER_BYTES]
    at, order = 0, _SECTION_ORDERS[head[8:12]]
    while at + 8 <= len(head):
        kind, length = struct.unpack_from(order + "II", head, at)
        if kind in (_OLD_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, _PACKET_BLOCK) or length < 12:
            break
        at += length
    return head[:at]


@dataclass(frozen=True)
class _Interface:
    link_type: int = _ETHERNET
    ticks_hz: int = 10**6
    offset_s: int = 0

    def frame(self, ticks: int, data: bytes) -> Frame:
        seconds, rest = divmod(ticks, self.ticks_hz)
        return Frame(seconds + self.offset_s + rest / self.ticks_hz, self.link_type, data)


class PcapReader:
    """Takes bytes in pieces of any size. A stream with no file header is taken for Ethernet in a PC's pcap.

    `frames` counts what was read, and `skipped` the damaged stretches.
    """

    def __init__(self) -> None:
        self.frames = self.skipped = 0
        self.share_read = 0.0
        self._rest, self._order = b"", "<"
        self._interfaces = [_Interface()]
        self._has_blocks = self._lost = False

    def datagrams(self, path: Path) -> Iterator[Datagram]:
        """The UDP datagrams of a whole file, in its order."""
        with open_binary(path) as file:
            size, piece = max(path.stat().st_size, 1), b"start"
            while piece:
                piece = file.read(_PIECE_BYTES)
                self.share_read = min(self.share_read + len(piece) / size, 1.0)
                frames = self.feed(piece) if piece else self.finish()
                yield from filter(None, map(Frame.datagram, frames))

    def feed(self, piece: bytes) -> list[Frame]:
        return self._read(self._rest + piece, ended=False)

    def finish(self) -> list[Frame]:
        """The stream has ended, or broken off."""
        frames = self._read(self._rest, ended=True)
        self._lose(self._rest)
        self._rest, self._lost = b"", False
        return frames

    def _lose(self, gap: bytes) -> None:
        # A disk that lost power leaves zeros, which hold nothing.
        if not self._lost and gap.strip(b"\0"):
            self.skipped, self._lost = self.skipped + 1, True

    def _read(self, data: bytes, ended: bool) -> list[Frame]:
        frames: list[Frame] = []
        at = 0
        while at + (12 if self._has_blocks else _RECORD_HEADER_BYTES) <= len(data):
            end = at + self._length(data, at)
            if end > len(data) and not ended:
                break
            start = self._next_start(data, at, end)
            if start is None:
                if frame := self._take(data[at:end]):
                    frames.append(frame)
                at, self._lost = end, False
            elif start < len(data):
                self._lose(data[at:start])
                at = start
            else:  # the next sound record may have begun, and not be whole yet
                start = max(at, len(data) - _LONGEST_FRAME_BYTES)
                self._lose(data[at:start])
                at = start
                break
        self._rest = data[at:]
        self.frames += len(frames)
        return frames

    def _length(self, data: bytes, at: int) -> int:
        """What the header at `at` claims for its record, or 0 if it is not sound."""
        head = data[at : at + _RECORD_HEADER_BYTES]
        if head[:4] in _PCAP_MAGICS:
            return _FILE_HEADER_BYTES
        if self._has_blocks or is_capture(head):
            order = _SECTION_ORDERS.get(head[8:12], self._order) if head[:4] == _SECTION else self._order
            length: int = struct.unpack_from(order + "I", head, 4)[0] if len(head) >= 8 else 0
            return length if 12 <= length <= _LONGEST_BLOCK_BYTES and length % 4 == 0 else 0
        captured, sent = struct.unpack_from(self._order + "II", head, 8) if len(head) == 16 else (0, 0)
        return _RECORD_HEADER_BYTES + captured if 0 < captured <= sent <= _LONGEST_FRAME_BYTES else 0

    def _next_start(self, data: bytes, at: int, end: int) -> int | None:
        """None if `at` to `end` is a whole record. Else where to go on, which is the data's end if nowhere."""
        whole = at < end <= len(data)
        if whole and data[at : at + 4] in _PCAP_MAGICS:
            return None
        if self._has_blocks or is_capture(data[at : at + 12]):
            if whole and _is_closed(data, at, end):
                return None
            starts = (mark.start() for mark in _BLOCK_MARKS[self._order].finditer(data, at + 1))
            return next(
                (start for start in starts if _is_closed(data, start, start + self._length(data, start))), len(data)
            )
        if whole and self._length(data, end):
            return None
        # A record that was cut short holds the start of the next one.
        marks = _RECORD_MARKS[self._order].finditer(data, at + 9, end + 15 if whole else len(data))
        starts = (mark.start() - 8 for mark in marks)
        return next((start for start in starts if self._is_confirmed(data, start)), None if whole else len(data))

    def _is_confirmed(self, data: bytes, at: int) -> bool:
        """Samples can look like a record's header, but hardly with its IP length or a second header to match."""
        end = at + self._length(data, at)
        frame = data[at + _RECORD_HEADER_BYTES : end]
        ip = _ip_place(frame, self._interfaces[0].link_type) or 0
        unexplained = end - at - _RECORD_HEADER_BYTES - ip - int.from_bytes(frame[ip + 2 : ip + 4], "big")
        if frame[ip : ip + 1] == b"\x45" and abs(unexplained) <= 26:
            return True
        return len(frame) >= 28 and self._length(data, end) > 0

    def _take(self, record: bytes) -> Frame | None:
        if record[:4] in _PCAP_MAGICS:
            self._order, ticks_hz = _PCAP_MAGICS[record[:4]]
            link_type = struct.unpack_from(self._order + "I", record, 20)[0] & 0xFFFF
            self._has_blocks, self._interfaces = False, [_Interface(link_type, ticks_hz)]
        elif is_capture(record):
            self._has_blocks, self._order, self._interfaces = True, _SECTION_ORDERS[record[8:12]], []
        elif self._has_blocks:
            try:
                return self._block(struct.unpack_from(self._order + "I", record)[0], record[8:-4])
            except (struct.error, IndexError):
                self.skipped += 1
        else:
            (seconds, ticks), interface = struct.unpack_from(self._order + "II", record), self._interfaces[0]
            return interface.frame(seconds * interface.ticks_hz + ticks, record[_RECORD_HEADER_BYTES:])
        return None

    def _block(self, kind: int, body: bytes) -> Frame | None:
        if kind == _INTERFACE_BLOCK:
            self._interfaces.append(_interface(body, self._order))
        elif kind == _SIMPLE_PACKET_BLOCK:
            (sent,) = struct.unpack_from(self._order + "I", body)
            return Frame(math.nan, self._interfaces[0].link_type, body[4 : 4 + sent])
        elif kind in (_PACKET_BLOCK, _OLD_PACKET_BLOCK):
            layout = self._order + ("IIII" if kind == _PACKET_BLOCK else "H2xIII")
            index, high, low, captured = struct.unpack_from(layout, body)
            interface: _Interface = self._interfaces[index]
            return interface.frame(high << 32 | low, body[20 : 20 + captured])
        return None


def _is_closed(data: bytes, at: int, end: int) -> bool:
    """A block ends with its length again."""
    return at < end <= len(data) and data[at + 4 : at + 8] == data[end - 4 : end]


def _interface(body: bytes, order: str) -> _Interface:
    at, ticks_hz, offset_s = 8, 10**6, 0
    while at + 4 <= len(body):
        code, length = struct.unpack_from(order + "HH", body, at)
        if code == _RESOLUTION_OPTION:
            ticks_hz = (2 if body[at + 4] & 0x80 else 10) ** (body[at + 4] & 0x7F)
        elif code == _OFFSET_OPTION:
            (offset_s,) = struct.unpack_from(order + "q", body, at + 4)
        at += 4 + length + -length % 4
    return _Interface(struct.unpack_from(order + "H", body)[0], ticks_hz, offset_s)
