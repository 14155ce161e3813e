import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfsense.radar.ti.config import read_config
from rfsense.radar.ti.layouts import LONGEST_FRAME_BYTES
from rfsense.radar.ti.parser import TiParser
from ti.builders import FIRMWARES, MAGIC, POINTS, SHIPPED_CFG, contents, counting_frame, demo_frame, parse

CAPTURES = {
    "sdk1-1642.bin": (347, 8763, 0),
    "sdk2-1642.dat": (1201, 8640, 1),
    "sdk3-1843.dat": (199, 27_981, 1),
    "sdk3-1843-damaged.bin": (299, 17_769, 2),
    "sdk3-6843-heatmap-only.dat": (39, 0, 1),
    "sdk5-6432.bin": (200, 1338, 0),
    "people-6843.bin": (12_992, 269_107, 11),
    "people-6843-sparse.bin": (1600, 2456, 0),
}


@st.composite
def streams(draw):
    """Whole frames of one firmware, with different points in each."""
    build = FIRMWARES[draw(st.sampled_from(sorted(FIRMWARES)))]
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    counts = draw(st.lists(st.integers(0, 6), min_size=3, max_size=8))
    return [build(n, rng.uniform([-2, 1, -1, -2], [2, 5, 1, 2], (count, 4))) for n, count in enumerate(counts)]


damages = st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 150), st.binary(max_size=12))
"""Where, how many bytes are lost, and what takes their place."""


def damage(data, share, lost, added):
    start = int(share * len(data))
    return data[:start] + added + data[start + lost :], start, start + lost


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_give_the_known_counts(real_data, name):
    data = real_data(f"ti-uart/{name}").read_bytes()
    frames, parser = parse(data)
    assert (len(frames), sum(len(frame.points) for frame in frames), parser.damaged_frames) == CAPTURES[name]
    pieces, _ = parse(*(data[start : start + 997] for start in range(0, min(len(data), 200_000), 997)))
    assert contents(pieces) == contents(frames[: len(pieces)])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("firmware", FIRMWARES)
def test_every_firmware_gives_points_in_ros_axes(firmware, count):
    (frame,), parser = parse(FIRMWARES[firmware](41, POINTS[:count]), chirps=read_config(SHIPPED_CFG).chirps)
    right, forward, up, velocity = POINTS[:count].T
    expected = np.column_stack([forward, -right, up * (firmware != "counting-2d"), velocity, np.full(count, 100)])
    np.testing.assert_allclose(frame.points, expected, atol=0.02)
    assert (frame.number, frame.points.dtype, parser.skipped_bytes) == (41, np.float32, 0)


@pytest.mark.parametrize("firmware", FIRMWARES)
def test_empty_frames_are_given_too(firmware):
    frames, _ = parse(FIRMWARES[firmware](1, POINTS[:0]), demo_frame(2, []), counting_frame(3, [], 48))
    assert [(frame.number, frame.points.shape) for frame in frames] == [(1, (0, 5)), (2, (0, 5)), (3, (0, 5))]


def test_doppler_bins_without_a_cfg_say_only_what_stands_still():
    (frame,), _ = parse(FIRMWARES["sdk2"](1, POINTS))
    np.testing.assert_array_equal(frame.points[:, 3], [np.nan, np.nan, 0])


@settings(max_examples=150)
@given(streams(), st.lists(damages, max_size=3), st.lists(st.floats(0, 1), max_size=30))
def test_chunking_never_changes_the_frames(frames, faults, cuts):
    data = b"".join(frames)
    for fault in faults:
        data = damage(data, *fault)[0]
    whole, reference = parse(data)
    edges = [0, *sorted(int(cut * len(data)) for cut in cuts), len(data)]
    for chunking in (edges, range(len(data) + 1)):
        pieces, parser = parse(*(data[start:end] for start, end in pairwise(chunking)))
        assert contents(pieces) == contents(whole)
        assert (parser.damaged_frames, parser.skipped_bytes) == (reference.damaged_frames, reference.skipped_bytes)


@settings(max_examples=300)
@given(streams(), damages)
def test_damage_costs_only_the_frames_it_touches(frames, fault):
    data, start, end = damage(b"".join(frames), *fault)
    edges = pairwise(np.cumsum([0, *map(len, frames)]))
    untouched = [frame for frame, (first, last) in zip(frames, edges, strict=True) if last <= start or first >= end]
    found = contents(parse(data)[0])
    assert set(contents(parse(*untouched)[0])) <= set(found)
    assert len(found) <= len(frames)


@pytest.mark.parametrize("missing", range(1, 9))
def test_a_frame_that_is_a_few_bytes_short_does_not_eat_the_next(missing):
    first, second = FIRMWARES["sdk3"](1, POINTS)[:-missing], FIRMWARES["sdk3"](2, POINTS)
    frames, parser = parse(first + second[:missing], second[missing:])
    assert ([frame.number for frame in frames], parser.damaged_frames, parser.skipped_bytes) == ([2], 1, len(first))


def test_a_frame_comes_with_its_last_byte_or_at_the_next_pause():
    parser = TiParser()
    assert len(parser.feed(FIRMWARES["sdk3"](1, POINTS))) == 1
    assert parser.feed(FIRMWARES["sdk3-padded-like-magic"](2, POINTS)) == []
    assert len(parser.pause()) == 1


def test_the_header_is_not_trusted_for_the_number_of_points():
    (frame,), _ = parse(demo_frame(1, [(1, POINTS.astype("<f4").tobytes())], claimed=60_000))
    assert len(frame.points) == 3


def test_a_wrong_checksum_costs_the_frame():
    data = bytearray(FIRMWARES["counting-3d"](1, POINTS))
    data[20] ^= 4
    frames, parser = parse(bytes(data))
    assert (frames, parser.damaged_frames) == ([], 1)


@pytest.mark.parametrize("length", [0, LONGEST_FRAME_BYTES, 0xFFFFFFFF])
def test_the_buffer_is_bounded_whatever_a_header_claims(length):
    parser = TiParser()
    parser.feed(MAGIC + struct.pack("<7I", 0x03060000, length, 0xA1843, 1, 0, 0, 1))
    for _ in range(20):
        parser.feed(bytes(1 << 16))
        assert parser.pending_bytes <= LONGEST_FRAME_BYTES + len(MAGIC)
    assert [frame.number for frame in parser.feed(FIRMWARES["sdk3"](2, POINTS))] == [2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("firmware", FIRMWARES)
def test_fuzzed_frames_give_only_plausible_points(firmware):
    rng, frame = np.random.default_rng(1), np.frombuffer(FIRMWARES[firmware](1, POINTS), np.uint8)
    frames = np.tile(frame, (1500, 1))
    for row in frames:
        row[rng.integers(8, len(frame), 3)] = rng.choice([0, 1, 0x7F, 0x80, 0xFF, rng.integers(256)], 3)
    found, parser = parse(frames.tobytes(), chirps=read_config(SHIPPED_CFG).chirps)
    points = np.concatenate([frame.points for frame in found])
    assert len(found) + parser.damaged_frames == len(frames)
    assert np.isfinite(points).all() and np.abs(points[:, :3]).max() <= 1000
