"""Logs of the Atheros CSI Tool, in either byte order."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

import csiread
import numpy as np

from rfsense.wifi.captures.decoder import Packets, RecordDecoder, grouped
from rfsense.wifi.captures.subcarriers import occupied_offsets_hz

# Length, clock, CSI size, channel in MHz, subcarriers, antennas, streams, payload size.
_HEADERS = [struct.Struct(order + "HQHH4xBBB4xH") for order in "<>"]
_HEADER_BYTES = _HEADERS[0].size
SUBCARRIER_COUNTS = (56, 114)


def payload_bytes(subcarriers: int, antennas: int, streams: int) -> int:
    return subcarriers * antennas * streams * 20 // 8


@cache
def _reader(subcarriers: int, antennas: int, streams: int) -> Any:
    return csiread.Atheros(None, antennas, streams, tones=subcarriers, if_report=False)


def unpack(payload: bytes, subcarriers: int, antennas: int, streams: int) -> np.ndarray:
    """One packet's 10-bit numbers as (antennas, streams, subcarriers)."""
    reader = _reader(subcarriers, antennas, streams)
    size = payload_bytes(subcarriers, antennas, streams)
    # csiread checks no bounds, so it gets a header of our making and room to read on.
    header = _HEADERS[0].pack(0, 0, size, 0, subcarriers, antennas, streams, 0)[2:]
    reader.pmsg(header + payload[:size].ljust(size + 4, b"\0"))
    # The chip runs through the antennas first; csiread takes it to be the streams.
    return np.array(reader.csi[0].reshape(subcarriers, streams, antennas).T, np.complex64)


def _header(data: bytes, at: int) -> tuple[int, ...] | None:
    for layout in _HEADERS:
        length, _, size, channel_mhz, subcarriers, antennas, streams, payload = fields = layout.unpack_from(data, at)
        if length + 2 != _HEADER_BYTES + size + payload or not 2000 < channel_mhz < 7200:
            continue
        known = subcarriers in SUBCARRIER_COUNTS and 0 < antennas < 4 and 0 < streams < 4
        if size == 0 or (known and 0 <= size - payload_bytes(subcarriers, antennas, streams) < 16):
            return fields
    return None


class AtherosDecoder(RecordDecoder):
    name = "atheros"
    _header_bytes = _HEADER_BYTES
    _mark = re.compile(rb"[\x38\x72][\x01-\x03]{2}")
    _mark_place = 18

    def _length(self, data: bytes, at: int) -> int:
        fields = _header(data, at)
        return fields[0] + 2 if fields else 0

    def _is_harmless(self, gap: bytes) -> bool:
        return gap in (b"\x00", b"\xff")  # some versions open the log with the byte order

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        with_csi = [(fields, record) for record in records if (fields := _header(record, 0)) and fields[2]]
        for group in grouped((fields[3:7], (fields, record)) for fields, record in with_csi):
            channel_mhz, *shape = group[0][0][3:7]
            offsets_hz = occupied_offsets_hz(shape[0])
            assert offsets_hz is not None
            clock_s = np.array([fields[1] % 2**32 for fields, _ in group]) * 1e-6
            values = np.array([unpack(record[_HEADER_BYTES:], *shape) for _, record in group])
            yield Packets(clock_s, values, offsets_hz, carrier_hz=channel_mhz * 1e6)
