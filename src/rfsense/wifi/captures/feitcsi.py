"""Files of FeitCSI, for the Intel AX200 and AX210."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

import numpy as np

from rfsense.wifi.captures.decoder import Packets, RecordDecoder, as_rows, grouped, microseconds_at
from rfsense.wifi.captures.subcarriers import occupied_offsets_hz

CLOCK_PLACE = 88  # in the card's own header, which PicoScenes stores too
_HEADER = struct.Struct("<I42xBB4xI12x6s18xI176x")  # CSI size, antennas, streams, subcarriers, sender, rate flags
_HE_MODULATION = 4
_PADDING = {498: slice(242, 256), 2020: slice(996, 1024)}  # some firmware fills the gap between the halves of 160 MHz


def unpack(payloads: np.ndarray, outer: int, inner: int) -> np.ndarray:
    """uint8 (packets, bytes) to (packets, outer, inner, subcarriers)."""
    values = np.ascontiguousarray(payloads).view("<i2").astype(np.float32).view(np.complex64)
    values = values.reshape(len(payloads), outer, inner, -1)
    return np.delete(values, _PADDING.get(values.shape[-1], slice(0)), axis=-1)


def _is_high_efficiency(rate_flags: int) -> bool:
    return rate_flags >> 8 & 7 >= _HE_MODULATION


class FeitCsiDecoder(RecordDecoder):
    name = "feitcsi"
    _header_bytes = _HEADER.size
    _mark = re.compile(rb"[\x01\x02]{2}.{5}[\x00-\x07]\x00\x00", re.DOTALL)
    _mark_place = 46

    def _length(self, data: bytes, at: int) -> int:
        size, antennas, streams, subcarriers, _, _ = _HEADER.unpack_from(data, at)
        sound = 0 < antennas < 3 and 0 < streams < 3 and 52 <= subcarriers < 2048
        return _HEADER.size + size if sound and size == 4 * antennas * streams * subcarriers else 0

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        headers = map(_HEADER.unpack_from, records)
        for group in grouped(((*h[:5], _is_high_efficiency(h[5])), r) for h, r in zip(headers, records, strict=True)):
            _, antennas, streams, _, sender, flags = _HEADER.unpack_from(group[0])
            rows = as_rows(group, len(group[0]))
            values = unpack(rows[:, _HEADER.size :], antennas, streams)
            offsets_hz = occupied_offsets_hz(values.shape[-1], _is_high_efficiency(flags))
            if offsets_hz is None:
                self.leave_out(f"has packets of {values.shape[-1]} subcarriers, which fits no bandwidth", len(group))
            else:
                yield Packets(microseconds_at(rows, CLOCK_PLACE), values, offsets_hz, sender)
