"""The pip package, outside the checkout, where neither ROS nor torch can be imported."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from command_line import rows_of

ROOT = Path(__file__).parents[2]
WITHOUT_ROS_AND_TORCH = """
import sys
from importlib.machinery import PathFinder
absent, find = {"rclpy", "rfsense_msgs", "std_msgs", "sensor_msgs", "torch"}, PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in absent else find(name, *rest)
import rfsense.cli
assert rfsense.cli.__file__.startswith(sys.argv.pop(1))
rfsense.cli.main()
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    builder = pytest.importorskip("hatchling.builders.wheel")
    folder = tmp_path_factory.mktemp("installed")
    (wheel,) = builder.WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")

    def run(*words):
        command = [sys.executable, "-c", WITHOUT_ROS_AND_TORCH, str(folder / "site"), *map(str, words)]
        environment = os.environ | {"PYTHONPATH": str(folder / "site")}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    return folder, run


def test_the_wheel_holds_every_file_of_the_packages(installed):
    def files(source):
        paths = [path for package in ("rfsense", "rfsense_ros") for path in (source / package).rglob("*")]
        return {path.relative_to(source) for path in paths if path.is_file() and "__pycache__" not in path.parts}

    assert files(ROOT / "src") <= files(installed[0] / "site")


def test_it_tracks_and_writes_a_bag_and_a_report(installed, room):
    folder, run = installed
    done = run("track", *room.files["radar"], "--out", "out")
    assert done.returncode == 0, done.stderr
    assert rows_of(folder / "out" / "tracks.csv")
    assert (folder / "out" / "bag" / "metadata.yaml").exists()


def test_what_needs_ros_or_torch_says_so(installed, room):
    _, run = installed
    file = room.files["radar"][0]
    for words, cure in ((["up"], "./run"), (["enroll", f"a={file}", f"b={file}", "--out", "model"], "pip install")):
        done = run(*words)
        assert done.returncode == 1
        assert cure in done.stderr
        assert "Traceback" not in done.stderr
