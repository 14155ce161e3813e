"""A DCA1000's files, read as their .cfg says."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_captures import pcap, pcapng, udp_frame
from rfsense.core.errors import InputError
from rfsense.radar.raw.packets import FrameAssembler, Packet
from rfsense.radar.readers.formats import inspect, read_frames
from rfsense.radar.settings import RadarSensor
from rfsense.sim import adc
from rfsense.sim.scene import load_scene
from ti.raw_builders import CFG, FRAME_BYTES, ISK, Q_FIRST, cubes, datagrams, mover, studio_file, words

AOP = [(0, 0), (2, 2), (0, 2)], [(1, 1), (1, 0), (0, 1), (0, 0)]
ODS = [(0, 0), (2, 0), (2, 2)], [(0, 0), (0, 1), (1, 1), (1, 0)]
AOP_1843 = [(0, 0), (0, 1), (0, 2)], [(3, 0), (2, 0), (1, 0), (0, 0)]
SENT = datagrams(words(cubes(8), q_first=True))


def saved(folder, data, lines=Q_FIRST, name="a.bin"):
    (folder / "a.cfg").write_text(CFG.format(lines=lines))
    (folder / name).write_bytes(data)
    return folder / name


def read(*paths, **keys):
    return list(read_frames(paths, RadarSensor(type="radar", **keys)))


def assert_movers(frames, numbers):
    assert [frame.stamp_s for frame in frames] == pytest.approx([0.1 * (number - numbers[0]) for number in numbers])
    np.testing.assert_allclose([frame.points[0, :4] for frame in frames], list(map(mover, numbers)), atol=0.03)


def captured(sent, port=4098, form=pcap, link_type=1, **options):
    frames = [udp_frame(bytes.fromhex("5aa505000000aaee"), 4096, link_type)] * 2
    frames += [udp_frame(datagram, port, link_type) for datagram in sent]
    return b"".join(form([(10**15 + 5000 * k, frame) for k, frame in enumerate(frames)], link_type, **options))


@pytest.mark.parametrize("leakage", [True, False])
@pytest.mark.parametrize(
    ("lines", "lanes", "q_first", "keys"),
    [
        ("", 2, False, {}),
        (Q_FIRST, 2, True, {}),
        ("adcbufCfg -1 0 0 1 1", 2, False, {}),
        ("adcbufCfg 0 0 0 1", 4, False, {}),
        ("adcbufCfg 0 1 0 1", 4, True, {}),
        ("% Platform:xWR14xx", 4, False, {}),
        ("% Platform:xWR16xx\nadcbufCfg 0 0 1 1", 2, False, {}),
        (Q_FIRST, 2, True, {"iq_order": "qi"}),
        (Q_FIRST, 2, False, {"iq_order": "iq"}),
        ("adcbufCfg 0 1 0 1", 2, True, {"lanes": 2}),
        ("", 4, True, {"lanes": 4, "iq_order": "qi"}),
    ],
)
def test_order_and_lanes_come_from_the_rig_else_the_cfg(tmp_path, caplog, lines, lanes, q_first, keys, leakage):
    path = saved(tmp_path, words(cubes(2, leakage=leakage), lanes, q_first), lines)
    assert_movers(read(path, front_end=keys), [0, 1])
    assert not caplog.text


def test_samples_that_belie_their_cfg_are_read_as_the_leakage_shows(tmp_path, caplog):
    assert_movers(read(saved(tmp_path, words(cubes(2)))), [0, 1])
    assert "its .cfg puts Q first" in caplog.text


def test_an_array_is_already_in_order(tmp_path):
    np.save(saved(tmp_path, b"", name="a.npy"), cubes(2, leakage=False))
    assert_movers(read(tmp_path / "a.npy"), [0, 1])


@pytest.mark.parametrize("slope", ["9", "37.5", "110"])
@pytest.mark.parametrize(
    ("lines", "stated"), [(Q_FIRST, {}), ("adcbufCfg 0 1 0 1", {}), ("adcbufCfg 0 1 0 1", {"iq_order": "qi"})]
)
def test_simulated_files_read_alike_whether_or_not_they_obey_their_cfg(tmp_path, caplog, lines, stated, slope):
    """The first release stored two lanes, with I first unless the rig said otherwise, whatever the .cfg said."""
    (cfg := tmp_path / "own.cfg").write_text(CFG.format(lines=lines).replace("37.5 1 32 1000", f"{slope} 1 128 4000"))
    scene, found = replace(load_scene("radar-adc"), duration_s=0.2), []
    for keys in ({}, {"iq_order": "iq", "lanes": 2}):
        rig = scene.rig.with_sensor("radar", cfg=cfg, front_end=keys | stated)
        files = adc.simulate(replace(scene, rig=rig), "radar", tmp_path, np.random.default_rng(0)).files
        points = np.concatenate([frame.points for frame in read(*files, front_end=stated)])
        found.append((files[0].read_bytes(), points))
    assert found[0][0] != found[1][0] and len(found[0][1]) and not caplog.text
    np.testing.assert_array_equal(found[0][1], found[1][1])


def calibration(*signs):
    return "compRangeBiasAndRxChanPhase 0.0" + "".join(f" {sign} 0" for sign in signs * 3)


@pytest.mark.parametrize(
    ("lines", "board", "signs"),
    [
        (f"% Platform:xWR68xx_AOP\n{calibration(1, -1, 1, -1)}", AOP, (1, -1, 1, -1)),
        ("%platform: IWR6843AOP", AOP, (1, -1, 1, -1)),
        (calibration(1, -1, 1, -1), AOP, (1, -1, 1, -1)),
        (calibration(1, -1, -1, 1), ODS, (1, -1, -1, 1)),
        ("% Platform:xWR68xx_ODS", ODS, (1, -1, -1, 1)),
        (f"% Platform:xWR18xx_AOP\n{calibration(1, 1, 1, 1)}", AOP_1843, (1, 1, 1, 1)),
        ("% Platform:xWR68xx", ISK, (1, 1, 1, 1)),
        (
            "antGeometryCfg 1 0 1 1 1 2 1 3 0 2 0 3 0 4 0 5 1 4 1 5 1 6 1 7 1 8 1 9 1 10 1 11 0.5 0.8",
            ([(0, 1.6), (2, 0), (4, 1.6)], ISK[1]),
            (1, 1, 1, 1),
        ),
    ],
)
def test_the_antennas_are_those_of_the_cfgs_board(tmp_path, lines, board, signs):
    assert_movers(read(saved(tmp_path, words(cubes(1, board, signs)), lines)), [0])


def test_the_simulator_leaves_out_what_a_cfg_says_of_other_antennas(tmp_path):
    scene, found = replace(load_scene("radar-adc"), duration_s=0.1), []
    for lines in ("", f"% Platform:xWR68xx_AOP\n{calibration(1, -1, 1, -1)}"):
        (cfg := tmp_path / "own.cfg").write_text(CFG.format(lines=lines))
        own = replace(scene, rig=scene.rig.with_sensor("radar", cfg=cfg))
        found.append(read(*adc.simulate(own, "radar", tmp_path, np.random.default_rng(0)).files)[0].points)
    assert len(found[0]) and np.array_equal(*found)


def test_one_loop_gives_places_without_doppler(tmp_path):
    tones = 200 * np.exp(2j * np.pi * np.outer([11, 12, 13], np.arange(32)) / 32)
    path = saved(tmp_path, words(np.repeat(tones, 4, axis=0).round()), "frameCfg 0 0 1 0 20 1 0")
    frames = read(path)
    assert [frame.stamp_s for frame in frames] == [0, 0.02, 0.04] and inspect(path)["frames"] == 3
    expected = [[0.12491 * place, 0, 0, np.nan] for place in (11, 12, 13)]
    np.testing.assert_allclose([frame.points[0, :4] for frame in frames], expected, atol=0.01)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (studio_file(SENT), "dca1000-packets"),
        (studio_file([SENT[1], SENT[0], *SENT[2:16], *SENT[18:25], *SENT[16:18], *SENT[23:]]), "dca1000-packets"),
        (captured(SENT), "dca1000-pcap"),
        (captured(SENT, 5000, pcapng, 113, digits=9), "dca1000-pcap"),
        (captured(np.repeat(np.array(SENT, object), 2), link_type=276), "dca1000-pcap"),
    ],
    ids=["headers", "shuffled", "pcap", "pcapng", "doubled"],
)
def test_packets_are_unwrapped(tmp_path, caplog, content, name):
    path = saved(tmp_path, content)
    assert_movers(read(path), range(8))
    assert inspect(path).items() >= {"format": name, "frames": 8, "skipped": 0, "lost_packets": 0}.items()
    assert not caplog.text


def test_studios_parts_are_joined_in_mid_packet_and_find_their_cfg(tmp_path):
    data = studio_file(SENT)
    parts = [saved(tmp_path, part, name=f"a_Raw_{k}.bin") for k, part in enumerate((data[:110_000], data[110_000:]))]
    assert_movers(read(*parts), range(8))
    assert_movers(read(parts[1]), [5, 6, 7])


@pytest.mark.parametrize("wrap", [studio_file, captured])
def test_a_loss_is_reported_shifts_nothing_and_makes_no_wall_move(tmp_path, caplog, wrap):
    path = saved(tmp_path, wrap([*SENT[:20], *SENT[21:55], *SENT[90:]]))
    frames = read(path)
    assert_movers(frames, [0, 1, 2, 6, 7])
    assert np.linalg.norm(frames[1].points[:, :3], axis=1).max() < 2.3
    assert "packets lost: 36" in caplog.text
    assert inspect(path).items() >= {"frames": 5, "skipped": 3, "lost_packets": 36, "filled_frames": 1}.items()


def test_a_wild_count_costs_one_packet_and_a_restart_none(tmp_path, caplog):
    wild = SENT[40][:8] + b"\x77" + SENT[40][9:]
    frames = read(saved(tmp_path, captured([*SENT[:40], wild, *SENT[41:], *SENT])))
    assert_movers(frames[:8], range(8))
    assert frames[8].stamp_s > frames[7].stamp_s and "packets lost: 1; out of place: 1" in caplog.text
    np.testing.assert_allclose([frame.points[0, :4] for frame in frames[8:]], list(map(mover, range(8))), atol=0.03)


def test_the_rig_chooses_among_two_cards(tmp_path):
    path = saved(tmp_path, captured(SENT[:17], 5000) + captured(SENT, 5001)[24:])
    assert_movers(read(path, dca1000={"data_port": 5001}), range(8))
    with pytest.raises(InputError, match="ports 5000, 5001"):
        read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (captured([]), "no samples of a DCA1000"),
        (captured(SENT, snap=96), "tcpdump -s 0"),
        (captured(SENT[:9]), r"no whole raw frame of its .cfg \(24,576 bytes\)"),
        (bytes.fromhex("dc0adc0ada0cda0c") + words(cubes(1)), "header before each chirp"),
    ],
    ids=["commands", "snapped", "short", "chirp headers"],
)
def test_a_refusal_names_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content))


def test_inspect_asks_for_the_cfg_of_packets_and_leaves_other_captures_alone(tmp_path):
    (tmp_path / "a.pcap").write_bytes(captured(SENT))
    with pytest.raises(InputError, match=r"DCA1000's packets; put their \.cfg beside them as a\.cfg"):
        inspect(tmp_path / "a.pcap")
    assert inspect(saved(tmp_path, captured([bytes(100)] * 5))) is None


@given(st.permutations(range(17 * 3)), st.sets(st.integers(0, 49), max_size=6))
def test_any_order_and_loss_leave_every_other_byte_in_its_place(order, lost):
    data = words(cubes(3))
    sent, assembler = datagrams(data), FrameAssembler(FRAME_BYTES, 16)
    frames = [frame for k in order if k not in lost for frame in assembler.feed(Packet.from_datagram(sent[k]))]
    frames += assembler.finish()
    heard = ~np.isin(np.arange(len(data)) // 1456, list(lost)).reshape(3, -1)
    for frame in frames:
        same = np.frombuffer(frame.data, "u1") == np.frombuffer(data, "u1").reshape(3, -1)[frame.number]
        assert same[heard[frame.number]].all()
    assert set(np.flatnonzero(heard.all(axis=1))) <= {frame.number for frame in frames}
    assert (len(frames) + assembler.losses.skipped_frames, assembler.losses.lost_packets) == (3, len(lost))


@pytest.mark.parametrize("wrap", [studio_file, captured])
def test_damaged_files_give_frames_in_order_or_a_clear_error(tmp_path, wrap):
    rng, whole, counts = np.random.default_rng(0), wrap(SENT), []
    stride = len(wrap(SENT[:2])) - len(wrap(SENT[:1]))
    for _ in range(30):
        data = bytearray(whole)
        for _ in range(rng.integers(1, 8)):
            at = len(wrap([])) + stride * rng.integers(130) + rng.integers(70 if wrap is captured else 14)
            data[at : at + rng.choice([1, 1, 4, 3000])] = rng.bytes(rng.choice([1, 1, 4]))
        try:
            stamps_s = [frame.stamp_s for frame in read(saved(tmp_path, data[: rng.integers(2 * len(data))]))]
        except InputError as error:
            assert "a.bin" in str(error)
        else:
            assert (np.diff(stamps_s) > 0.09).all() and stamps_s[-1] < 1.2
            counts.append(len(stamps_s))
    assert np.median(counts) >= 6
