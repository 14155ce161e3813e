"""The forms that today's tools save, and the refusals that name a cause."""

import base64
import contextlib
import random
import struct

import numpy as np
import pytest

from rfsense.core.errors import InputError
from rfsense.wifi.captures.files import Capture
from rfsense.wifi.live import LiveReceiver
from rfsense.wifi.pipeline import PIPELINE
from rfsense.wifi.receiver import read_receivers
from rfsense.wifi.streams import stream_for
from tests.network_captures import pcap, pcapng, udp_frame
from tests.wifi.records import ax200_record, intel_record, newer_csi, picoscenes_frame, usrp_record

START_US = 1_700_000_000_000_000
WORDS = np.random.default_rng(0).integers(1, 900, (64, 2)).astype("<i2")


@pytest.fixture
def saved(tmp_path):
    def save(parts, name="log"):
        (tmp_path / name).write_bytes(b"".join(parts))
        return tmp_path / name

    return save


def first_packets(path):
    return next(filter(None, Capture.open(path).pieces()))[0]


def nexmon_frames(link_type=1, cores=(WORDS, WORDS), chip=0x65, magic=b"\x11\x11\xc4\x88"):
    def payload(number, core):
        return magic + b"sender" + struct.pack("<4H", number, core, 48, chip) + cores[core].tobytes()

    return [(START_US + 2500 * n, udp_frame(payload(n, core), 5500, link_type)) for n in range(40) for core in (0, 1)]


@pytest.mark.parametrize(("form", "link_type", "digits"), [(pcapng, 1, 6), (pcapng, 276, 9), (pcap, 113, 6)])
def test_nexmon_in_any_network_capture_and_among_other_traffic(form, link_type, digits, saved):
    others = [(START_US, udp_frame(bytes(1000), 53, link_type))] * 100
    path = saved(form(others + nexmon_frames(link_type), link_type, digits=digits))
    facts = PIPELINE.inspect(path)
    assert [facts[key] for key in ("frames", "skipped", "rate_hz", "antennas", "trackable")] == [40, 0, 400, 2, True]
    assert first_packets(path).values[0, 1, 0, 5] == complex(*WORDS[5])


def test_a_growing_pcapng_is_joined_in_the_middle(saved):
    parts = pcapng(nexmon_frames(113), 113, digits=9)
    path = saved([*parts[:21], parts[21][:50]])
    stream, live = stream_for(str(path)), LiveReceiver(0)
    live.feed(stream.read(0), 0.0)
    path.write_bytes(b"".join(parts))
    batches = live.feed(stream.read(1), 1.0)
    stream.close()
    assert sum(len(batch.values) for batch in batches) == 28
    assert np.diff(batches[0].offsets_s) == pytest.approx(0.0025, abs=2e-6)


@pytest.mark.parametrize(("chip", "mantissa", "exponent"), [(0x6A, 12, 6), (0xDEAD, 9, 5)], ids=["4366c0", "4358"])
@pytest.mark.parametrize(("size", "status"), [(64, 28), (128, 0), (256, 0)])
def test_nexmons_status_words_do_not_swamp_the_values(chip, mantissa, exponent, size, status, saved):
    real, imaginary = np.random.default_rng(1).integers(50, 250, (2, size))
    words = (real << mantissa + exponent | imaginary << exponent | (1 << exponent) - 10).astype("<u4")
    words[status : status + 3] = 0x12345678 & -1 << exponent | (1 << exponent - 1) - 1
    path = saved(pcap(nexmon_frames(cores=(words, words), chip=chip)))
    packets = first_packets(path)
    used = np.isfinite(packets.offsets_hz)
    assert not used[status : status + 3].any() and used.sum() >= 0.8 * size
    ratios = packets.values[0, 0, 0, used] / (real + 1j * imaginary)[used]
    assert ratios == pytest.approx(np.full(used.sum(), abs(ratios[0]))) and abs(ratios[0]) >= 1


def test_a_core_that_sends_zeros_is_no_second_antenna(saved):
    parts = pcap(nexmon_frames(cores=(WORDS, 0 * WORDS)))
    assert "one live antenna of 2" in PIPELINE.inspect(saved(parts))["reason"]
    live = LiveReceiver(0)
    for now_s in (0.0, 2.5):
        live.feed(b"".join(parts), now_s)
    assert "one live antenna of 2" in live.problem


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (pcap([]), "caught no packet"),
        (pcapng([]), "caught no packet"),
        ([b"09:15:00.000000 IP 10.10.10.10.5500 > 255.255.255.255.5500: UDP, length 274\n"], "record with -w"),
        (pcap([(0, udp_frame(b"abc", 53))]), "other traffic, with no CSI"),
        (pcap([(0, bytes(range(90)))], 127), "Wi-Fi frames"),
        (pcap(nexmon_frames(cores=(np.tile(WORDS, 4),) * 2), snap=400), "only the start of each"),
        (pcap(nexmon_frames(chip=0x1234)), "chip 0x1234"),
        ([picoscenes_frame(0, newer_csi(0x9300, bytes(280)), 8)], "segments of version 8"),
        ([picoscenes_frame(0, newer_csi(0x9300, bytes(280)), 7, 3)], "frames of version 3"),
        ([picoscenes_frame(0, newer_csi(0x0802, bytes(280)), 7)], "device 0x0802"),
        ([b"CSI_DATA,0,02:00:00:00:00:01,-48,[" + b"1 2 " * 64 + b"]\n"], "unknown layout"),
        ([b"type,id,mac,rssi,local_timestamp,data\n"], "no row of CSI"),
    ],
)
def test_a_refusal_names_the_cause(parts, cause, saved):
    with pytest.raises(InputError, match=cause):
        PIPELINE.inspect(saved(parts))


def test_a_newer_picoscenes_file_of_an_ax200_is_not_taken_for_feitcsi(saved):
    path = saved(map(ax200_record, range(10)))
    facts = PIPELINE.inspect(path)
    assert (facts["format"], facts["frames"], facts["skipped"], facts["rate_hz"]) == ("picoscenes", 10, 0, 1000)
    assert first_packets(path).sender == b"sender"


@pytest.mark.parametrize("version", [5, 6, 7])
def test_picoscenes_on_a_software_radio(version, saved):
    packets = first_packets(saved(usrp_record(number, version) for number in range(5)))
    assert packets.values.shape == (5, 2, 1, 56) and packets.values[0, :, 0, 0].tolist() == [3 - 2j, 5j]
    assert packets.offsets_hz[[0, 28]].tolist() == [-28 * 312_500, 312_500]


def test_of_changing_antennas_the_commonest_that_can_be_tracked_is_taken(saved):
    counts = [1, 2, 1, 1, 2, 1, 3, 1, 2, 1] * 20
    path = saved(intel_record(number, count) for number, count in enumerate(counts))
    facts = PIPELINE.inspect(path)
    assert (facts["antennas"], facts["comparable_frames"], facts["trackable"]) == (2, 60, True)
    assert np.concatenate([batch.values for batch in read_receivers([path], 5e9)]).shape == (60, 2, 30)
    slow = saved(intel_record(5 * number, count) for number, count in enumerate(counts))
    assert "120 packets have 1, 60 packets have 2, 20 packets have 3" in PIPELINE.inspect(slow)["reason"]


@pytest.mark.parametrize(("place", "wild_us"), [(0, 0), (0, 2 * START_US), (-2, 0), (-2, 2 * START_US)])
def test_a_wild_first_or_last_stamp_costs_one_packet_and_keeps_receivers_in_step(place, wild_us, saved):
    frames = nexmon_frames()
    files = [saved(pcap(frames), "good")]
    for index in (place, place + 1):
        frames[index] = wild_us, frames[index][1]
    files.append(saved(pcap(frames), "wild"))
    assert PIPELINE.inspect(files[1])["duration_s"] == 0.095
    times_s = np.concatenate([b.stamp_s + b.offsets_s for b in read_receivers(files, 5.24e9) if b.link == 1])
    assert times_s - START_US / 1e6 == pytest.approx(0.0025 * np.delete(np.arange(40), place // 2), abs=2e-6)


def test_a_wild_first_reading_of_a_cards_counter_does_not_delay_its_receiver(saved):
    path = saved(intel_record(900_000 + number if number else 0) for number in range(50))
    assert max(batch.stamp_s + batch.offsets_s[-1] for batch in read_receivers([path], 5e9)) == pytest.approx(0.048)


NUMBERS = [21, 8, *np.random.default_rng(2).integers(-30, 30, 488).tolist()]
TWELVE_BITS = np.frombuffer((np.array([300, -200, *NUMBERS[2:53]]) & 0xFFF).astype("<u2").tobytes(), np.int8).tolist()
LONG = "-48,11,1,7,0,1,1,0,0,0,1,-96,0,6,0,{clock},0,83,0"
CLASSIC = "CSI_DATA,0,02:00:00:00:00:01," + LONG + ",{count},0,{data}"
C6 = "CSI_DATA,0,02:00:00:00:00:01,-48,11,-96,8,30,6,{clock},47,2,{count},0,{data}"
CONSOLE = "CSI_DATA,0,2024-05-01 10:00:00.123,0,sit down,02:00:00:00:00:01," + LONG + "%s,{count},0,{data}"
ESP32_LOGS = {  # the start of the log, a row, its numbers, subcarriers, the first value
    "boot noise": (
        b"\xff\xfe\0\x80\0\x1b[0;32mI (12) boot\x1b[0m\r\n",
        "\x1b[0m" + CLASSIC,
        NUMBERS[:384],
        64,
        8 + 21j,
    ),
    "monitor's stamps": (b"", "[10:00:00.123] " + CLASSIC, NUMBERS[:128], 64, 8 + 21j),
    "C6": (b"", C6, NUMBERS[:256], 64, 8 + 21j),
    "C5": (b"", C6, NUMBERS[:106], 53, 8 + 21j),
    "C5, weak": (b"", C6, [-2, 3] * 53, 53, 3 - 2j),
    "C5, 12 bits": (b"", C6, TWELVE_BITS, 26, -200 + 300j),
    "C5, 40 MHz": (b"", C6, NUMBERS[:234], 117, 8 + 21j),
    "console": (b"", CONSOLE % ",30,8", NUMBERS[:216], 52, 8 + 21j),
    "console, no gains": (b"", CONSOLE % "", NUMBERS[:216], 52, 8 + 21j),
    "console, base64": (b"", CONSOLE % ",30,8", NUMBERS[:104], 52, 8 + 21j),
    "own columns": (
        b"data,Local_Timestamp,type,mcs,MAC\n",
        "{data},{clock},CSI_DATA,7,02:00:00:00:00:01",
        NUMBERS[:128],
        64,
        8 + 21j,
    ),
}


def esp32_log(kind):
    start, row, numbers, *_ = ESP32_LOGS[kind]
    data = base64.b64encode(np.int8(numbers).tobytes()).decode() if "base64" in kind else f'"{numbers}"'
    rows = (row.format(clock=5_000_000 + 10_000 * n, count=len(numbers), data=data) for n in range(10))
    return start + "\n".join(rows).encode()


@pytest.mark.parametrize("kind", ESP32_LOGS)
def test_esp32_layouts(kind, saved):
    path, (subcarriers, first) = saved([esp32_log(kind)]), ESP32_LOGS[kind][3:]
    facts, packets = PIPELINE.inspect(path), first_packets(path)
    assert [facts[key] for key in ("comparable_frames", "skipped", "rate_hz")] == [10, 0, 100]
    assert (packets.values.shape[-1], len(packets.offsets_hz)) == (subcarriers, subcarriers)
    assert packets.values[0, 0, 0, 0] == first


def test_an_esp32_clock_that_a_spreadsheet_grouped_in_thousands(saved):
    rows = (C6.format(clock=f'"{5_000_000 + 10_000 * n:,}"', count=128, data=NUMBERS[:128]) for n in range(3))
    assert first_packets(saved(["\n".join(rows).encode()])).clock_s == pytest.approx([5, 5.01, 5.02])


@pytest.mark.parametrize("kind", ESP32_LOGS)
def test_damage_to_an_esp32_log_costs_only_its_rows(kind, saved):
    whole = esp32_log(kind)
    for seed in range(40):
        rng, data = random.Random(seed), bytearray(whole)
        for _ in range(3):
            at = rng.randrange(len(data) // 2)
            data[at : at + rng.choice([0, 1, 60])] = rng.choice([b"", b",", b"[", b"]", b"\n", b"9" * 30, b"\0\xff"])
        with contextlib.suppress(InputError):
            assert PIPELINE.inspect(saved([data]))["frames"] >= 4, seed
