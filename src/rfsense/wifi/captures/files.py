"""Opens a capture of any tool, by its content."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rfsense.core.errors import InputError
from rfsense.io.path_checks import believable
from rfsense.io.pcap import is_tcpdump_text
from rfsense.io.text import open_binary
from rfsense.wifi.captures.atheros import AtherosDecoder
from rfsense.wifi.captures.decoder import Decoder, Packets, dead_antennas
from rfsense.wifi.captures.esp32 import Esp32Decoder, lines_of
from rfsense.wifi.captures.feitcsi import FeitCsiDecoder
from rfsense.wifi.captures.intel import IntelDecoder
from rfsense.wifi.captures.nexmon import HOW_TO_RECORD, NexmonDecoder
from rfsense.wifi.captures.picoscenes import PicoScenesDecoder

TOOLS = "Intel 5300, Atheros, Nexmon (pcap or pcapng), ESP32, PicoScenes or FeitCSI"
HEAD_BYTES = 1 << 16
LOWEST_RATE_HZ = 80.0  # a walker's Doppler reaches 40 Hz at 5 GHz
_PIECE_BYTES = 1 << 18
_PAUSE_S = 1.0
# PicoScenes comes first, as its frames hold the headers of other tools.
_DECODERS = (PicoScenesDecoder, NexmonDecoder, IntelDecoder, AtherosDecoder, FeitCsiDecoder)


def decoder_for(head: bytes) -> Decoder | None:
    """A decoder for the binary stream that starts with `head`, which may be in mid-record."""
    return next((decoder for kind in _DECODERS if (decoder := kind()).recognises(head)), None)


def clock_steps_s(clock_s: np.ndarray, wrap_s: float) -> np.ndarray:
    steps_s = np.diff(clock_s)
    return steps_s if math.isinf(wrap_s) else (steps_s + wrap_s / 2) % wrap_s - wrap_s / 2


def rate_hz(steps_s: np.ndarray) -> float:
    """Packets a second, leaving out pauses and jumps of the clock. 0 if the clock stands."""
    forward_s = steps_s[steps_s >= 0]
    usual_s = forward_s[forward_s <= max(_PAUSE_S, 10 * np.median(forward_s))] if len(forward_s) else forward_s
    return float(len(usual_s) / usual_s.sum()) if usual_s.sum() > 0 else 0.0


def why_untrackable(antennas: int, packets_hz: float, dead: int = 0) -> str:
    """Empty if nothing is in the way."""
    reasons = []
    if antennas - dead < 2:
        has = f"{'one' if antennas > dead else 'no'} live antenna of {antennas} (the rest give only zeros)"
        reasons.append(
            f"it has {has if dead else 'one antenna'}, and only a second on the same card cancels each"
            " packet's random phase"
        )
    if packets_hz < LOWEST_RATE_HZ:
        reasons.append(
            f"it has {packets_hz:.3g} packets a second, and a walker's Doppler needs {LOWEST_RATE_HZ:.0f} or more"
            " (send 200 to 1000)"
        )
    return "; ".join(reasons)


@dataclass
class _Series:
    """What has been seen of one layout."""

    first: Packets
    wrap_s: float
    clocks_s: list[np.ndarray] = field(default_factory=list)
    heard: Any = False  # (antennas, subcarriers)
    count: int = 0

    def add(self, packets: Packets) -> None:
        self.clocks_s.append(packets.clock_s)
        self.count += len(packets.clock_s)
        self.heard = self.heard | packets.values[:, :, 0].any(axis=0)

    def steps_s(self) -> np.ndarray:
        """Wild stamps aside."""
        times_s = np.cumsum(np.r_[0.0, clock_steps_s(np.concatenate(self.clocks_s), self.wrap_s)])
        return np.diff(times_s[believable(times_s)])

    def why_untrackable(self) -> str:
        return why_untrackable(len(self.heard), rate_hz(self.steps_s()), dead_antennas(self.heard))


class Capture:
    """A capture file, read in pieces."""

    def __init__(self, path: Path, decoder: Decoder | Esp32Decoder) -> None:
        self.path, self.decoder = path, decoder
        self.share_read = 0.0

    @classmethod
    def recognise(cls, path: Path) -> Capture | None:
        with open_binary(path) as file:
            if not file.seekable():
                raise InputError(path, "is a pipe or device; save it to a file, or name it under `sources:` in the rig")
            head = file.read(HEAD_BYTES)
        if is_tcpdump_text(head):
            raise InputError(path, f"is what tcpdump prints, not the packets; record with -w, as in '{HOW_TO_RECORD}'")
        decoder = decoder_for(head)
        # The bytes of a board that boots may pass for another tool's record.
        if (not decoder or b"CSI_DATA," in head) and Esp32Decoder.recognises(lines_of(path)):
            return cls(path, Esp32Decoder())
        return cls(path, decoder) if decoder else None

    @classmethod
    def open(cls, path: Path) -> Capture:
        capture = cls.recognise(path)
        if capture is None:
            problem = "is empty" if path.stat().st_size == 0 else "holds no Wi-Fi CSI that rfsense can read"
            raise InputError(path, f"{problem}; give a capture of {TOOLS}")
        return capture

    def pieces(self) -> Iterator[list[Packets]]:
        """Each piece's packets, sorted by layout. A capture is read once."""
        if isinstance(self.decoder, Esp32Decoder):
            yield from ([packets] for packets in self.decoder.decode(lines_of(self.path)))
            return
        size = max(self.path.stat().st_size, 1)
        with open_binary(self.path) as file:
            while piece := file.read(_PIECE_BYTES):
                self.share_read = min(file.tell() / size, 1.0)
                yield self.decoder.feed(piece)
        yield self.decoder.finish()

    def describe(self, enough_packets: float = math.inf) -> dict[str, Any]:
        """Facts about the commonest layout that can be tracked, which is the one that is; else about the commonest."""
        by_layout: dict[Hashable, _Series] = {}
        total = 0
        for piece in self.pieces():
            for packets in piece:
                by_layout.setdefault(packets.layout, _Series(packets, self.decoder.wrap_s)).add(packets)
                total += len(packets.clock_s)
            if total >= enough_packets:
                break
        if not total:
            raise InputError(self.path, self.decoder.why_empty())
        ranked = sorted(by_layout.values(), key=lambda series: -series.count)
        chosen = next((series for series in ranked if not series.why_untrackable()), ranked[0])
        (antennas, streams, subcarriers), carrier_hz = chosen.first.values.shape[1:], chosen.first.carrier_hz
        steps_s, reason = chosen.steps_s(), chosen.why_untrackable()
        return {
            "format": self.decoder.name,
            "frames": total,
            "skipped": self.decoder.skipped,
            "comparable_frames": chosen.count,
            "duration_s": round(max(float(steps_s.sum()), 0.0), 3),
            "rate_hz": round(rate_hz(steps_s), 1),
            "antennas": antennas,
            "streams": streams,
            "subcarriers": subcarriers,
            **({} if math.isnan(carrier_hz) else {"carrier_hz": carrier_hz}),
            "trackable": not reason,
            **({"reason": reason + _mixture(ranked)} if reason else {}),
        }


def _mixture(layouts: list[_Series]) -> str:
    """Packets of several kinds, each too rare to track, are a cause of their own."""
    by_antennas: Counter[int] = Counter()
    for series in layouts:
        by_antennas[series.first.values.shape[1]] += series.count
    if len(by_antennas) > 1:
        counts = ", ".join(f"{count} packets have {antennas}" for antennas, count in sorted(by_antennas.items()))
        return f"; its number of antennas changes ({counts})"
    senders = len({series.first.sender for series in layouts})
    return f"; its packets come from {senders} senders, and only one's can be compared" if senders > 1 else ""
