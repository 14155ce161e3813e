import json
import shutil

import numpy as np
import pytest

from rfsense.core.errors import InputError
from rfsense.radar.readers.formats import inspect, read_frames
from rfsense.radar.settings import RadarSensor
from rfsense.radar.ti.clock import ArrivalClock
from ti.builders import FIRMWARES, MAGIC, POINTS, SHIPPED_CFG, demo_frame


def read(*paths, **keys):
    return list(read_frames(paths, RadarSensor(type="radar", **keys)))


def stamps(*paths, **keys):
    return [frame.stamp_s for frame in read(*paths, **keys)]


def capture(path, numbers):
    path.write_bytes(b"".join(FIRMWARES["sdk3"](number, POINTS) for number in numbers))
    return path


def replay(path, numbers, cloud=((0.5, 2.0, 0.25, 0.6, 20.0, 0, 255),), lines="", encoding="utf-8"):
    data = [{"frameData": {"frameNum": n, "pointCloud": cloud}, "timestamp": 1.7e12 + 150 * n} for n in numbers]
    cfg = (SHIPPED_CFG.read_text() + lines).splitlines(keepends=True)
    path.write_text(json.dumps({"cfg": cfg, "demo": "SDK Out of Box Demo", "data": data}), encoding)
    return path


def test_the_rate_comes_from_a_cfg_else_the_rig_else_is_assumed(tmp_path, caplog):
    path = capture(tmp_path / "walk.bin", [7, 8])
    assert stamps(path, rate_hz=20) == [0, 0.05]
    assert stamps(path, cfg=SHIPPED_CFG) == stamps(SHIPPED_CFG, path) == [0, 0.15]
    assert not caplog.text
    assert stamps(path) == [0, 0.1]
    assert "10 Hz is assumed" in caplog.text
    path.with_suffix(".cfg").write_text(SHIPPED_CFG.read_text().replace(" 0 150 ", " 0 40 "))
    assert stamps(path, cfg=SHIPPED_CFG) == [0, 0.04]
    assert inspect(path).items() >= {"frames": 2, "points": 6, "skipped": 0, "frame_period_s": 0.04}.items()


def test_time_keeps_gaps_and_outlives_restarts_and_damaged_numbers(tmp_path):
    path = capture(tmp_path / "walk.bin", [50, 51, 54, 1, 2, 515, 4, 5])
    assert stamps(path, rate_hz=1) == [0, 1, 4, 5, 6, 7, 8, 9]


def test_subframes_share_their_frame_period(tmp_path):
    frames = [demo_frame(number, [], subframe=subframe) for number in (1, 2) for subframe in (0, 1)]
    (tmp_path / "walk.bin").write_bytes(b"".join(frames))
    assert stamps(tmp_path / "walk.bin", rate_hz=1) == [0, 0.25, 1, 1.25]


def test_parts_join_in_natural_order_even_in_mid_frame(tmp_path):
    data = capture(tmp_path / "whole", range(12)).read_bytes()
    for part, start in enumerate(range(0, len(data), 170), 1):
        (tmp_path / f"part_{part}.bin").write_bytes(data[start : start + 170])
    assert stamps(*sorted(tmp_path.glob("part*")), rate_hz=1) == list(range(12))


def test_tables_whose_clocks_start_again_follow_each_other(tmp_path):
    for name in ("a_2.csv", "a_10.csv"):
        (tmp_path / name).write_text(f"frame,t,x,y,z\n0,0,0,{name[2]},0\n1,0.1,0,{name[2]},0\n")
    frames = read(tmp_path)
    assert [frame.points[0, 0] for frame in frames] == [2, 2, 1, 1]
    assert [frame.stamp_s for frame in frames] == pytest.approx([0, 0.1, 0.2, 0.3], abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MAGIC + bytes(100), "no whole frame"),
        (np.random.default_rng(0).bytes(5000), "check the baud rate"),
        (np.arange(3000, dtype="<i2").tobytes(), "raw samples need a .cfg"),
        (SHIPPED_CFG.read_bytes(), "name a recording as well"),
        (b'{"data": [{"frameData": {"frameNum', "no whole frame"),
    ],
    ids=["magic", "random", "raw", "cfg", "replay"],
)
def test_a_file_with_no_frames_says_why(tmp_path, content, message):
    (tmp_path / "walk.bin").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "walk.bin")


def test_formats_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match="parts of one recording"):
        read(capture(tmp_path / "a.bin", [1]), replay(tmp_path / "b.json", [1]))


def test_the_files_of_other_sensors_are_not_claimed(real_data, tmp_path):
    np.save(tmp_path / "csi.npy", np.full((100, 8, 100), 0.3 + 0.1j))
    others = [tmp_path / "csi.npy", *filter(lambda path: path.is_file(), real_data("csi-formats").rglob("*"))]
    assert [path.name for path in others if inspect(path)] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_replay_on_one_line_gives_points_and_stamps(tmp_path, encoding):
    first, second = read(replay(tmp_path / "replay.json", [1, 2], encoding=encoding))
    np.testing.assert_allclose(first.points, [[2, -0.5, 0.25, 0.6, 100]], rtol=1e-6)
    assert (first.stamp_s, second.stamp_s) == pytest.approx((1.7e9 + 0.15, 1.7e9 + 0.3), abs=1e-5)


def test_a_cut_replay_keeps_its_whole_frames(tmp_path):
    path = replay(tmp_path / "replay.json", range(5))
    path.write_bytes(path.read_bytes()[:-50])
    assert inspect(path).items() >= {"format": "ti-visualizer", "frames": 4, "skipped": 1}.items()


def test_a_replay_goes_on_when_its_clock_is_set_back(tmp_path):
    assert np.diff(stamps(replay(tmp_path / "replay.json", [900, 901, 2, 3]))) == pytest.approx(0.15, abs=1e-5)


def test_frames_that_a_later_replay_repeats_count_once(tmp_path):
    assert len(read(replay(tmp_path / "r_1.json", range(3)), replay(tmp_path / "r_2.json", range(6)))) == 6


def test_the_mounting_that_the_visualizer_applied_is_undone_but_for_a_tilt_that_the_rig_lacks(tmp_path):
    on_boresight = [[1.5 * np.sin(0.5), 1.5 * np.cos(0.5), 2 - 1.5 * np.sqrt(3), 0, 10]]  # 3 m away
    path = replay(tmp_path / "replay.json", [1, 2], on_boresight, f"sensorPosition 2 {np.degrees(0.5)} 60")
    np.testing.assert_allclose(read(path, pose={"pitch_deg": 60})[0].points[0, :3], [3, 0, 0], atol=1e-6)
    np.testing.assert_allclose(read(path)[0].points[0, :3], [1.5, 0, -1.5 * np.sqrt(3)], atol=1e-6)


def test_real_replays_are_one_even_recording_in_the_sensor_frame(real_data):
    frames = read(*sorted(real_data("ti-visualizer").glob("*.json")), pose={"z": 2, "pitch_deg": 15})
    assert len(frames) == 1500
    assert np.diff([frame.stamp_s for frame in frames]) == pytest.approx(0.055, abs=0.01)
    x, y, z = np.concatenate([frame.points[:, :3] for frame in frames]).T
    steps = np.arctan2(z, np.hypot(x, y)) / 0.01  # the firmware sends elevation in whole steps
    assert np.abs(steps - steps.round()).max() < 1e-3


def test_a_folder_may_hold_the_cfg_and_other_things(tmp_path):
    capture(tmp_path / "walk.dat", [1, 2])
    shutil.copy(SHIPPED_CFG, tmp_path)
    (tmp_path / "notes.txt").write_text("Tuesday, in the hall\n")
    assert stamps(tmp_path) == [0, 0.15]


def arrival_stamps(arrivals_s, period_s=0.1):
    clock = ArrivalClock(period_s)
    return np.array([clock.stamps([number], arrival_s)[0] for number, arrival_s in enumerate(arrivals_s)])


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_live_stamps_follow_the_board_through_jitter_drift_and_a_stall(drift):
    sent_s = 100 + np.arange(20_000) * 0.1 * (1 + drift)
    delays_s = np.random.default_rng(0).exponential(0.015, len(sent_s))
    delays_s[5000] = 3
    errors_s = (arrival_stamps(np.maximum.accumulate(sent_s + delays_s)) - sent_s)[50:]
    assert errors_s.min() >= 0 and errors_s.max() < 0.025 and errors_s.std() < delays_s[:5000].std() / 5


@pytest.mark.parametrize("true_period_s", [0.05, 0.2])
def test_live_stamps_stay_near_the_clock_when_the_period_is_wrong(true_period_s):
    arrivals_s = np.arange(500) * true_period_s
    found = arrival_stamps(arrivals_s)
    assert (np.diff(found) > 0).all() and np.abs(found - arrivals_s).max() < 1.2


def test_frames_of_one_read_are_spread_back_in_time_and_follow_a_clock_that_is_set_back():
    clock = ArrivalClock(0.1)
    assert clock.stamps([5, 6, 8], 50.0) == pytest.approx([49.7, 49.8, 50.0])
    assert clock.stamps([9], 20.0) == [20.0]
