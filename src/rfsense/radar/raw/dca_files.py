"""A DCA1000's recordings as cubes: plain samples, samples with packet headers, and network captures."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rfsense.core.errors import InputError
from rfsense.core.measurements import AdcCube
from rfsense.core.progress import Progress, no_progress
from rfsense.io.text import open_binary
from rfsense.radar.hardware import RadarHardware
from rfsense.radar.raw import packet_files
from rfsense.radar.raw.packets import FrameAssembler, Losses, RawFrame
from rfsense.radar.raw.words import WordOrder, looks_mirrored
from rfsense.radar.ti.config import TiConfig

_log = logging.getLogger(__name__)

PLAIN, PACKETS, NETWORK = "dca1000", "dca1000-packets", "dca1000-pcap"
# The id of the header that the board can put before each chirp, in the order of one lane and of two.
_CHIRP_HEADER_IDS = (bytes.fromhex("dc0ada0cdc0ada0c"), bytes.fromhex("dc0adc0ada0cda0c"))
_SIMULATED_LEAKAGE_M, _SIMULATED_LEAKAGE_COUNTS = 0.08, 215


def dca_format(path: Path) -> str | None:
    """Plain samples have no mark, but echoes fill a small part of the 16-bit range, unlike text or random bytes."""
    if packet_files.is_network_capture(path):
        return NETWORK
    if packet_files.has_packet_headers(path):
        return PACKETS
    with open_binary(path) as file:
        start = file.read(1 << 16)
    words = np.frombuffer(start, "<i2", len(start) // 2)
    return PLAIN if words.any() and np.median(np.abs(words.astype(int))) < 6000 else None


class DcaRecording:
    """One recording, in files that may be cut anywhere. `losses` is complete once `cubes` has ended."""

    def __init__(self, paths: Sequence[Path], config: TiConfig, sensor: RadarHardware) -> None:
        self.format = dca_format(paths[0]) or PLAIN
        self._paths, self._sensor = paths, sensor
        self.losses = Losses()
        self.order = WordOrder.of(config, sensor.front_end)
        first = next(self._frames(no_progress), None)
        if first is None:
            size = f"raw frame of its .cfg ({self.order.frame_bytes:,} bytes)"
            problem = "has no serial frames, and is shorter than one" if self.format == PLAIN else "holds no whole"
            raise InputError(paths[0], f"{problem} {size}; check that the .cfg is this capture's")
        if any(mark in first.data for mark in _CHIRP_HEADER_IDS):
            raise InputError(paths[0], "has a header before each chirp; record with 'lvdsStreamCfg -1 0 1 0'")
        self.order = self._as_stored(first.data)

    def _as_stored(self, data: bytes) -> WordOrder:
        """Only TI's demo obeys the .cfg. mmWave Studio stores I first whatever it says, and so did `simulate`."""
        order, settings = self.order, self._sensor.front_end
        plain = WordOrder(order.chirps, settings.lanes or 2)
        if order == plain or not order.chirps.complex_samples:
            return order
        as_seen = replace(plain, swapped=settings.iq_order == "qi")
        if self.format == PLAIN and plain.lanes == 2 and _has_simulated_leakage(as_seen, data[: plain.frame_bytes]):
            return plain
        if order.swapped and looks_mirrored(order.cube(data)):
            _log.warning(
                "%s: its .cfg puts Q first, but the leakage between the antennas shows that I is, so it is read that "
                "way; 'front_end: {iq_order: …}' in the rig settles it",
                self._paths[0],
            )
            return replace(order, swapped=False)
        return order

    def cubes(self, progress: Progress = no_progress) -> Iterator[AdcCube]:
        """Time starts at 0 and follows the card's count, so a lost frame leaves a gap."""
        period_s, stamp_s, before = self.order.chirps.frame_period_s, 0.0, None
        for frame in self._frames(progress):
            if before and frame.number > before.number:
                stamp_s += (frame.number - before.number) * period_s
            elif before:  # the card was started again
                pause_s = frame.arrival_s - before.arrival_s
                stamp_s += pause_s if period_s < pause_s < 86_400 else period_s
            before = frame
            yield AdcCube(round(stamp_s, 9), self.order.cube(frame.data))
        self._report()

    def _frames(self, progress: Progress) -> Iterator[RawFrame]:
        if self.format == PLAIN:
            yield from self._plain_frames(progress)
            return
        if self.format == NETWORK:
            packets = packet_files.captured_packets(self._paths, self._sensor.dca1000.data_port)
        else:
            packets = packet_files.recorded_packets(self._paths)
        assembler = FrameAssembler(self.order.frame_bytes, self.order.chirps.loops)
        self.losses = assembler.losses
        for packet, share in packets:
            for frame in assembler.feed(packet):
                yield frame
                progress(share)
        yield from assembler.finish()

    def _plain_frames(self, progress: Progress) -> Iterator[RawFrame]:
        size, total_bytes = self.order.frame_bytes, sum(path.stat().st_size for path in self._paths)
        data, number = b"", 0
        for path in self._paths:
            with open_binary(path) as file:
                while len(data := data + file.read(size - len(data))) == size:
                    yield RawFrame(number, data, np.nan)
                    data, number = b"", number + 1
                    progress(min(number * size / total_bytes, 1.0))
        self.losses = Losses(skipped_frames=int(bool(data)))

    def _report(self) -> None:
        losses, name = self.losses, self._paths[-1]
        if losses.lost_packets or losses.stray_packets:
            _log.warning(
                "%s: packets lost: %d; out of place: %d. Frames filled in from their other chirps: %d; left out: %d",
                self._paths[0],
                losses.lost_packets,
                losses.stray_packets,
                losses.filled_frames,
                losses.skipped_frames,
            )
        elif losses.skipped_frames:
            where = "ends" if self.format == PLAIN else "starts or ends"
            _log.warning("%s %s in mid-frame; if it was not cut, the .cfg is not this capture's", name, where)


def _has_simulated_leakage(order: WordOrder, data: bytes) -> bool:
    """The simulator's leakage, the right way round, marks a file that it wrote in this order."""
    chirps = order.chirps
    if chirps.samples % 2:
        return False
    turns = _SIMULATED_LEAKAGE_M / chirps.range_resolution_m * np.arange(chirps.samples) / chirps.samples
    window, standing = np.hanning(chirps.samples + 2)[1:-1], order.cube(data).mean(axis=0)
    tone, mirror = (abs(standing @ (window * np.exp(sign * 2j * np.pi * turns))) / window.sum() for sign in (-1, 1))
    return bool(np.median(abs(tone / _SIMULATED_LEAKAGE_COUNTS - 1)) < 0.2 and np.median(tone - mirror) > 0)
