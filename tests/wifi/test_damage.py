"""Seeded damage to captures: what failing disks, lossy links and faulty loggers do."""

import contextlib
import json
import random
import re
import struct
import tracemalloc

import pytest

from rfsense.core.errors import InputError
from rfsense.wifi.captures.files import decoder_for
from rfsense.wifi.live import LiveReceiver
from rfsense.wifi.pipeline import PIPELINE
from rfsense.wifi.receiver import Receiver
from tests.wifi.records import MAKERS, stream

EXTREMES = [0, 1, 2, 3, 4, 0x7F, 0x80, 0xFF, 0x100, 0x7FFF, 0xFFFF, 0xFFFFF, 0x7FFFFFFF, 0xFFFFFFFF]


def mutated(data, starts, rng):
    """`starts` are the places of the records, near which most of the damage falls."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 2, 5, 20])):
        near_header = rng.choice(starts) + int(rng.random() ** 2 * 400)
        at = min(near_header if rng.random() < 0.8 else rng.randrange(len(data)), len(data) - 1)
        size = rng.choice([1, 2, 4, 8, 100, 1000])
        match rng.randrange(8):
            case 0:
                data[at] ^= 1 << rng.randrange(8)
            case 1:
                data[at : at + size] = rng.randbytes(size)
            case 2:
                del data[at + 1 : at + 1 + size]
            case 3:
                data[at:at] = data[rng.randrange(len(data)) :][:size]
            case 4:
                data[at : at + size] = bytes([rng.choice([0, 0xFF])]) * size
            case 5 | 6:
                width = rng.choice([1, 2, 4])
                data[at : at + width] = struct.pack("<I", rng.choice(EXTREMES))[:width]
            case _:  # a faulty logger gets the same field wrong in every record
                offset, value = int(rng.random() ** 2 * 400), rng.choice([*EXTREMES[:8], rng.randrange(256)])
                for start in starts:
                    if start + offset < len(data):
                        data[start + offset] = value
    return bytes(data)


def record_starts(data):
    decoder, starts = decoder_for(data), [-1]
    if decoder.name == "nexmon":
        return [mark.start() - 22 for mark in re.finditer(b"NEXMON", data)]
    while (start := decoder._find(data, starts[-1] + 1, len(data))) >= 0:
        starts.append(start)
    return starts[1:]


def check_mutations(data, path):
    starts, opened = record_starts(data), 0
    tracemalloc.start()
    try:
        for seed in range(25):
            damaged, live = mutated(data, starts, random.Random(seed)), LiveReceiver(0)
            for at in range(0, len(damaged), 5000):
                assert all((batch.offsets_s >= 0).all() for batch in live.feed(damaged[at : at + 5000], 0.0))
            path.write_bytes(damaged)
            with contextlib.suppress(InputError):
                opened += "frames" in json.dumps(PIPELINE.inspect(path), allow_nan=False)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 20e6
    assert opened >= 15


@pytest.mark.parametrize("kind", MAKERS)
def test_mutations_of_built_captures(kind, tmp_path):
    check_mutations(stream(kind, 12), tmp_path / "log")


@pytest.mark.parametrize(
    "name",
    [
        "example.dat",
        "ath_csi_1.dat",
        "example_4366c0.pcap",
        "HT20_2452.csi",
        "picoscenes_ax200_example.csi",
        "rx_by_iwl5300.csi",
        "rx_by_qca9300.csi",
    ],
)
def test_mutations_of_real_captures(name, real_data, tmp_path):
    check_mutations(real_data(f"csi-formats/{name}").read_bytes()[:16_000], tmp_path / "log")


@pytest.mark.parametrize("kind", MAKERS)
def test_a_wrong_bit_anywhere_in_a_header_costs_few_packets(kind):
    records = [MAKERS[kind](40 * number) for number in range(12)]
    for place in range(100):
        damaged = bytearray(records[6])
        damaged[place] ^= 1
        data = b"".join([*records[:6], damaged, *records[7:]])
        decoder = decoder_for(data)
        assert len(Receiver(0, decoder.wrap_s).take(decoder.feed(data)).values) >= 9, place


@pytest.mark.parametrize("kind", ["intel", "atheros", "nexmon", "feitcsi"])
def test_junk_that_looks_like_the_start_of_records_is_passed_over(kind, tmp_path):
    junk = b"\xbb" + b"\x01" * 10 + b"\x38\x01\x01NEXMON\x01\x01" + bytes(8)
    (tmp_path / "log").write_bytes(stream(kind) + junk * 40_000 + stream(kind))
    assert PIPELINE.inspect(tmp_path / "log")["frames"] == 20
