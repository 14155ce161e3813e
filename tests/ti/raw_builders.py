"""Raw captures from the textbook beat signal, stored word by word as TI's documents describe."""

import struct

import numpy as np

CFG = """sensorStop
channelCfg 15 7 0
adcCfg 2 1
profileCfg 0 77 150 7 50 0 0 37.5 1 32 1000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 2
chirpCfg 2 2 0 0 0 0 0 4
frameCfg 0 2 16 0 100 1 0
lvdsStreamCfg -1 0 1 0
{lines}
sensorStart
"""
Q_FIRST = "adcbufCfg -1 0 1 1 1"
FRAME_BYTES, PAYLOAD_BYTES = 16 * 12 * 32 * 4, 1456
RANGE_STEP_M, VELOCITY_STEP_M_S = 0.12491, 0.20103
DIRECTION = np.array([np.sqrt(1 - 0.4**2 - 0.2**2), 0.4, -0.2])  # forward, left, up
ISK = [(0, 1), (2, 0), (4, 1)], [(0, 0), (1, 0), (2, 0), (3, 0)]
"""Transmitters and receivers as (left, down), in half wavelengths."""


def cubes(count, board=ISK, signs=(1, 1, 1, 1), leakage=True):
    """In frame k, a mover in range bin 12 + k and Doppler bin 3. A strong wall stands in bin 22."""
    left, down = (np.array(board[0])[:, None] + board[1]).reshape(12, 2).T[..., None]
    frame, loop, antenna, sample = np.ogrid[:count, :16, :12, :32]
    turns = (12 + frame) * sample / 32 + 3 * (loop + antenna // 4 / 3) / 16
    turns = turns - (left * DIRECTION[1] - down * DIRECTION[2]) / 2
    standing = 900 * np.exp(2j * np.pi * 22 * sample / 32) + leakage * 600 * np.exp(2j * np.pi * 2 * sample / 32)
    noise = np.random.default_rng(0).normal(0, 8, (count, 16, 12, 32, 2)) @ [1, 1j]
    return ((100 * np.exp(2j * np.pi * turns) + standing) * np.tile(signs, 3)[:, None] + noise).round()


def mover(frame):
    return [*(12 + frame) * RANGE_STEP_M * DIRECTION, 3 * VELOCITY_STEP_M_S]


def words(samples, lanes=2, q_first=False):
    groups = samples.reshape(-1, 2) if lanes == 2 else samples.reshape(-1, 4, 32).transpose(0, 2, 1).reshape(-1, 4)
    return np.hstack((groups.imag, groups.real) if q_first else (groups.real, groups.imag)).astype("<i2").tobytes()


def datagrams(data):
    return [
        struct.pack("<I", number) + start.to_bytes(6, "little") + data[start : start + PAYLOAD_BYTES]
        for number, start in enumerate(range(0, len(data), PAYLOAD_BYTES), 1)
    ]


def studio_file(sent):
    return b"".join(datagram[:4] + struct.pack("<I", len(datagram) - 10) + datagram[4:] for datagram in sent)
