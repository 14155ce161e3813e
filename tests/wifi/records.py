"""Records of our own making. Each has the clock `number` ms, and in its first place the value 3 - 2j."""

import struct


def intel_record(number, antennas=2):
    payload = ((3 | (256 - 2) << 8) << 3).to_bytes(60 * antennas + 12, "little")
    body = struct.pack("<BI4xBB5xBHH", 0xBB, 1000 * number, antennas, 1, 0b0100, len(payload), 0x101) + payload
    return struct.pack(">H", len(body)) + body + b"\x00\x05\xc1mpdu"


def atheros_record(number, order="<"):
    payload = (1024 - 2 | 3 << 10).to_bytes(280, "little")
    return struct.pack(order + "HQHH4xBBB4xH", 25 + 280 + 4, 1000 * number, 280, 2437, 56, 2, 1, 4) + payload + b"mpdu"


def nexmon_record(number, magic=b"\x11" * 4, chip=0x65, seconds=0):
    def datagram(core):
        data = bytes(6) + b"NEXMON" + bytes(30) + magic + b"sender" + struct.pack("<4H", number, core, 36, chip)
        data += struct.pack("<hh", 3, -2).ljust(256, b"\0")
        return struct.pack("<4I", seconds, 1000 * number + core, len(data), len(data)) + data

    return datagram(0) + datagram(1)


def feitcsi_record(number):
    header = struct.pack("<I42xBB4xI32xII176x", 448, 2, 1, 56, 1000 * number, 0x200)
    return header + struct.pack("<hh", 3, -2).ljust(448, b"\0")


def picoscenes_frame(number, csi, csi_version=2, frame_version=1, more=()):
    def segment(name, version, content):
        return struct.pack("<IB", 3 + len(name) + len(content), len(name)) + name + struct.pack("<H", version) + content

    segments = [(b"RxSBasic", 1, struct.pack("<HQ", 0x9300, 1000 * number)), *more, (b"CSI", csi_version, csi)]
    count, length = (b"", b"") if frame_version == 1 else (b"\1\0", struct.pack("<I", 24))
    body = b"\x15\x03\x15\x20" + struct.pack("<HB", frame_version, len(segments)) + count
    body += b"".join(segment(*each) for each in segments) + length + bytes(10) + b"sender" + bytes(8)
    return struct.pack("<I", len(body)) + body


def picoscenes_record(number):
    csi = struct.pack("<HbHQ12xHBBxB2xI", 0x9300, 1, 20, 2437_000_000, 56, 1, 2, 0, 280) + atheros_record(0)[27:-4]
    return picoscenes_frame(number, csi)


def newer_csi(device, payload):
    """As versions 5 to 7 have it, for 2 antennas and 56 subcarriers."""
    return struct.pack("<HxbHQ17xIHBB6xI", device, 1, 20, 5240_000_000, 312_500, 56, 1, 2, len(payload)) + payload


def ax200_record(number):
    """The card's own header is stored whole, and is also what a FeitCSI record starts with."""
    header, values = feitcsi_record(number)[:272], feitcsi_record(number)[272:]
    return picoscenes_frame(0, newer_csi(0x2000, values), 6, 2, [(b"MVMExtra", 1, struct.pack("<H", 272) + header)])


def usrp_record(number, version=7):
    """The second antenna starts with 5j."""
    values = [3, -2, *[1, 0] * 55, 0, 5, *[1, 0] * 55]
    kind, code = (b"CD\x40", "d") if version == 5 else (b"CF\x20", "f")
    matrix = b"BBv2\4" + struct.pack(f"<4Q3sc224{code}", 56, 1, 2, 1, kind, b"C", *values)
    indices = struct.pack("<56h", *range(-28, 0), *range(1, 29))
    csi = newer_csi(0x1234, matrix) + indices + bytes(2) if version == 7 else newer_csi(0x1234, indices + matrix)
    return picoscenes_frame(number, csi, version, 2)


MAKERS = {
    "intel": intel_record,
    "atheros": atheros_record,
    "atheros, big-endian": lambda number: atheros_record(number, ">"),
    "nexmon": nexmon_record,
    "nexmon, short magic": lambda number: nexmon_record(number, b"\x11\x11\xc0\x08"),
    "feitcsi": feitcsi_record,
    "picoscenes": picoscenes_record,
    "picoscenes, AX200 in version 2": ax200_record,
    "picoscenes, USRP": usrp_record,
}


def stream(kind, count=10):
    return b"".join(map(MAKERS[kind], range(count)))
