import random
import struct

import pytest

from rfsense.io.pcap import Frame, PcapReader, is_capture, is_tcpdump_text, preamble
from tests.network_captures import LINK_HEADERS, block, pcap, pcapng, udp_frame

START_US = 1_700_000_000_000_000
PAYLOADS = [bytes([number]) + random.Random(number).randbytes(200 + number) for number in range(12)]
either_form = pytest.mark.parametrize("form", [pcap, pcapng])


def records(form, link_type=1, **options):
    frames = [(START_US + 2500 * n, udp_frame(payload, 4098, link_type)) for n, payload in enumerate(PAYLOADS)]
    return form(frames, link_type, **options)


def read(data, size=10**6):
    reader = PcapReader()
    frames = [frame for at in range(0, len(data), size) for frame in reader.feed(data[at : at + size])]
    return reader, list(filter(None, map(Frame.datagram, frames + reader.finish())))


@either_form
@pytest.mark.parametrize("link_type", LINK_HEADERS)
@pytest.mark.parametrize(("order", "digits"), [("<", 6), (">", 9)])
def test_every_form_gives_the_same_datagrams(form, link_type, order, digits, tmp_path):
    data, reader = b"".join(records(form, link_type, order=order, digits=digits)), PcapReader()
    (tmp_path / "log").write_bytes(data)
    datagrams = list(reader.datagrams(tmp_path / "log"))
    assert is_capture(data) and (reader.frames, reader.skipped, reader.share_read) == (12, 0, 1)
    assert [each.payload for each in datagrams] == PAYLOADS
    assert {(each.source_port, each.destination_port, each.missing_bytes) for each in datagrams} == {(1024, 4098, 0)}
    assert [round(each.stamp_s * 1e6) - START_US for each in datagrams] == list(range(0, 30_000, 2500))


@either_form
@pytest.mark.parametrize("size", [1, 37, 10_000])
def test_a_cut_record_costs_no_other_however_the_stream_is_split(form, size):
    parts = records(form)
    reader, datagrams = read(b"".join([*parts[:5], parts[5][:90], *parts[6:12], parts[12][:90]]), size)
    assert [each.payload for each in datagrams] == PAYLOADS[:4] + PAYLOADS[5:11]
    assert reader.skipped == 2


@either_form
def test_a_reader_joins_in_mid_record_with_the_preamble(form):
    parts = records(form, 113, digits=9)
    assert preamble(b"".join(parts)) == parts[0]
    _, datagrams = read(parts[0] + b"".join(parts[9:])[50:])
    assert [each.payload for each in datagrams] == PAYLOADS[9:]


def test_joined_files_and_other_blocks_are_no_damage():
    parts = [*records(pcap), *records(pcapng, 276, order=">"), block(5, bytes(12), ">"), *records(pcap, 113)]
    reader, datagrams = read(b"".join(parts) + bytes(500))
    assert ([each.payload for each in datagrams], reader.skipped) == (3 * PAYLOADS, 0)


def test_samples_that_look_like_a_header_do_not_split_a_record():
    payload = (bytes(8) + struct.pack("<II", 40, 40) + b"\xff" * 7) * 9
    reader, datagrams = read(b"".join(pcap([(0, udp_frame(payload))] * 3)), 7)
    assert ([each.payload for each in datagrams], reader.skipped) == ([payload] * 3, 0)


def test_a_short_snapshot_padding_tags_and_other_protocols():
    assert read(b"".join(records(pcap, snap=96)))[1][0].missing_bytes == len(PAYLOADS[0]) - 54
    plain = udp_frame(b"abc")
    assert Frame(0, 1, plain + bytes(15)).datagram().payload == b"abc"
    assert Frame(0, 1, plain[:12] + b"\x81\x00\0\7" + plain[12:]).datagram().payload == b"abc"
    assert Frame(0, 1, plain[:23] + b"\6" + plain[24:]).datagram() is None
    assert Frame(0, 127, plain).datagram() is None


def test_what_tcpdump_prints_is_told_from_what_it_writes():
    assert is_tcpdump_text(b"09:15:00.000000 IP 10.10.10.10.5500 > 255.255.255.255.5500: UDP, length 274\n")
    assert is_tcpdump_text(b"09:15:00.000000 wlan0 B   IP 10.10.10.10.5500 > 255.255.255.255.5500: UDP\n")
    assert not is_tcpdump_text(b"t,x,y\n09:15:00.000,1,2\n")


@either_form
def test_random_damage_never_raises_and_spares_the_last_records(form):
    for seed in range(300):
        rng, parts = random.Random(seed), records(form)
        first = 0 if seed % 3 == 0 else len(parts[0])
        data = bytearray(b"".join(parts[:8]))
        for _ in range(rng.choice([1, 3, 20])):
            at = rng.randrange(first, len(data)) if rng.random() < 0.7 else rng.randrange(first, first + 100)
            data[at : at + rng.choice([0, 1, 4, 30])] = rng.choice([b"", b"\0" * 4, b"\xff" * 4, rng.randbytes(4)])
        _, datagrams = read(bytes(data) + b"".join(parts[8:]), 300)
        assert not first or [each.payload for each in datagrams[-4:]] == PAYLOADS[-4:], seed
