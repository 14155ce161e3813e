"""Frames of every firmware, packed field by field as TI's headers declare them."""

import struct
from pathlib import Path

import numpy as np

from rfsense.radar.ti.parser import TiParser

MAGIC = bytes.fromhex("0201040306050807")
SHIPPED_CFG = Path(__file__).parents[2] / "config" / "people-tracking.cfg"
POINTS = np.array([[0.5, 2.0, 0.25, 0.58], [-1.0, 3.0, -0.5, -0.87], [0.0, 1.0, 0.0, 0.0]])
"""In TI's axes: right, forward, up, velocity."""
SNR_DB = 20
DOPPLER_STEP_M_S = 0.1454  # of SHIPPED_CFG


def demo_frame(number, tlvs, version=0x03060000, platform=0xA1843, claimed=0, subframe=0, padding=b"\x0f"):
    """`subframe=None` gives the 36-byte header."""
    body = b"" if subframe is None else struct.pack("<I", subframe)
    body += b"".join(struct.pack("<2I", kind, len(payload)) + payload for kind, payload in tlvs)
    length = -(-(36 + len(body)) // 32) * 32
    head = MAGIC + struct.pack("<7I", version, length, platform, number, 123_456, claimed, len(tlvs))
    return (head + body).ljust(length, padding)


def counting_frame(number, tlvs, header_bytes):
    body = b"".join(struct.pack("<2I", kind, len(payload) + 8) + payload for kind, payload in tlvs)
    length = header_bytes + len(body)
    words = (0x03050004, length, 0xA6843) if header_bytes == 48 else (0x02000004, 0xA1642, 987_654, length)
    head = MAGIC + struct.pack(f"<{len(words) + 6}IH", *words, number, 0, 70, 0, 1200, 300, len(tlvs))
    total = sum(struct.unpack(f"<{len(head) // 2}H", head))
    while total >> 16:
        total = (total >> 16) + (total & 0xFFFF)
    return head + struct.pack("<H", ~total & 0xFFFF) + body


def _pack(layout, rows):
    return b"".join(struct.pack(layout, *row) for row in rows)


def _spherical(points):
    """Range, azimuth, elevation, velocity."""
    for x, y, z, velocity in points:
        yield np.linalg.norm([x, y, z]), np.arctan2(x, y), np.arctan2(z, np.hypot(x, y)), velocity


def _fixed_point(points, wrap=0):
    rows = []
    for *place, velocity in points:
        doppler = round(velocity / DOPPLER_STEP_M_S)
        rows.append((7, doppler % wrap if wrap else doppler, 100, *(round(value * 512) for value in place)))
    return [(1, struct.pack("<2H", len(points), 9) + _pack("<HhH3h", rows)), (2, bytes(range(40)))]


def _compressed(points):
    rows = [
        (round(el / 0.01), round(az / 0.01), round(v / 0.00028), round(r / 0.00025), 2500)
        for r, az, el, v in _spherical(points)
    ]
    return struct.pack("<5f", 0.01, 0.01, 0.00028, 0.00025, 0.04) + _pack("<2bh2H", rows)


def _side_info(points):
    return 7, struct.pack("<2h", 10 * SNR_DB, 500) * len(points)


def _sdk5(points):
    rows = [(*(round(value / 0.0002) for value in point), 4 * SNR_DB, 80) for point in points]
    return struct.pack("<4f2h", 0.0002, 0.0002, 0.25, 1, len(points), 0) + _pack("<4h2B", rows)


def _polar(points):
    return _pack("<4f", [(np.hypot(x, y), np.arctan2(x, y), velocity, 100) for x, y, _, velocity in points])


FIRMWARES = {
    "sdk1-14xx": lambda n, p: demo_frame(n, _fixed_point(p, wrap=64), 0x01020005, 0xA1443, len(p), subframe=None),
    "sdk2": lambda n, p: demo_frame(n, _fixed_point(p), 0x02000004, 0xA1642, len(p)),
    "sdk3": lambda n, p: demo_frame(n, [(1, _pack("<4f", p)), _side_info(p), (6, bytes(24))], claimed=len(p)),
    "sdk3-padded-like-magic": lambda n, p: demo_frame(n, [(1, _pack("<4f", p)), _side_info(p)], padding=b"\x02"),
    "sdk5": lambda n, p: demo_frame(n, [(301, _sdk5(p))], 0x05030002, 0xA6432, len(p), subframe=0xFFFFFFFF),
    "tracking": lambda n, p: demo_frame(n, [(1020, _compressed(p)), (1021, bytes(4))], claimed=len(p)),
    "tracking-floats": lambda n, p: demo_frame(n, [(1000, _pack("<4f", _spherical(p))), _side_info(p)]),
    "counting-3d": lambda n, p: counting_frame(n, [(6, _compressed(p)), (7, bytes(112)), (8, b"\xff")], 48),
    "counting-2d": lambda n, p: counting_frame(n, [(6, _polar(p)), (7, bytes(68))], 52),
}
"""Each takes a frame number and points."""


def parse(*chunks, chirps=None):
    """The frames and the parser."""
    parser = TiParser(chirps)
    return [frame for chunk in chunks for frame in parser.feed(chunk)] + parser.finish(), parser


def contents(frames):
    return [(frame.number, frame.points.tobytes()) for frame in frames]
