"""Files of PicoScenes, from Intel 5300, AX200 and AX210 and Atheros 9300 cards, and from software radios.

csiread trusts every length in a frame and cannot decode one from memory. The tests compare with it.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator

import numpy as np

from rfsense.wifi.captures import atheros, feitcsi, intel
from rfsense.wifi.captures.decoder import Packets, RecordDecoder, UnreadableError, grouped
from rfsense.wifi.captures.subcarriers import intel_offsets_hz, occupied_offsets_hz

_MAGIC = b"\x15\x03\x15\x20"
_HEADER = struct.Struct("<I4sHB")  # length, magic, version, segments
_LONGEST_FRAME_BYTES = 1 << 20
# By version: device, packet format, MHz, carrier, spacing, subcarriers, streams, antennas, selection, payload size.
_CSI_HEADERS = {
    1: struct.Struct("<HbHQ8xIHBBxBI"),
    2: struct.Struct("<HbHQ8xIHBBxB2xI"),
    3: struct.Struct("<HbHQ8xIHBB3xB2xI"),
    4: struct.Struct("<HxbHQ8xIHBB3xB2xI"),
    **dict.fromkeys((5, 6, 7), struct.Struct("<HxbHQ17xIHBB3xB2xI")),
}
_INTEL_5300, _ATHEROS_9300, _INTEL_AX = 0x5300, 0x9300, (0x2000, 0x2100)
_SOFTWARE_RADIOS = (0x1234, 0x1000, 0x24D2)  # USRP, virtual, SoapySDR
_HE_FORMAT = 3
_MATRIX_TYPES = {b"CD\x40": "<c16", b"CF\x20": "<c8"}
_TOO_NEW = "which is newer than this rfsense reads; update rfsense, or record with an older PicoScenes"


def _segments(frame: bytes) -> tuple[dict[bytes, tuple[int, bytes]], bytes]:
    """Version and content by name, and the first Wi-Fi packet that follows them."""
    _, _, frame_version, count = _HEADER.unpack_from(frame)
    if frame_version > 2:
        raise UnreadableError(f"has PicoScenes frames of version {frame_version}, {_TOO_NEW}")
    # Version 2 counts its Wi-Fi packets in the header, and puts a length before each.
    count_bytes, length_bytes = (2, 4) if frame_version == 2 else (0, 0)
    at, segments = _HEADER.size + count_bytes, {}
    for _ in range(count):
        length, name_length = struct.unpack_from("<IB", frame, at)
        name, version = struct.unpack_from(f"<{name_length}sH", frame, at + 5)
        segments[name.rstrip(b"\0")] = version, frame[at + 7 + name_length : at + 4 + length]
        at += 4 + length
    return segments, frame[at + length_bytes :]


def _packet(frame: bytes) -> Packets:
    segments, wifi_packet = _segments(frame)
    if b"CSI" not in segments:
        raise UnreadableError("has PicoScenes frames with no CSI segment; record with a card that measures CSI")
    version, content = segments[b"CSI"]
    if version > max(_CSI_HEADERS):
        raise UnreadableError(f"has PicoScenes CSI segments of version {version}, {_TOO_NEW}")
    header = _CSI_HEADERS[version]
    device, kind, width_mhz, carrier_hz, spacing_hz, subcarriers, *shape, size = header.unpack_from(content)
    (streams, antennas, selection), payload = shape, content[header.size : header.size + size]
    most = 8 if device in _SOFTWARE_RADIOS else 3
    if not (0 < antennas <= most and 0 < streams <= most and len(payload) == size):
        raise ValueError("damaged header")
    rows = np.frombuffer(payload, np.uint8)[None]
    (clock_us,) = struct.unpack_from("<I", segments[b"RxSBasic"][1], 2)
    # The payload's size gives the streams, since extra sounding streams add to the header's number.
    if device == _INTEL_5300:
        values = intel.unpack(rows, np.array([selection]), antennas, _streams((size - 12) / 60 / antennas))
        offsets_hz: np.ndarray | None = intel_offsets_hz(wide=width_mhz == 40)
    elif device == _ATHEROS_9300:
        if subcarriers not in atheros.SUBCARRIER_COUNTS:
            raise ValueError("damaged header")
        streams = _streams(size // atheros.payload_bytes(subcarriers, antennas, 1))
        values = atheros.unpack(payload, subcarriers, antennas, streams)[None]
        offsets_hz = occupied_offsets_hz(subcarriers)
    elif device in _INTEL_AX:
        values = feitcsi.unpack(rows, streams, antennas).swapaxes(1, 2)
        offsets_hz = occupied_offsets_hz(values.shape[-1], kind >= _HE_FORMAT)
        if b"MVMExtra" in segments:
            (clock_us,) = struct.unpack_from("<I", segments[b"MVMExtra"][1], 2 + feitcsi.CLOCK_PLACE)
    elif device in _SOFTWARE_RADIOS:
        # Version 7 has the subcarriers' indices after the matrix, and the others before it.
        matrix, indices = (
            (payload, content[header.size + size :]) if version == 7 else (payload[2 * subcarriers :], payload)
        )
        values = _matrix(matrix, subcarriers, antennas)[None]
        offsets_hz = np.frombuffer(indices, "<i2", subcarriers) * float(spacing_hz)
    else:
        raise UnreadableError(
            f"is from PicoScenes on the device {device:#06x}; those that are read are Intel 5300, AX200 and AX210,"
            " Atheros 9300 and software radios"
        )
    if offsets_hz is None:
        raise UnreadableError(f"has PicoScenes packets of {values.shape[-1]} subcarriers, which fits no bandwidth")
    return Packets(np.array([clock_us * 1e-6]), values, offsets_hz, wifi_packet[10:16], float(carrier_hz))


def _matrix(data: bytes, subcarriers: int, antennas: int) -> np.ndarray:
    """A software radio's (subcarriers, streams, antennas, estimates) to its first (antennas, streams, subcarriers)."""
    mark, axes = struct.unpack_from("<4sB", data)
    layout = struct.Struct(f"<{axes}{ {b'BBv1': 'I', b'BBv2': 'Q'}[mark] }3sc")
    *shape, number_type, order = layout.unpack_from(data, 5)
    numbers = np.frombuffer(data[5 + layout.size :], _MATRIX_TYPES[number_type])
    shape += [1] * (4 - axes)
    if axes > 4 or (shape[0], shape[2]) != (subcarriers, antennas) or not 0 < len(numbers) == math.prod(shape):
        raise ValueError("the matrix does not fit the header")
    if not (np.abs(numbers.view(numbers.real.dtype)) < 1e15).all():
        raise ValueError("damaged values")
    return numbers.reshape(shape, order="C" if order == b"R" else "F")[..., 0].T.astype(np.complex64)


def _streams(count: float) -> int:
    if count not in (1, 2, 3):
        raise ValueError("the payload does not fit the antennas")
    return int(count)


class PicoScenesDecoder(RecordDecoder):
    name = "picoscenes"
    _header_bytes = _HEADER.size
    _mark = re.compile(re.escape(_MAGIC))
    _mark_place = 4

    def _length(self, data: bytes, at: int) -> int:
        length, magic, version, _ = _HEADER.unpack_from(data, at)
        return (
            length + 4 if magic == _MAGIC and 0 < version < 256 and _HEADER.size < length < _LONGEST_FRAME_BYTES else 0
        )

    def _decode(self, records: list[bytes]) -> Iterator[Packets]:
        singles = []
        for record in records:
            try:
                singles.append(_packet(record))
            except UnreadableError as error:
                self.leave_out(str(error))
            except (KeyError, ValueError, struct.error):
                self.skipped += 1
        for group in grouped((single.layout, single) for single in singles):
            first = group[0]
            clock_s, values = np.concatenate([p.clock_s for p in group]), np.concatenate([p.values for p in group])
            yield Packets(clock_s, values, first.offsets_hz, first.sender, first.carrier_hz)
