"""Files of PicoScenes, from Intel 5300, AX200 and AX210 and Atheros 9300 cards.

csiread trusts every length in a frame and cannot decode one from memory. The tests compare with it.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

import numpy as np

from rfsense.wifi.captures import atheros, feitcsi, intel
from rfsense.wifi.captures.decoder import Decoder, Packets, grouped
from rfsense.wifi.captures.subcarriers import intel_offsets_hz, occupied_offsets_hz

_MAGIC = b"\x15\x03\x15\x20\x01\x00"  # with the frame's version
_HEADER = struct.Struct("<I6sB")  # length, magic, segments
_LONGEST_FRAME_BYTES = 1 << 20
# By version: device, packet format, MHz, carrier, subcarriers, streams, antennas, antenna selection, payload size.
_CSI_HEADERS = {
    1: struct.Struct("<HbHQ12xHBBxBI"),
    2: struct.Struct("<HbHQ12xHBBxB2xI"),
    3: struct.Struct("<HbHQ12xHBB3xB2xI"),
    4: struct.Struct("<HxbHQ12xHBB3xB2xI"),
}
_INTEL_5300, _ATHEROS_9300, _INTEL_AX = 0x5300, 0x9300, (0x2000, 0x2100)
_HE_FORMAT = 3


def _segments(frame: bytes) -> tuple[dict[bytes, tuple[int, bytes]], bytes]:
    """Version and content by name, and the Wi-Fi packet that follows them."""
    at, segments = _HEADER.size, {}
    for _ in range(frame[_HEADER.size - 1]):
        length, name_length = struct.unpack_from("<IB", frame, at)
        name, version = struct.unpack_from(f"<{name_length}sH", frame, at + 5)
        segments[name.rstrip(b"\0")] = version, frame[at + 7 + name_length : at + 4 + length]
        at += 4 + length
    return segments, frame[at:]


def _packet(frame: bytes) -> Packets:
    segments, wifi_packet = _segments(frame)
    version, content = segments[b"CSI"]
    header = _CSI_HEADERS[version]
    device, kind, width_mhz, carrier_hz, subcarriers, streams, antennas, selection, size = header.unpack_from(content)
    payload = content[header.size : header.size + size]
    if not (0 < antennas < 4 and 0 < streams < 4 and len(payload) == size):
        raise ValueError("damaged header")
    rows = np.frombuffer(payload, np.uint8)[None]
    (clock_us,) = struct.unpack_from("<I", segments[b"RxSBasic"][1], 2)
    # The payload's size gives the streams, since extra sounding streams add to the header's number.
    if device == _INTEL_5300:
        values = intel.unpack(rows, np.array([selection]), antennas, _streams((size - 12) / 60 / antennas))
        offsets_hz: np.ndarray | None = intel_offsets_hz(wide=width_mhz == 40)
    elif device == _ATHEROS_9300 and subcarriers in atheros.SUBCARRIER_COUNTS:
        streams = _streams(size // atheros.payload_bytes(subcarriers, antennas, 1))
        values = atheros.unpack(payload, subcarriers, antennas, streams)[None]
        offsets_hz = occupied_offsets_hz(subcarriers)
    elif device in _INTEL_AX:
        values = feitcsi.unpack(rows, streams, antennas).swapaxes(1, 2)
        offsets_hz = occupied_offsets_hz(values.shape[-1], kind >= _HE_FORMAT)
        (clock_us,) = struct.unpack_from("<I", segments[b"MVMExtra"][1], 2 + feitcsi.CLOCK_PLACE)
    else:
        offsets_hz = None
    if offsets_hz is None:
        raise ValueError("unknown card or bandwidth")
    return Packets(np.array([clock_us * 1e-6]), values, offsets_hz, wifi_packet[10:16], float(carrier_hz))


def _streams(count: float) -> int:
    if count not in (1, 2, 3):
        raise ValueError("the payload does not fit the antennas")
    return int(count)


class PicoScenesDecoder(Decoder):
    name = "picoscenes"
    _header_bytes = _HEADER.size
    _mark = re.compile(re.escape(_MAGIC))
    _mark_place = 4

    def _length(self, data: bytes, at: int) -> int:
        length, magic, _ = _HEADER.unpack_from(data, at)
        return length + 4 if magic == _MAGIC and _HEADER.size < length < _LONGEST_FRAME_BYTES else 0

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        singles = []
        for record in records:
            try:
                singles.append(_packet(record))
            except (KeyError, ValueError, struct.error):
                self.skipped += 1
        for group in grouped((single.layout, single) for single in singles):
            first = group[0]
            clock_s, values = np.concatenate([p.clock_s for p in group]), np.concatenate([p.values for p in group])
            yield Packets(clock_s, values, first.offsets_hz, first.sender, first.carrier_hz)
