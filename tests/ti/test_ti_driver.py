import errno
import termios
import time
from dataclasses import replace

import numpy as np
import pytest
import serial

from rfsense.core.errors import RfsenseError
from rfsense.core.measurements import AdcCube
from rfsense.io.messages.adc import ADC
from rfsense.io.messages.points import POINTS as POINTS_CODEC
from rfsense.radar.hardware import RadarHardware, live_nodes
from rfsense.radar.readers.formats import read_frames
from rfsense.radar.ti import board_control, driver, ports
from rfsense.radar.ti.config import read_config
from rfsense.rig import load_rig
from rfsense.sim import adc
from rfsense.sim.scene import load_scene
from ti.builders import FIRMWARES, POINTS, SHIPPED_CFG, parse
from ti.pretend_board import PretendBoard
from ti.watched import Watched

FRAMES = b"".join(FIRMWARES["sdk3"](number, POINTS) for number in range(20))


class Bench(Watched):
    def __init__(self, board, **keys):
        keys = {"cli_port": str(board.cli_port), "data_port": str(board.data_port), "cfg": SHIPPED_CFG} | keys
        super().__init__(driver.TiDriver, keys)


@pytest.mark.parametrize("source", ["real", "built"])
def test_the_node_loses_no_whole_frame_through_a_rejected_line_and_an_unplugging(graph, board, real_data, source):
    if source == "real":
        data, cfg = real_data("ti-uart/sdk3-1843.dat").read_bytes(), real_data("ti-uart/sdk3-1843.cfg")
        sessions = data[:200_000], data[-100_000:]  # each starts and ends in mid-frame
    else:
        sessions, cfg = (FRAMES[50:-50], FRAMES), SHIPPED_CFG
    board.unknown = ["calibData"]
    node = graph.start(
        "ti_driver", "/radar", cli_port=str(board.cli_port), data_port=str(board.data_port), cfg=str(cfg)
    )
    received, expected = graph.gather("/radar/points", POINTS_CODEC), []
    graph.wait(lambda: node.count_subscribers("/radar/points"))
    graph.host.spin(timeout_s=0.3)
    for capture in sessions:
        board.unplug()
        graph.wait(lambda: "plug the board in" in node.health.problems.get("port", ""))
        board.plug_in(capture)
        expected.extend(parse(capture)[0])
        graph.wait(lambda: board.delivered and len(received) >= len(expected))
        commands = list(map(str, read_config(cfg).commands))
        assert board.lines[1 : len(commands) + 1] == commands
        assert board.speed(board.data_port) == termios.B921600
        assert "rejected 'calibData 0 0 0': 'calibData' is not recognized" in node.health.problems["cfg"]
    assert [frame.points.tobytes() for frame in received] == [frame.points.tobytes() for frame in expected]
    assert (np.diff([frame.stamp_s for frame in received]) > 0).all()
    assert abs(received[-1].stamp_s - time.time()) < 30
    assert node.health.counts["disconnections"] == 1 and board.running
    graph.host.stop(node)
    assert (board.lines[-1], board.running) == ("sensorStop", False)


def test_a_refused_start_is_reported_with_the_answer_and_tried_again(board, impatient):
    board.refused = ["sensorStart"]
    board.plug_in(FRAMES)
    with Bench(board) as bench:
        bench.wait_for_words("cfg", "rejected 'sensorStart': Error: Invalid usage of the CLI command; Error -1")
        bench.wait_for_words("data", "no data on")
        board.refused = []
        bench.wait(lambda: len(bench.frames) == 20 and "cfg" not in bench.problems)


def test_a_board_that_does_not_answer_is_reported(board, monkeypatch):
    monkeypatch.setattr(board_control, "ANSWER_S", 0.2)
    board.mute = True
    board.plug_in()
    with Bench(board) as bench:
        bench.wait_for_words("cfg", "no answer on")
    assert "flushCfg" not in board.lines


def test_a_line_is_sent_only_after_the_prompt(board):
    board.busy_s, board.failing_late = 0.04, ["calibData"]
    board.plug_in(FRAMES)
    with Bench(board) as bench:
        bench.wait(lambda: "cfg" in bench.problems)
        assert board.lines[1:] == list(map(str, read_config(SHIPPED_CFG).commands))
        assert "rejected 'calibData 0 0 0': Calibration Done; Error -1. Use" in bench.problems["cfg"]


def test_a_firmware_with_no_prompt_is_configured_too(board, monkeypatch):
    monkeypatch.setattr(board_control, "ANSWER_S", 1.0)
    monkeypatch.setattr("rfsense.radar.ti.console._SLOWEST_PROMPT_S", 0.1)
    board.prompt = ""
    board.plug_in(FRAMES)
    with Bench(board) as bench:
        bench.wait(lambda: len(bench.frames) == 20)
        assert "cfg" not in bench.problems and not bench.counts["rejected lines"]


def test_a_risky_cfg_is_warned_of_and_the_halt_explained_until_the_board_runs_again(board, tmp_path):
    assert not Bench(board).counts
    (tmp_path / "fast.cfg").write_text(SHIPPED_CFG.read_text().replace("64 0 150", "64 0 67"))
    assert not Bench(board, cfg=tmp_path / "fast.cfg", data_baud=3_125_000).counts
    board.plug_in(FRAMES)
    with Bench(board, cfg=tmp_path / "fast.cfg") as bench:
        assert "at most 245 points" in bench.details["risk of a halt"]
        bench.wait(lambda: len(bench.frames) == 20)
        board.say("Obj Det DPC Exception: objectdetection.c, line 1988.\n")
        bench.wait_for_words("halt", "objectdetection.c, line 1988.): a frame began before the last was computed")
        board.unplug()
        board.plug_in(FRAMES)
        bench.wait(lambda: len(bench.frames) == 40 and "halt" not in bench.problems)


def test_swapped_ports_are_recognised(board, monkeypatch):
    monkeypatch.setattr(board_control, "ANSWER_S", 0.2)
    board.plug_in(FRAMES * 1000)
    board.running = True
    with Bench(board, cli_port=str(board.data_port), data_port=str(board.cli_port)) as bench:
        bench.wait_for_words("cfg", "swap 'cli_port' and 'data_port'")


def test_bytes_without_frames_point_to_the_baud_rate(board, impatient):
    board.plug_in(bytes(range(256)) * 2000)
    with Bench(board) as bench:
        bench.wait_for_words("data", "check 'data_baud'")


def test_a_running_board_needs_only_its_data_port(board, impatient):
    board.plug_in(FRAMES)
    with Bench(board, cli_port="", cfg=None) as bench:
        bench.wait_for_words("data", "start the board")
        board.running = True
        bench.wait(lambda: len(bench.frames) == 20)
    assert board.lines == []


def test_a_low_power_board_has_one_port_whose_speed_it_changes(tmp_path):
    lines = ["sensorStop 0", "channelCfg 7 3 0", "chirpComnCfg 10 0 0 128 4 20 0", "chirpTimingCfg 6 20 0 100 59"]
    lines += ["frameCfg 2 0 400 32 125 0", "baudRate 1000000", "sensorStart 0 0 0 0"]
    (tmp_path / "a.cfg").write_text("\n".join(lines))
    board = PretendBoard(tmp_path, one_port=True)
    board.plug_in(b"".join(FIRMWARES["sdk5"](number, POINTS) for number in range(20)))
    try:
        with Bench(board, cfg=tmp_path / "a.cfg") as bench:
            bench.wait(lambda: len(bench.frames) == 20)
            assert (bench.problems, board.speed(board.cli_port)) == ({}, termios.B1000000)
        assert board.lines[-1] == "sensorStop 0"
    finally:
        board.unplug()


def test_a_port_that_is_taken_or_forbidden_gets_its_cure(board, monkeypatch):
    board.plug_in()
    with ports.open_port(str(board.data_port), 921_600), pytest.raises(RfsenseError, match="is in use"):
        ports.open_port(str(board.data_port), 921_600)

    def forbid(*_arguments, **_options):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", forbid)
    with Bench(board) as bench:
        bench.wait_for_words("port", "usermod -aG dialout")


def test_an_incomplete_set_up_is_refused_at_once(board, tmp_path):
    assert live_nodes(RadarHardware(type="radar")) == []
    (tmp_path / "cut.cfg").write_text(SHIPPED_CFG.read_text()[:-5])
    for keys, message in (
        ({"data_port": ""}, "needs 'data_port'"),
        ({"cfg": None}, "needs 'cfg'"),
        ({"cfg": tmp_path / "cut.cfg"}, "never starts the board"),
    ):
        with pytest.raises(RfsenseError, match=message):
            Bench(board, **keys)


def test_the_front_end_node_gives_the_offline_points_and_outlives_a_wrong_cube(graph, tmp_path):
    scene = replace(load_scene("radar-adc"), duration_s=0.5)
    files = adc.simulate(scene, "radar", tmp_path, np.random.default_rng(0)).files
    (rig := tmp_path / "rig.yaml").write_text("sensors: {radar: {type: radar, adc_file: radar.bin}}")
    sensor = load_rig(rig).sensor("radar")
    source, front_end = (spec.executable for spec in live_nodes(sensor))
    node = graph.start(front_end, "/radar", rig=str(rig))
    received, send = graph.gather("/radar/points", POINTS_CODEC), graph.sender("/radar/adc", ADC)
    graph.connect()
    send(AdcCube(1.0, np.zeros((2, 2, 2), np.complex64)))
    graph.wait(lambda: node.health.counts["refused messages"])
    graph.start(source, "/radar", rig=str(rig))
    graph.wait(lambda: len(received) == 5)
    for live, offline in zip(received, read_frames(files, sensor), strict=True):
        assert len(live.points) and live.stamp_s - received[0].stamp_s == pytest.approx(offline.stamp_s, abs=1e-5)
        np.testing.assert_array_equal(live.points, offline.points)
