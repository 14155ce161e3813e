"""Captures of our own making, in the forms that tcpdump and Wireshark save."""

import struct

LINK_HEADERS = {
    0: b"\x02\0\0\0",
    1: b"\xff" * 6 + b"NEXMON\x08\x00",
    101: b"",
    113: b"\0\1\0\1\0\6NEXMON\0\0\x08\x00",
    276: b"\x08\x00\0\0\0\0\0\3\0\1\1\6NEXMON\0\0",
}


def udp_frame(payload, port=5500, link_type=1):
    ip = struct.pack(">BxH4xBB2x4s4s", 0x45, 28 + len(payload), 1, 17, b"\x0a" * 4, b"\xff" * 4)
    return LINK_HEADERS[link_type] + ip + struct.pack(">HHH2x", 1024, port, 8 + len(payload)) + payload


def pcap(frames, link_type=1, order="<", digits=6, snap=1 << 18):
    """The file's header, then a record for each of `frames`, which are (microseconds, bytes)."""
    magic = 0xA1B2C3D4 if digits == 6 else 0xA1B23C4D
    records = [struct.pack(order + "IHH8xII", magic, 2, 4, snap, link_type)]
    for time_us, data in frames:
        stamp = divmod(time_us * 10 ** (digits - 6), 10**digits)
        records.append(struct.pack(order + "4I", *stamp, len(data[:snap]), len(data)) + data[:snap])
    return records


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def pcapng(frames, link_type=1, order="<", digits=6):
    """As `pcap`. The frames are on the second of two interfaces."""
    options = struct.pack(order + "HH8sHHB3x4x", 2, 5, b"wlan0", 9, 1, digits)
    head = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)
    head += block(1, struct.pack(order + "H6x", 127), order)
    records = [head + block(1, struct.pack(order + "H6x", link_type) + options, order)]
    for time_us, data in frames:
        stamp = divmod(time_us * 10 ** (digits - 6), 2**32)
        records.append(block(6, struct.pack(order + "5I", 1, *stamp, len(data), len(data)) + data, order))
    return records
