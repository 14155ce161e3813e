"""Logs of the Linux 802.11n CSI Tool, for the Intel 5300.

csiread decodes these a record or a whole file at a time, and fails on a damaged one. The tests compare with it.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

import numpy as np

from rfsense.wifi.captures.decoder import Decoder, Packets, as_rows, grouped, microseconds_at
from rfsense.wifi.captures.subcarriers import intel_offsets_hz

SUBCARRIERS = 30
_CSI_CODE = 0xBB
_HEADER = struct.Struct("<BBB8xBB6xH2x")  # length (big-endian), code, antennas, streams, payload size


def payload_bytes(antennas: int, streams: int) -> int:
    return 60 * antennas * streams + 12


def unpack(payloads: np.ndarray, selection: np.ndarray, antennas: int, streams: int) -> np.ndarray:
    """uint8 (packets, bytes) to (packets, antennas, streams, subcarriers), in the order of the antenna sockets."""
    numbers = 2 * antennas * streams
    # Three spare bits come before each subcarrier's signed bytes.
    bits = (3 + np.arange(SUBCARRIERS) * (3 + 8 * numbers)) + 8 * np.arange(numbers).reshape(-1, 2, 1)
    bits = bits.transpose(0, 2, 1).ravel()
    words = payloads[:, :-1] | payloads[:, 1:].astype(np.uint16) << 8
    parts = (words.take(bits >> 3, axis=1) >> (bits & 7).astype(np.uint16)).astype(np.int8).astype(np.float32)
    values = parts.view(np.complex64).reshape(-1, antennas, streams, SUBCARRIERS)
    # The card sorts its chains by signal strength, anew for each packet.
    sockets = selection[:, None] >> 2 * np.arange(antennas) & 3
    return values[np.arange(len(values))[:, None], np.argsort(sockets, axis=1, kind="stable")]


class IntelDecoder(Decoder):
    name = "intel-5300"
    _header_bytes = _HEADER.size
    _mark = re.compile(rb"\xbb.{8}[\x01-\x03]{2}", re.DOTALL)
    _mark_place = 2

    def _length(self, data: bytes, at: int) -> int:
        high, low, code, antennas, streams, size = _HEADER.unpack_from(data, at)
        length: int = 256 * high + low + 2
        sound = code == _CSI_CODE and 0 < antennas < 4 and 0 < streams < 4
        return length if sound and size == length - _HEADER.size == payload_bytes(antennas, streams) else 0

    def _is_harmless(self, gap: bytes) -> bool:
        at = 0
        while at + 3 <= len(gap) and gap[at + 2] not in (0, _CSI_CODE):
            at += 2 + int.from_bytes(gap[at : at + 2], "big")
        return at == len(gap)

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        for group in grouped(((record[11], record[12], record[22] & 8), record) for record in records):
            rows, first = as_rows(group), group[0]
            values = unpack(rows[:, _HEADER.size :], rows[:, 18], first[11], first[12])
            yield Packets(microseconds_at(rows, 3), values, intel_offsets_hz(wide=bool(first[22] & 8)))
