"""pcap files of Nexmon CSI, which sends a UDP datagram for each antenna and stream of a packet."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import csiread
import numpy as np

from rfsense.wifi.captures.decoder import Decoder, Packets, grouped
from rfsense.wifi.captures.subcarriers import fft_offsets_hz

_FILE_HEADER_BYTES = 24
_PCAP_MAGICS = {  # byte order, and the unit of the stamp's second part
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_DATAGRAM = 16 + 42  # after the headers of pcap, Ethernet, IP and UDP
_CSI = _DATAGRAM + 18
_FFT_SIZES = (256, 128, 64)
_CHIPS = {
    **dict.fromkeys((0x0001,), "4339"),
    **dict.fromkeys((0x0065, 0xA6DC), "43455c0"),
    **dict.fromkeys((0x0003, 0xDEAD), "4358"),
    **dict.fromkeys((0x006A, 0xE834), "4366c0"),
}
_FLOAT_BITS = {"4358": (9, 5), "4366c0": (12, 6)}  # mantissa and exponent
_PACKET_SPAN_S = 0.005


@cache
def _reader(chip: str, size: int) -> Any:
    return csiread.Nexmon(None, chip, size * 20 // 64, if_report=False)


def _scale_bits(words: np.ndarray, chip: str) -> int:
    """The power of two that csiread divides a datagram by. Antennas can be compared only with it put back."""
    if chip not in _FLOAT_BITS:
        return 0
    mantissa, exponent = _FLOAT_BITS[chip]
    magnitudes = (words >> exponent | words >> exponent + mantissa) & (1 << mantissa - 1) - 1
    half = 1 << exponent - 1
    powers = ((words & 2 * half - 1) ^ half) - half + np.frexp(magnitudes)[1]
    return int(powers.max(initial=-half, where=magnitudes > 0))


@dataclass
class _Packet:
    stamp_s: float
    identity: tuple[bytes, int]  # sender and sequence number; FFT size
    channel: int
    parts: dict[tuple[int, int], tuple[np.ndarray, int]] = field(default_factory=dict)  # by antenna and stream

    def values(self) -> np.ndarray:
        antennas, streams = (sorted({key[axis] for key in self.parts}) for axis in range(2))
        top = max(bits for _, bits in self.parts.values())
        values = np.zeros((len(antennas), len(streams), self.identity[1]), np.complex64)
        for (antenna, stream), (part, bits) in self.parts.items():
            values[antennas.index(antenna), streams.index(stream)] = part * 2.0 ** (bits - top)
        return values


class NexmonDecoder(Decoder):
    name = "nexmon"
    wrap_s = math.inf
    absolute_clock = True
    _header_bytes = _CSI
    _mark = re.compile(b"NEXMON")
    _mark_place = 22

    def __init__(self) -> None:
        super().__init__()
        self._order, self._tick_s = "<", 1e-6
        self._open: _Packet | None = None

    def recognises(self, head: bytes) -> bool:
        self._order, self._tick_s = _PCAP_MAGICS.get(head[:4], ("<", 1e-6))
        return super().recognises(head)

    def _length(self, data: bytes, at: int) -> int:
        captured, sent = struct.unpack_from(self._order + "II", data, at + 8)
        # Newer firmware keeps two of the four magic bytes.
        marked = data.startswith(b"NEXMON", at + 22) and data.startswith(b"\x11\x11", at + _DATAGRAM)
        return 16 + captured if marked and captured == sent and _CSI + 256 <= 16 + captured < 4096 else 0

    def _is_harmless(self, gap: bytes) -> bool:
        at = _FILE_HEADER_BYTES if gap[:4] in _PCAP_MAGICS else 0
        while at + 16 <= len(gap) and not gap.startswith(b"NEXMON", at + 22):
            at += 16 + struct.unpack_from(self._order + "I", gap, at + 8)[0]
        return at == len(gap)

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        whole = []
        for record in records:
            seconds, ticks = struct.unpack_from(self._order + "II", record)
            place, channel, chip_id = struct.unpack_from("<HHH", record, _DATAGRAM + 12)
            if chip_id not in _CHIPS:  # csiread would return zeros
                self.skipped += 1
                continue
            size = next(size for size in _FFT_SIZES if _CSI + 4 * size <= len(record))
            stamp_s, identity = seconds + ticks * self._tick_s, (record[_DATAGRAM + 4 : _DATAGRAM + 12], size)
            place = (place | place >> 8) & 0xFF  # firmware versions differ in its byte order
            key, packet = (place & 7, place >> 3 & 7), self._open
            same = packet and packet.identity == identity and abs(stamp_s - packet.stamp_s) < _PACKET_SPAN_S
            if packet is None or not same or key in packet.parts:
                whole += [packet] if packet else []
                packet = self._open = _Packet(stamp_s, identity, channel & 0xFF)
            reader = _reader(_CHIPS[chip_id], size)
            reader.pmsg(b"\x11" * 4 + record[_DATAGRAM + 4 :])
            words = np.frombuffer(record, "<u4", size, _CSI).astype(np.int64)
            packet.parts[key] = reader.csi[0].copy(), _scale_bits(words, _CHIPS[chip_id])
        return _sorted_by_layout(whole)

    def finish(self) -> list[Packets]:
        last, self._open = [self._open] if self._open else [], None
        return [*super().finish(), *_sorted_by_layout(last)]


def _sorted_by_layout(packets: list[_Packet]) -> Iterator[Packets]:
    for group in grouped(((p.identity[0][:6], p.identity[1], frozenset(p.parts)), p) for p in packets):
        (sender, size), channel = group[0].identity, group[0].channel
        carrier_hz = (2407 if channel < 15 else 5000) * 1e6 + 5e6 * channel
        clock_s, values = np.array([p.stamp_s for p in group]), np.array([p.values() for p in group])
        yield Packets(clock_s, values, fft_offsets_hz(size), sender[:6], carrier_hz)
