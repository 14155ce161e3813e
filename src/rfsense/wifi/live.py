"""A live receiver: bytes as they arrive in, CSI batches on the host's clock out."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from rfsense.core.measurements import CsiBatch
from rfsense.wifi.captures.decoder import Decoder, dead_antennas
from rfsense.wifi.captures.files import HEAD_BYTES, decoder_for, why_untrackable
from rfsense.wifi.receiver import Receiver, split

_CLOCK_ERROR = 2e-4  # crystals differ by less
_LAG_S = 1.0
_REVIEW_S = 2.0


class HostClock:
    """A card's clock is even but has no date; arrival times have a date but come late. The least delay joins them."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._now_s = self._prompt_s = 0.0

    def offset_s(self, newest_s: float, now_s: float) -> float:
        seen_s = now_s - newest_s
        self._offset_s = min(self._offset_s + _CLOCK_ERROR * max(now_s - self._now_s, 0), seen_s)
        # Packets that stay late are not delayed: one of the clocks has been set.
        if seen_s - self._offset_s > _LAG_S and now_s - self._prompt_s > _REVIEW_S:
            self._offset_s = seen_s
        if seen_s - self._offset_s <= _LAG_S:
            self._prompt_s = now_s
        self._now_s = now_s
        return self._offset_s


class LiveReceiver:
    """For one unbroken stream. `problem` says why it cannot be tracked, and is empty if it can."""

    def __init__(self, link: int) -> None:
        self._link, self._head, self._clock = link, b"", HostClock()
        self._stages: tuple[Decoder, Receiver] | None = None
        self._reviewed_s = math.nan
        self._bytes = self._packets = self._antennas = self._dead_antennas = 0
        self.problem = ""
        self.rate_hz = 0.0

    def feed(self, piece: bytes, now_s: float) -> list[CsiBatch]:
        """Call it also when nothing has come."""
        self._review(now_s)
        self._bytes += len(piece)
        if self._stages is None:
            piece = self._head = self._head[-HEAD_BYTES:] + piece
            if (found := decoder_for(piece)) is None:
                return []
            self._stages, self._head = (found, Receiver(self._link, found.wrap_s)), b""
        decoder, receiver = self._stages
        decoded = decoder.feed(piece)
        self._packets += sum(len(packets.clock_s) for packets in decoded)
        batch = receiver.take(decoded)
        if batch is None:
            return []
        self._antennas, self._dead_antennas = batch.values.shape[1], dead_antennas(np.asarray(batch.values.any(axis=0)))
        stamp_s = batch.stamp_s + self._clock.offset_s(batch.stamp_s + batch.offsets_s[-1], now_s)
        return list(split(CsiBatch(stamp_s, batch.offsets_s, batch.values, self._link, batch.subcarrier_offsets_hz)))

    def take_faults(self) -> Counter[str]:
        """Those since the last call."""
        if self._stages is None:
            return Counter()
        decoder, receiver = self._stages
        faults = receiver.dropped + Counter({"damaged stretches": decoder.skipped})
        receiver.dropped, decoder.skipped = Counter(), 0
        return faults

    def _review(self, now_s: float) -> None:
        elapsed_s = now_s - self._reviewed_s
        if 0 <= elapsed_s < _REVIEW_S:
            return
        if elapsed_s > 0:
            self.rate_hz = self._packets / elapsed_s
            if not self._bytes:
                self.problem = "nothing arrives; check that the transmitter sends and the logger runs"
            elif not self._packets and self._stages and self._stages[0].causes:
                self.problem = f"the stream {self._stages[0].why_empty()}"
            elif not self._packets:
                self.problem = "what arrives is no CSI of an Intel 5300, Atheros, Nexmon, PicoScenes or FeitCSI"
            else:
                reason = why_untrackable(self._antennas or 2, self.rate_hz, self._dead_antennas)
                self.problem = reason and f"cannot be tracked: {reason}"
        self._reviewed_s, self._bytes, self._packets = now_s, 0, 0
