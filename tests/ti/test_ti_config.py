import re

import numpy as np
import pytest

from rfsense.core.errors import InputError
from rfsense.radar.hardware import live_nodes
from rfsense.radar.readers.formats import inspect
from rfsense.radar.ti.config import read_config
from rfsense.rig import load_rig
from ti.builders import SHIPPED_CFG, parse

TEXT = SHIPPED_CFG.read_text()


def config_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.cfg").write_bytes(text.encode(encoding))
    return read_config(tmp_path / "a.cfg")


def test_the_shipped_cfg_has_the_figures_of_the_paper():
    facts = inspect(SHIPPED_CFG)
    assert (facts["format"], facts["loops"], facts["virtual_antennas"], facts["samples"]) == ("ti-cfg", 64, 12, 256)
    assert facts["bandwidth_hz"] == 3.072e9
    assert facts["range_resolution_m"] == pytest.approx(0.0488, abs=5e-5)
    assert facts["velocity_resolution_m_s"] == pytest.approx(0.149, rel=0.03)  # theirs is at 77 GHz, not mid-band


def test_the_example_rig_starts_the_driver_with_the_shipped_cfg():
    sensor = load_rig(SHIPPED_CFG.with_name("radar.yaml")).sensor("radar")
    assert (sensor.cfg, [node.executable for node in live_nodes(sensor)]) == (SHIPPED_CFG, ["ti_driver"])


def test_real_files_agree_with_the_figures_in_their_comments(real_data):
    compared = 0
    for path in real_data("ti-cfg").glob("*.cfg"):
        chirps = read_config(path).chirps
        for label, value in {
            r"Range Resolution\(m\)": chirps.range_resolution_m,
            r"Maximum Radial Velocity\(m/s\)": chirps.max_velocity_m_s,
            r"Frame Duration\(msec\)": 1e3 * chirps.frame_period_s,
            "Max range": chirps.max_range_m,
        }.items():
            if stated := re.search(rf"{label}: ?([\d.]+)", path.read_text()):
                assert value == pytest.approx(float(stated[1]), rel=0.035), (path.name, label)
                compared += 1
    assert compared == 13


def test_the_doppler_step_is_the_one_that_a_real_board_sent(real_data):
    frames, _ = parse(real_data("ti-uart/sdk3-1843.dat").read_bytes())
    speeds = np.unique(np.abs(np.concatenate([frame.points[:, 3] for frame in frames])))
    chirps = read_config(real_data("ti-uart/sdk3-1843.cfg")).chirps
    assert (chirps.velocity_resolution_m_s, chirps.max_velocity_m_s) == pytest.approx(speeds[[1, -1]], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (str.upper, "utf-8-sig"),
        (lambda text: text.replace(" ", "\t").replace("\n", "\n\n"), "utf-8"),
        (lambda text: text.replace(" ", ";").replace(".", ","), "utf-8"),
        (lambda text: "% 60 µs\n" + text.rstrip(), "cp1252"),
    ],
)
def test_the_board_gets_the_same_commands_however_the_file_was_saved(tmp_path, change, encoding):
    config, original = config_of(tmp_path, change(TEXT), encoding), read_config(SHIPPED_CFG)
    assert (list(map(str, config.commands)), config.chirps) == (list(map(str, original.commands)), original.chirps)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("frameCfg 0 2 64 0 150 1 0", "", "has no frameCfg"),
        ("frameCfg 0 2 64 0 150 1 0", "frameCfg 0 2 64", r"a.cfg:\d+: frameCfg has 3 values"),
        ("frameCfg 0 2", "frameCfg 0 3", "chirp 3, which no chirpCfg"),
        ("256 5000", "256 0", "sample rate in kHz is 0"),
        ("256 5000", "many 5000", "'many' where it needs a number"),
        ("256 5000", "1e999 5000", "where it needs a number"),
        ("profileCfg 0", "profileCfg 1", "profile 0, which no profileCfg"),
    ],
)
def test_a_broken_file_names_its_fault(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        config_of(tmp_path, TEXT.replace(old, new))


def test_an_awr2944_has_the_number_of_samples_before_the_period(tmp_path):
    config = config_of(tmp_path, TEXT.replace("0 2 64 0 150 1 0", "0 2 64 0 256 40 1 0"))
    assert (config.chirps.frame_period_s, config.chirps.loops) == (0.04, 64)


def test_the_shipped_cfg_leaves_time_for_every_point_and_for_computing(caplog):
    facts = inspect(SHIPPED_CFG)
    sending_s = (40 + 2 * 8 + 500 * 20 + 24) * 10 / 921_600
    assert facts["frame_period_s"] - 192 * 68e-6 - sending_s > 0.025
    assert (facts["serial_points_per_frame"], facts["may_overrun_serial_line"], caplog.text) == (500, False, "")


@pytest.mark.parametrize(
    ("period_ms", "lines", "points", "words"),
    [
        (67, "", 245, "at most 245 points a frame, and the firmware may find 500"),
        (67, "guiMonitor -1 2 0 0 0 0 0", 307, "well over 101 ms"),
        (67, "configDataPort 3125000 0", 500, ""),
        (150, "guiMonitor -1 1 0 0 0 1 0", 0, "no whole frame"),
        (150, "guiMonitor -1 0 0 0 0 1 0", 0, "no whole frame"),
        (30, "guiMonitor -1 0 1 0 0 0 1", 0, ""),
        (30, "guiMonitor 1 0 0 0 0 0", 100, ""),
        (30, "guiMonitor 1 1 0 0 0 0", 80, "may find 100"),
    ],
)
def test_inspect_warns_of_a_cfg_that_may_overrun_the_serial_line(tmp_path, caplog, period_ms, lines, points, words):
    config = config_of(tmp_path, TEXT.replace("64 0 150", f"64 0 {period_ms}") + lines)
    facts = inspect(config.path)
    assert (facts["serial_points_per_frame"], facts["may_overrun_serial_line"]) == (points, bool(words))
    assert words in caplog.text and ("halts" in caplog.text) == bool(words)


def test_subframes_add_up_to_the_frame_period(tmp_path):
    lines = "advFrameCfg 2 0 0 1 0\nsubFrameCfg 0 0 0 2 32 30 0 1 1 30\nsubFrameCfg 1 0 2 1 64 20 0 1 1 20"
    chirps = config_of(tmp_path, TEXT.replace("frameCfg 0 2 64 0 150 1 0", lines)).chirps
    assert (chirps.frame_period_s, chirps.cube_shape) == (0.05, (32, 8, 256))


def test_the_low_power_sdk_has_real_samples_in_bursts(tmp_path):
    text = "channelCfg 7 3 0\nchirpComnCfg 10 0 0 128 4 20 0\nchirpTimingCfg 6 20 0 100 59\nframeCfg 2 0 400 32 125 0"
    chirps = config_of(tmp_path, text).chirps
    assert (chirps.frame_period_s, chirps.cube_shape) == (0.125, (32, 6, 128))
    assert chirps.max_range_m == pytest.approx(3e8 * 5e6 / (2 * 100e12), rel=1e-3)
    assert chirps.max_velocity_m_s == pytest.approx(3e8 / 59.84e9 / (4 * 400e-6), rel=1e-3)
