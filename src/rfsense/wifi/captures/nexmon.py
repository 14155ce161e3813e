"""Network captures of Nexmon CSI, which sends a UDP datagram for each antenna and stream of a packet."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import csiread
import numpy as np

from rfsense.io.pcap import LINK_HEADER_BYTES, Frame, PcapReader, is_capture
from rfsense.wifi.captures.decoder import Decoder, Packets, grouped
from rfsense.wifi.captures.subcarriers import fft_offsets_hz

HOW_TO_RECORD = "tcpdump -i wlan0 dst port 5500 -w FILE"
_PORT = 5500
_MAGIC = b"\x11\x11"  # older firmware has it twice, where newer has the signal strength and the frame's type
_HEADER_BYTES = 18
_ETHERNET_TO_PAYLOAD = 42
_STATUS_BINS = 3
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


def _status_bins(size: int) -> slice:
    """Newer firmware overwrites these with the radio's status words, which would swamp a chip's shared exponent."""
    first = 28 if size == 64 else 0
    return slice(first, first + _STATUS_BINS)


def _payload(frame: Frame) -> tuple[bytes, int] | None:
    """A datagram of the firmware, and how many of its bytes were not captured."""
    datagram, is_named = frame.datagram(), b"NEXMON" in frame.data[:20]
    if datagram and (is_named or datagram.destination_port == _PORT):
        payload, missing = datagram.payload, datagram.missing_bytes
    else:
        payload, missing = frame.data[_ETHERNET_TO_PAYLOAD:] * is_named, 0
    return (payload, missing) if payload.startswith(_MAGIC) else None


@dataclass
class _Packet:
    stamp_s: float
    identity: tuple[bytes, int]  # sender and sequence number; FFT size
    channel: int
    has_status: bool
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

    def __init__(self) -> None:
        super().__init__()
        self._capture = PcapReader()
        self._link_type = 1
        self._open: _Packet | None = None

    def recognises(self, head: bytes) -> bool:
        return is_capture(head) or (b"NEXMON" in head and any(map(_payload, PcapReader().feed(head))))

    def feed(self, piece: bytes) -> list[Packets]:
        return list(_sorted_by_layout(self._packets(self._capture.feed(piece))))

    def finish(self) -> list[Packets]:
        whole = self._packets(self._capture.finish())
        last, self._open = [self._open] if self._open else [], None
        return list(_sorted_by_layout(whole + last))

    def why_empty(self) -> str:
        if self.causes or (self.skipped and not self._capture.frames):
            return super().why_empty()
        if not self._capture.frames:
            return (
                "is a network capture that caught no packet; for Nexmon, check that nexutil's channel and filter"
                " fit a sender that is on, and that the monitor interface is up"
            )
        held = "Wi-Fi frames or other link-layer data" if self._link_type not in LINK_HEADER_BYTES else "other traffic"
        return f"is a network capture of {held}, with no CSI of Nexmon; record that with '{HOW_TO_RECORD}'"

    def _packets(self, frames: list[Frame]) -> list[_Packet]:
        """Those that the frames complete."""
        self.skipped, self._capture.skipped = self.skipped + self._capture.skipped, 0
        whole = []
        for frame in frames:
            self._link_type = frame.link_type
            if (found := _payload(frame)) is None:
                continue
            payload, missing = found
            size = next((size for size in _FFT_SIZES if _HEADER_BYTES + 4 * size <= len(payload) + missing), None)
            if size is None or len(payload) < _HEADER_BYTES + 4 * size:
                self.leave_out("holds only the start of each Nexmon packet; record it again with tcpdump's -s 0")
            elif math.isnan(frame.stamp_s):
                self.leave_out(f"has Nexmon packets with no stamps; record it again with '{HOW_TO_RECORD}'")
            elif (chip_id := payload[16] | payload[17] << 8) not in _CHIPS:  # csiread would return zeros
                known = ", ".join(dict.fromkeys(_CHIPS.values()))
                self.leave_out(f"is from Nexmon on the chip {chip_id:#06x}, not on a card that is known ({known})")
            elif ended := self._add(frame.stamp_s, payload, size, _CHIPS[chip_id]):
                whole.append(ended)
        return whole

    def _add(self, stamp_s: float, payload: bytes, size: int, chip: str) -> _Packet | None:
        """The packet before, if this datagram starts a new one."""
        place, channel = struct.unpack_from("<HH", payload, 12)
        place = (place | place >> 8) & 0xFF  # firmware versions differ in its byte order
        identity, key, has_status = (payload[4:12], size), (place & 7, place >> 3 & 7), payload[2:4] != _MAGIC
        packet, ended = self._open, None
        same = packet and packet.identity == identity and abs(stamp_s - packet.stamp_s) < _PACKET_SPAN_S
        if packet is None or not same or key in packet.parts:
            ended, packet = packet, _Packet(stamp_s, identity, channel & 0xFF, has_status)
            self._open = packet
        words = np.frombuffer(payload, "<u4", size, _HEADER_BYTES).copy()
        if has_status:
            words[_status_bins(size)] = 0
        reader = _reader(chip, size)
        reader.pmsg(2 * _MAGIC + payload[4:_HEADER_BYTES] + words.tobytes())
        packet.parts[key] = reader.csi[0].copy(), _scale_bits(words.astype(np.int64), chip)
        return ended


def _sorted_by_layout(packets: list[_Packet]) -> Iterator[Packets]:
    for group in grouped(((p.identity[0][:6], p.identity[1], frozenset(p.parts)), p) for p in packets):
        (sender, size), channel = group[0].identity, group[0].channel
        carrier_hz = (2407 if channel < 15 else 5000) * 1e6 + 5e6 * channel
        clock_s, values = np.array([p.stamp_s for p in group]), np.array([p.values() for p in group])
        offsets_hz = fft_offsets_hz(size)
        if group[0].has_status:
            offsets_hz[_status_bins(size)] = np.nan
        yield Packets(clock_s, values, offsets_hz, sender[:6], carrier_hz)
