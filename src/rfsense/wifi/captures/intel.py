"""Logs of the Linux 802.11n CSI Tool, for the Intel 5300.

csiread decodes these a record or a whole file at a time, and fails on a damaged one. The tests compare with it.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

import numpy as np

from rfsense.wifi.captures.decoder import Packets, RecordDecoder, as_rows, grouped, microseconds_at
from rfsense.wifi.captures.subcarriers import intel_offsets_hz

SUBCARRIERS = 30
_CSI_CODE = 0xBB
_LAYOUT_BYTES = [0, 1, 2, 11, 12, 19, 20, 22]
_LONGEST_RUN = 1024
_HEADER = struct.Struct("<BBB8xBB6xH2x")  # length (big-endian), code, antennas, streams, payload size


def payload_bytes(antennas: int, streams: int) -> int:
    return 60 * antennas * streams + 12


def unpack(payloads: np.ndarray, selection: np.ndarray, antennas: int, streams: int) -> np.ndarray:
    """uint8 (packets, bytes) to (packets, antennas, streams, subcarriers), in the order of the antenna sockets."""
    # Three spare bits come before each subcarrier's values, which are two signed bytes each.
    count, (packets, size) = antennas * streams, payloads.shape
    bits = (3 + np.arange(SUBCARRIERS) * (3 + 16 * count) + 16 * np.arange(count)[:, None]).ravel()
    padded = np.zeros((packets, size + 2), np.uint8)
    padded[:, :size] = payloads
    words: np.ndarray = np.ndarray((packets, size - 1), "<u4", padded, strides=(size + 2, 1))[:, bits >> 3]
    words >>= (bits & 7).astype(np.uint32)
    parts = words.astype("<u2", order="C").view(np.int8)
    # The card sorts its chains by signal strength, anew for each packet.
    sockets = selection[:, None] >> 2 * np.arange(antennas) & 3
    chains = np.argsort(sockets, axis=1, kind="stable") + antennas * np.arange(packets)[:, None]
    parts = parts.reshape(packets * antennas, -1).take(chains.ravel(), axis=0)
    return parts.astype(np.float32).view(np.complex64).reshape(-1, antennas, streams, SUBCARRIERS)


class IntelDecoder(RecordDecoder):
    name = "intel-5300"
    _header_bytes = _HEADER.size
    _mark = re.compile(rb"\xbb.{8}[\x01-\x03]{2}", re.DOTALL)
    _mark_place = 2

    def _length(self, data: bytes, at: int) -> int:
        high, low, code, antennas, streams, size = _HEADER.unpack_from(data, at)
        length: int = 256 * high + low + 2
        sound = code == _CSI_CODE and 0 < antennas < 4 and 0 < streams < 4
        return length if sound and size == length - _HEADER.size == payload_bytes(antennas, streams) else 0

    def _run(self, data: bytes, at: int, length: int) -> int:
        count = min((len(data) - at) // length, _LONGEST_RUN)
        headers = np.frombuffer(data, np.uint8, count * length, at).reshape(count, length)[:, _LAYOUT_BYTES]
        return int(np.argmax((headers != headers[0]).any(axis=1))) or count

    def _is_harmless(self, gap: bytes) -> bool:
        at = 0
        while at + 3 <= len(gap) and gap[at + 2] not in (0, _CSI_CODE):
            at += 2 + int.from_bytes(gap[at : at + 2], "big")
        return at == len(gap)

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        for group in grouped(((record[11], record[12], record[22] & 8), record) for record in records):
            rows, first = as_rows(group, self._length(group[0], 0)), group[0]
            values = unpack(rows[:, _HEADER.size :], rows[:, 18], first[11], first[12])
            yield Packets(microseconds_at(rows, 3), values, intel_offsets_hz(wide=bool(first[22] & 8)))
