"""Files that hold a DCA1000's packets: mmWave Studio's, with their headers left in, and network captures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from rfsense.core.errors import InputError
from rfsense.io import pcap
from rfsense.io.text import open_binary
from rfsense.radar.raw.packets import LONGEST_PAYLOAD_BYTES, Packet

_RECORD_HEADER_BYTES = 14
_LONGEST_RECORD_BYTES = _RECORD_HEADER_BYTES + LONGEST_PAYLOAD_BYTES
_RECORD_MARK = re.compile(rb"(?=.{4}(?!\0\0).[\0-\5]\0\0)", re.DOTALL)  # a number, then a length that may be one
_PIECE_BYTES = 1 << 20
_PROBED_DATAGRAMS = 5000


def _record_at(data: bytes, at: int) -> Packet | None:
    start, length = at + _RECORD_HEADER_BYTES, int.from_bytes(data[at + 4 : at + 8], "little")
    if not 0 < length <= LONGEST_PAYLOAD_BYTES or start >= len(data):
        return None
    number, offset = int.from_bytes(data[at : at + 4], "little"), int.from_bytes(data[at + 8 : start], "little")
    return Packet(number, offset, data[start : start + length])


def _next_record(data: bytes, at: int) -> int | None:
    """Where two records in a row agree with each other, as samples never do."""
    for mark in _RECORD_MARK.finditer(data, at):
        if first := _record_at(data, mark.start()):
            second = _record_at(data, mark.start() + _RECORD_HEADER_BYTES + len(first.payload))
            if second and first.is_beside(second):
                return mark.start()
    return None


def has_packet_headers(path: Path) -> bool:
    with open_binary(path) as file:
        return _next_record(file.read(8 * _LONGEST_RECORD_BYTES), 0) is not None


def recorded_packets(paths: Sequence[Path]) -> Iterator[tuple[Packet, float]]:
    """With the share that is read. The files are one stream, since they may be cut in mid-packet."""
    data, at, in_step = b"", 0, False
    for piece, share in _pieces(paths):
        data, at = data[at:] + piece, 0
        last = len(data) - (2 * _LONGEST_RECORD_BYTES if piece else 0)
        while at < last:
            if in_step and (packet := _record_at(data, at)):
                at += _RECORD_HEADER_BYTES + len(packet.payload)
                yield packet, share
            else:
                found = _next_record(data, at)
                at, in_step = (last, False) if found is None else (found, True)


def _pieces(paths: Sequence[Path]) -> Iterator[tuple[bytes, float]]:
    """The last is empty."""
    total_bytes, read_bytes = sum(path.stat().st_size for path in paths), 0
    for path in paths:
        with open_binary(path) as file:
            while piece := file.read(_PIECE_BYTES):
                read_bytes += len(piece)
                yield piece, min(read_bytes / total_bytes, 1.0)
    yield b"", 1.0


def is_network_capture(path: Path) -> bool:
    with open_binary(path) as file:
        return pcap.is_capture(file.read(16))


def data_ports(path: Path) -> list[int]:
    """The ports to which a DCA1000 sends, told by its two counters, since the port can be changed."""
    latest: dict[int, Packet] = {}
    agreements: Counter[int] = Counter()
    for datagram in islice(pcap.PcapReader().datagrams(path), _PROBED_DATAGRAMS):
        port = datagram.destination_port
        if packet := Packet.from_datagram(datagram.payload + bytes(datagram.missing_bytes)):
            agreements[port] += port in latest and packet.is_beside(latest[port])
            latest[port] = packet
    return sorted(port for port, count in agreements.items() if count)


def captured_packets(paths: Sequence[Path], wanted_port: int) -> Iterator[tuple[Packet, float]]:
    """With the share that is read. `wanted_port` chooses among several cards."""
    ports = data_ports(paths[0])
    if not ports:
        cure = "capture the card's interface while the radar runs, with `tcpdump -w`"
        raise InputError(paths[0], f"is a network capture with no samples of a DCA1000; {cure}")
    if len(ports) > 1 and wanted_port not in ports:
        found = f"holds several DCA1000 streams, to the ports {', '.join(map(str, ports))}"
        raise InputError(paths[0], f"{found}; choose one with 'dca1000: {{data_port: …}}' in the rig")
    port = wanted_port if wanted_port in ports else ports[0]
    for done, path in enumerate(paths):
        reader = pcap.PcapReader()
        for datagram in reader.datagrams(path):
            if datagram.destination_port != port:
                continue
            if datagram.missing_bytes:
                kept = f"keeps only the first {len(datagram.payload)} bytes of each datagram"
                raise InputError(path, f"{kept}; capture again with `tcpdump -s 0`")
            if packet := Packet.from_datagram(datagram.payload, datagram.stamp_s):
                yield packet, (done + reader.share_read) / len(paths)
