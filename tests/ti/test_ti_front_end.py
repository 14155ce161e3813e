from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.measurements import AdcCube
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.methods import make_tracker
from rfsense.radar.raw.cubes import npy_cubes
from rfsense.radar.raw.front_end import Detector, FrontEnd
from rfsense.radar.readers.formats import inspect, read_frames
from rfsense.radar.readers.raw_samples import read_cubes
from rfsense.radar.settings import RadarSensor
from rfsense.radar.ti.config import parse_config, read_config
from rfsense.sim import adc
from rfsense.sim.scene import load_scene
from ti.builders import SHIPPED_CFG

CONFIG = read_config(SHIPPED_CFG)
CHIRPS = CONFIG.chirps


def changed_config(*changes, extra=""):
    text = SHIPPED_CFG.read_text()
    for old, new in changes:
        text = text.replace(old, new)
    return parse_config((text + extra).splitlines(), Path("changed.cfg"))


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def mover(place, velocity_m_s, amplitude=1.0, chirps=CHIRPS):
    path = np.outer(1 + velocity_m_s * adc.chirp_times_s(chirps) / np.linalg.norm(place), place)
    return adc.echoes(chirps, path[:, None], np.array([amplitude]))


def points_of(samples, config=CONFIG, **settings):
    return FrontEnd(config, FrontEndSettings(**settings)).step(AdcCube(0.0, samples)).points


def test_the_real_cube_gives_its_three_movers(real_data):
    facts = inspect(real_data("adc/doppler_example_1.npy"))
    assert sorted(facts["first_movers_range_doppler_bins"][:3]) == [[60, -10], [60, 7], [61, -6]]


def test_the_real_cube_gives_points_and_warns_of_swapped_i_and_q(real_data, tmp_path, caplog):
    lines = ["channelCfg 15 5 0", "profileCfg 0 77.42 30 7 62 0 0 60 1 128 2500", "frameCfg 0 1 128 0 100"]
    (tmp_path / "a.cfg").write_text("\n".join([*lines, "chirpCfg 0 0 0 0 0 0 0 1", "chirpCfg 1 1 0 0 0 0 0 4"]))
    files = [real_data("adc/doppler_example_1.npy"), tmp_path / "a.cfg"]
    for order, range_bin, warns in (("iq", 60, False), ("qi", 128 - 60, True)):
        (frame,) = read_frames(files, RadarSensor(type="radar", front_end={"iq_order": order}))
        assert np.linalg.norm(frame.points[0, :3]) == pytest.approx(range_bin * 0.0488, abs=0.01)
        assert ("mirrored" in caplog.text) == warns


@given(st.floats(0.5, 12), st.floats(-1, 1), st.floats(-0.5, 0.5), st.floats(0.3, 4.4), st.sampled_from([-1, 1]))
def test_a_simulated_point_lands_within_a_resolution_cell(range_m, azimuth, elevation, speed_m_s, sign):
    direction = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
    point = points_of(mover(range_m * direction, sign * speed_m_s) + noise(CHIRPS.cube_shape))[0]
    found_m = np.linalg.norm(point[:3])
    assert abs(found_m - range_m) < CHIRPS.range_resolution_m
    assert abs(point[3] - sign * speed_m_s) < CHIRPS.velocity_resolution_m_s
    assert np.degrees(np.arccos(min(point[:3] @ direction / found_m, 1))) < 3  # a cell is 14 degrees wide


def test_a_textbook_beat_signal_gives_its_bins_and_its_angle():
    loop, antenna, sample = np.ogrid[:64, :12, :256]
    column = np.array([0, 1, 2, 3, 4, 5, 6, 7, 2, 3, 4, 5])[antenna]
    turns = 80 * sample / 256 - 20 * (loop + antenna // 4 / 3) / 64 + 0.5 * column * np.sin(0.4)
    (point,) = points_of(np.exp(2j * np.pi * turns), peaks_only=True)
    range_m = 80 * 299_792_458 / (2 * 3.072e9)
    expected = [range_m * np.cos(0.4), -range_m * np.sin(0.4), 0, -20 * CHIRPS.velocity_resolution_m_s]
    np.testing.assert_allclose(point[:4], expected, atol=1e-3)


@pytest.mark.parametrize("remove_static", [True, False])
@pytest.mark.parametrize(("shape", "frames"), [((64, 12, 256), 25), ((16, 8, 64), 300), ((128, 1, 128), 40)])
def test_the_false_alarm_rate_on_noise_is_the_one_set(shape, frames, remove_static):
    detector = Detector(shape, FrontEndSettings(false_alarm_rate=1e-3, remove_static=remove_static))
    alarms = sum(len(detector.detect(noise(shape, seed)).snr) for seed in range(frames))
    assert alarms / (frames * shape[0] * shape[2]) == pytest.approx(1e-3, rel=0.25)


def test_a_strong_wall_neither_shows_nor_hides_a_slow_walker_beside_it():
    samples = mover([3, 1, 0], 0, amplitude=3000) + mover([3, -1, 0], 0.3) + noise(CHIRPS.cube_shape)
    points = points_of(samples, false_alarm_rate=1e-8)
    assert len(points) and np.abs(points[:, :2] - [3, -1]).max() < 0.3
    np.testing.assert_allclose(points_of(samples, remove_static=False)[0, :4], [3, 1, 0, 0], atol=0.05)


def test_the_sidelobes_of_a_strong_mover_make_no_points():
    points = points_of(mover([3, 0, 0], 1.1, amplitude=300) + noise(CHIRPS.cube_shape), false_alarm_rate=1e-8)
    assert np.abs(points[:, 0] - 3).max() < 3 * CHIRPS.range_resolution_m


def test_the_layout_and_calibration_in_a_cfg_are_used():
    right, up = np.array([[0, 0, -1, -1, -2, -2, -3, -3, -2, -2, -3, -3], [0, -1, -1, 0, 0, -1, -1, 0, -2, -3, -3, -2]])
    signs, errors = np.tile([1, -1, -1, 1], 3), np.exp(1j * np.arange(12))
    rows = {"antGeometry0": right, "antGeometry1": up, "antPhaseRot": signs}
    rows["compRangeBiasAndRxChanPhase 0.1"] = errors.conj().view(float)
    config = changed_config(extra="\n".join(f"{name} {' '.join(map(str, row))}" for name, row in rows.items()))
    in_chirp_order = np.r_[0:4, 8:12, 4:8]
    channels = (np.exp(-1j * np.pi * (0.3 * right + 0.5 * up)) * signs * errors)[in_chirp_order]
    loop, antenna, sample = np.ogrid[:64, :12, :256]
    samples = channels[:, None] * np.exp(2j * np.pi * (80 * sample / 256 + 5 * (loop + antenna // 4 / 3) / 64))
    expected = (80 * CHIRPS.range_resolution_m - 0.1) * np.array([np.sqrt(1 - 0.34), -0.3, 0.5])
    np.testing.assert_allclose(points_of(samples, config)[0, :3], expected, atol=1e-3)


def test_a_board_with_two_transmitters_gives_azimuth_alone():
    two = [("frameCfg 0 2", "frameCfg 0 1")]
    samples = mover([3, 2, 0], 1.0, chirps=changed_config(*two).chirps)
    config = changed_config(*two, ("channelCfg 15 7", "channelCfg 15 3"), ("1 1 0 0 0 0 0 4", "1 1 0 0 0 0 0 2"))
    np.testing.assert_allclose(points_of(samples, config)[0, :3], [3, 2, 0], atol=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 500, np.nan, np.inf, 1e38])
def test_flat_or_broken_samples_give_an_empty_frame(value):
    assert points_of(np.full(CHIRPS.cube_shape, value, np.complex64)).shape == (0, 5)


def test_what_the_front_end_cannot_use_is_refused():
    with pytest.raises(RfsenseError, match=r"\.cfg gives \(64, 12, 256\)"):
        points_of(noise((64, 8, 256)))
    with pytest.raises(InputError, match="one transmitter in each chirp"):
        FrontEnd(changed_config(("0 0 0 0 0 0 0 1", "0 0 0 0 0 0 0 5")))
    with pytest.raises(InputError, match="lists 1"):
        FrontEnd(CONFIG, FrontEndSettings(antennas=[(0, 0)]))
    with pytest.raises(RfsenseError, match="over the limit"):
        FrontEnd(changed_config(("256 5000", "16384 5000"), ("0 2 64", "0 2 4096")))


@pytest.mark.parametrize(
    ("lanes", "receivers", "words", "expected"),
    [
        (2, 0b11, range(1, 9), [[1 + 3j, 2 + 4j], [5 + 7j, 6 + 8j]]),
        (4, 0b101, range(1, 17), [[1 + 5j, 9 + 13j], [3 + 7j, 11 + 15j]]),
    ],
)
def test_dca1000_words_are_put_in_order_across_files(tmp_path, lanes, receivers, words, expected):
    chirps = replace(CHIRPS, loops=1, transmitters=(1,), receivers=receivers, samples=2)
    data, paths = np.array([*words, *words], "<i2").tobytes(), [tmp_path / "a_0.bin", tmp_path / "a_1.bin"]
    paths[0].write_bytes(data[:10])
    paths[1].write_bytes(data[10:] + bytes(2))
    sensor = RadarSensor(type="radar", front_end={"lanes": lanes, "iq_order": "iq"})
    cubes = [(c.stamp_s, c.samples.tolist()) for c in read_cubes(paths, replace(CONFIG, chirps=chirps), sensor)]
    assert cubes == [(0, [expected]), (0.15, [expected])]


def test_npy_cubes_may_be_ordered_by_chirp_but_must_fit_and_are_never_unpickled(tmp_path):
    samples, path = noise(CHIRPS.cube_shape), tmp_path / "a.npy"
    np.save(path, np.asfortranarray(samples.reshape(1, 192, 4, 256)))
    np.testing.assert_array_equal(next(npy_cubes([path], CHIRPS)).samples, samples)
    for content, message in ((samples[:32], "64 loops, 12 virtual"), (np.array([[{}]]), "not a whole array")):
        np.save(path, content)
        with pytest.raises(InputError, match=message):
            list(npy_cubes([path], CHIRPS))


@pytest.mark.parametrize("iq_order", ["iq", "qi"])
def test_simulated_walkers_are_tracked_from_a_dca1000_file(tmp_path, iq_order):
    scene = load_scene("radar-adc")
    scene = replace(scene, duration_s=2.5, rig=scene.rig.with_sensor("radar", front_end={"iq_order": iq_order}))
    sensor, files = scene.rig.sensor("radar"), adc.simulate(scene, "radar", tmp_path, np.random.default_rng(0)).files
    tracker = make_tracker(sensor)
    *_, last = (tracker.step(frame, sensor.pose.transform) for frame in read_frames(files, sensor))
    found = sorted((cloud.track.position[:2] for cloud in last.clouds), key=lambda place: place[1])
    np.testing.assert_allclose(found, [walker.motion.position(last.stamp_s) for walker in scene.walkers], atol=0.2)
    assert inspect(files[0]).items() >= {"format": "dca1000", "frames": 25, "skipped": 0}.items()
