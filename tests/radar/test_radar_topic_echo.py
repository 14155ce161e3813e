"""The text of `rostopic echo`, as RadHAR has it."""

import numpy as np
import pytest
import yaml

from rfsense.core.errors import InputError
from rfsense.radar.readers.formats import inspect, read_frames
from rfsense.radar.settings import RadarSensor


def message(frame, point):
    return (
        f"header: \n  seq: {3 * frame + point}\n  stamp: \n    secs: 1700000000\n    nsecs: {frame * 10**8 + point}\n"
        f'  frame_id: "ti_mmwave"\npoint_id: {point}\nx: {2 + frame / 4}\ny: {point / 2}\nz: 0.25\nrange: 2.0\n'
        "velocity: -0.5\ndoppler_bin: 7\nbearing: 0.0\nintensity: 21.5\n---\n"
    )


TEXT = "".join(message(frame, point) for frame in range(4) for point in range(3))


def read(folder, text, encoding="utf-8"):
    (folder / "echo.txt").write_bytes(text.encode(encoding))
    return list(read_frames([folder / "echo.txt"], RadarSensor(type="radar")))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        (TEXT.replace("nsecs", "nanosec").replace("secs", "sec"), "utf-8-sig"),
        ("WARNING: no messages received and simulated time is active.\n" + TEXT[:-4], "utf-8"),
    ],
    ids=["plain", "PowerShell", "ROS 2", "a warning first"],
)
def test_points_are_gathered_into_frames_in_ros_axes(tmp_path, text, encoding):
    frames = read(tmp_path, text, encoding)
    assert [frame.stamp_s - 1700000000 for frame in frames] == pytest.approx([0, 0.1, 0.2, 0.3], abs=1e-6)
    assert frames[1].points.tolist() == [[2.25, y, 0.25, -0.5, 21.5] for y in (0, 0.5, 1)]


def test_a_lost_first_point_and_a_cut_last_one_cost_only_themselves(tmp_path, caplog):
    frames = read(tmp_path, TEXT.replace(message(2, 0), "")[:-70])
    assert [len(frame.points) for frame in frames] == [3, 3, 2, 2]
    assert "left out 1 messages" in caplog.text


def test_a_value_that_is_no_number_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"56.*'x' is 'far'"):
        read(tmp_path, TEXT.replace("x: 2.25", "x: far", 1))


def test_a_real_file_reads_as_a_yaml_parser_reads_it(real_data):
    path = sorted(real_data("radhar").glob("*.txt"))[0]
    expected = [yaml.safe_load(block) for block in path.read_text().split("---")[:200]]
    frames = list(read_frames([path], RadarSensor(type="radar")))
    keys = ("x", "y", "z", "velocity", "intensity")
    points = np.concatenate([frame.points for frame in frames])
    np.testing.assert_allclose(points[:200], [[float(block[key]) for key in keys] for block in expected], rtol=1e-6)
    assert inspect(path)["points"] == len(points) == path.read_text().count("point_id")
    assert len(frames) / inspect(path)["duration_s"] == pytest.approx(30, abs=1)
