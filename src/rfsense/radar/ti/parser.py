"""One streaming parser for the serial output of TI's mmWave firmwares, from files and from ports."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rfsense.radar.ti import encodings
from rfsense.radar.ti.chirps import Chirps
from rfsense.radar.ti.layouts import (
    LONGEST_FRAME_BYTES,
    MAGIC,
    SHORTEST_FRAME_BYTES,
    Packet,
    declared_length,
    unpack,
)

_MAGIC_BEGINNINGS = tuple(MAGIC[:length] for length in range(1, len(MAGIC)))
_PLAUSIBLE = np.array([1e3, 1e3, 1e3, 1e3, 1e30], np.float32)  # the largest magnitude of each of POINT_FIELDS
_NO_POINTS: np.ndarray = np.empty((0, 5), np.float32)


class TiFrame(NamedTuple):
    """A frame as the board sent it. It has no time: see `rfsense.radar.ti.clock`."""

    number: int
    subframe: int
    version: int  # a byte each: major, minor, bug fix, build
    platform: int  # 0xA6843 for an xWR6843
    firmware: str  # empty if the frame has no item for points
    points: np.ndarray  # as in PointFrame

    @property
    def position(self) -> float:
        """In frame periods. A frame has up to four subframes."""
        return self.number + self.subframe / 4


class TiParser:
    """Takes bytes in any chunking and gives the same frames, empty ones included.

    A frame is whole if no magic word starts inside it and its items fill it. After any other, parsing goes on at the
    next magic word. SDK 1 and 2 send Doppler bins: without `chirps`, their velocities are NaN unless zero.
    """

    def __init__(self, chirps: Chirps | None = None) -> None:
        self.damaged_frames = 0
        self.skipped_bytes = 0
        self._chirps = chirps
        self._pending = bytearray()

    @property
    def pending_bytes(self) -> int:
        """Never more than the longest frame and a magic word."""
        return len(self._pending)

    def feed(self, data: bytes) -> list[TiFrame]:
        """The frames that these bytes complete."""
        self._pending += data
        return self._parse(paused=False)

    def pause(self) -> list[TiFrame]:
        """The line is quiet: give up a frame that was held back because it ends as a magic word begins."""
        return self._parse(paused=True)

    def finish(self) -> list[TiFrame]:
        """The stream has ended. The parser is then ready for another."""
        frames = self.pause()
        self.damaged_frames += self._pending.count(MAGIC)
        self.skipped_bytes += len(self._pending)
        self._pending.clear()
        return frames

    def _parse(self, paused: bool) -> list[TiFrame]:
        data, packets, whole_bytes = bytes(self._pending), [], 0
        size = len(data)
        start, used = data.find(MAGIC), 0
        while 0 <= start <= size - SHORTEST_FRAME_BYTES:
            length = declared_length(data, start)
            end, following = start + length, data.find(MAGIC, start + len(MAGIC))
            packet = None
            if SHORTEST_FRAME_BYTES <= length <= LONGEST_FRAME_BYTES and not 0 <= following < end:
                if following < 0 and (size < end or (not paused and _may_be_cut(data, end))):
                    break
                packet = unpack(data[start:end])
            if packet is None:
                self.damaged_frames += 1
            else:
                packets.append(packet)
                whole_bytes, used = whole_bytes + length, end
            start = following
        used = start if start >= 0 else max(used, size - len(MAGIC) + 1)
        self.skipped_bytes += used - whole_bytes
        del self._pending[:used]
        return self._decode(packets) if packets else []

    def _decode(self, packets: list[Packet]) -> list[TiFrame]:
        """Frames that share their scales are decoded together, since NumPy's cost is per call and not per point."""
        batches: dict[tuple[encodings.Encoding, bytes, bool], list[int]] = {}
        for index, packet in enumerate(packets):
            if packet.records and packet.encoding:
                batches.setdefault((packet.encoding, packet.prefix, bool(packet.side_info)), []).append(index)
        clouds = [_NO_POINTS] * len(packets)
        for (encoding, prefix, has_side_info), indices in batches.items():
            with np.errstate(all="ignore"):  # damage that the framing cannot see gives any bit pattern
                points = encoding.decode(prefix, b"".join([packets[index].records for index in indices]))
                plausible = np.abs(points) <= _PLAUSIBLE
            if has_side_info:
                points[:, 4] = encodings.side_info_snr(b"".join([packets[index].side_info for index in indices]))
            if encoding is encodings.FIXED_POINT:
                points[:, 3] = self._velocities(points[:, 3], packets[indices[0]])
            keep = None if np.count_nonzero(plausible) == plausible.size else plausible.all(axis=1)
            end = 0
            for index in indices:
                start, end = end, end + len(packets[index].records) // encoding.point_bytes
                clouds[index] = points[start:end] if keep is None else points[start:end][keep[start:end]]
        return [
            TiFrame(p.number, p.subframe, p.version, p.platform, p.encoding.firmware if p.encoding else "", cloud)
            for p, cloud in zip(packets, clouds, strict=True)
        ]

    def _velocities(self, bins: np.ndarray, packet: Packet) -> np.ndarray:
        if self._chirps is None:
            return np.where(bins == 0, 0, np.nan)
        count = 1 << (self._chirps.loops - 1).bit_length()  # the firmware pads its FFT to a power of two
        if packet.header_bytes == 36:  # early xWR14xx firmware counts bins from 0 up
            bins = np.where(bins >= count / 2, bins - count, bins)
        return bins * (2 * self._chirps.max_velocity_m_s / count)


def _may_be_cut(data: bytes, end: int) -> bool:
    """Whether the frame's last bytes could be the first of the next one's magic word."""
    return data.endswith(_MAGIC_BEGINNINGS[len(data) - end :])
