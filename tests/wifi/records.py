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


def picoscenes_record(number):
    def segment(name, version, content):
        return struct.pack("<IB", 3 + len(name) + len(content), len(name)) + name + struct.pack("<H", version) + content

    csi = struct.pack("<HbHQ12xHBBxB2xI", 0x9300, 1, 20, 2437_000_000, 56, 1, 2, 0, 280) + atheros_record(0)[27:-4]
    body = b"\x15\x03\x15\x20\x01\x00\x02" + segment(b"RxSBasic", 1, struct.pack("<HQ", 0x9300, 1000 * number))
    body += segment(b"CSI", 2, csi) + bytes(24)
    return struct.pack("<I", len(body)) + body


MAKERS = {
    "intel": intel_record,
    "atheros": atheros_record,
    "atheros, big-endian": lambda number: atheros_record(number, ">"),
    "nexmon": nexmon_record,
    "nexmon, short magic": lambda number: nexmon_record(number, b"\x11\x11\xc0\x08"),
    "feitcsi": feitcsi_record,
    "picoscenes": picoscenes_record,
}


def stream(kind, count=10):
    return b"".join(map(MAKERS[kind], range(count)))
