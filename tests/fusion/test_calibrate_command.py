import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fusion_calibration import median_gap_m, one_track_share, walking_span_s
from benchmarks.fusion_scenes import EAST, WEST, WIFI, scene_of, tour
from command_line import rfsense
from rfsense.calibration.rig import calibrate_from_walk
from rfsense.cli.calibrate import calibrate
from rfsense.core.errors import RfsenseError
from rfsense.radar.settings import RadarSensor
from rfsense.rig import Rig, load_rig, save_rig
from rfsense.running import offline
from rfsense.sim.simulate import simulate


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    sensors = {"west": WEST, "east": EAST | {"clock_offset_s": -0.8}, "wifi": WIFI}
    made = simulate(scene_of(sensors, {"walker": tour(0)}, 0, 60), tmp_path_factory.mktemp("walk"))
    unknown = made.rig.with_sensor("east", pose="unknown", clock_offset_s=0).with_sensor("wifi", receivers="unknown")
    save_rig(unknown, made.rig.path)
    return replace(made, rig=unknown)


def arguments(walk, *names):
    return [f"{name}={path}" for name in names for path in walk.files[name]]


def assert_east(rig, offset_s=-0.8):
    east = rig.sensor("east")
    assert math.dist((east.pose.x, east.pose.y), (6.9, 0.1)) < 0.15
    assert east.pose.yaw_deg == pytest.approx(138, abs=1.5)
    assert east.clock_offset_s == pytest.approx(offset_s, abs=0.06)


def test_one_walk_gives_a_complete_rig_and_a_picture(walk, tmp_path):
    out = tmp_path / "new" / "rig.yaml"
    run = rfsense("calibrate", "--rig", walk.rig.path, *arguments(walk, *walk.files), "--out", out)
    rig = load_rig(out)
    assert_east(rig)
    assert set(rig.sensor("east").uncertainty) == {"x", "y", "yaw_deg", "clock_offset_s"}
    assert np.linalg.norm(np.subtract(rig.sensor("wifi").receivers, WIFI["receivers"]), axis=1).max() < 0.4
    assert rig.sensor("west") == walk.rig.sensor("west")
    assert out.with_name("rig-calibration.png").read_bytes().startswith(b"\x89PNG")
    assert "rx3_y" in run.stdout


def test_odometry_takes_the_place_of_a_known_sensor(walk, tmp_path, caplog):
    calibrate(arguments(walk, "east"), walk.rig.path, tmp_path / "rig.yaml", odometry=walk.truth)
    assert_east(load_rig(tmp_path / "rig.yaml"))
    assert "'wifi' stays unknown" in caplog.text


def test_a_radars_area_does_not_hide_the_walk_while_its_pose_is_unknown(walk):
    rig, files = walk.rig.with_sensor("east", area=(0, 7, 2.5, 6)), {n: walk.files[n] for n in ("west", "east")}
    assert_east(calibrate_from_walk(rig, files).rig)


@pytest.mark.parametrize("dated", ["west", "east"])
def test_a_dated_recording_and_one_that_counts_from_zero_end_up_in_step(walk, dated):
    rig, files = walk.rig.with_sensor(dated, clock_offset_s=1.7e9), {n: walk.files[n] for n in ("west", "east")}
    rig = rig.with_sensor("west", clock_offset_s=rig.sensor("west").clock_offset_s + 5)
    result = offline.track(calibrate_from_walk(rig, files).rig, files)
    assert median_gap_m(*result.tracks.values()) < 0.15


@pytest.mark.parametrize(
    ("names", "out", "message"),
    [(["east"], "rig.yaml", "nothing ties the walk"), (["west"], "rig.yaml", "east=FILE"), (["east"], ".", "folder")],
)
def test_a_request_that_cannot_work_names_the_cure_and_writes_nothing(walk, tmp_path, names, out, message):
    with pytest.raises(RfsenseError, match=message):
        calibrate(arguments(walk, *names), walk.rig.path, tmp_path / out)
    assert not list(tmp_path.iterdir())


def test_two_real_radars_that_face_each_other(real_data):
    rig = Rig({"a": RadarSensor(type="radar"), "b": RadarSensor(type="radar", pose="unknown")})
    files = {"a": [real_data("mmgait/77GHz/022.csv")], "b": [real_data("mmgait/60GHz/022.csv")]}
    rig = calibrate_from_walk(rig, files).rig
    found, result = rig.sensor("b"), offline.track(rig, files)
    assert math.hypot(found.pose.x, found.pose.y) == pytest.approx(8.1, abs=0.25)
    assert abs(found.pose.yaw_deg) > 170 and abs(found.clock_offset_s) < 0.1
    assert median_gap_m(*result.tracks.values()) < 0.15
    assert one_track_share(result.people, walking_span_s(result)) > 0.985
