import json
import resource
import shlex
import subprocess
import sys

import numpy as np
import pytest

from command_line import rfsense, rows_of
from rfsense.io.trajectories import TRACKS_HEADER


def test_simulate_prints_a_command_that_tracks_and_scores_the_scene(tmp_path):
    printed = rfsense("simulate", "radar", "--out", "my scene", cwd=tmp_path).stdout
    summary = rfsense(*shlex.split(printed.splitlines()[-1])[1:], cwd=tmp_path).stdout
    out = tmp_path / "my scene" / "tracked"
    assert "MOTA" in summary
    assert sorted(path.name for path in out.iterdir()) == ["bag", "report.html", "tracks.csv"]
    assert (out / "tracks.csv").read_text().startswith("t,track,x,y,vx,vy,identity")
    scored = json.loads(rfsense("evaluate", out / "tracks.csv", tmp_path / "my scene" / "truth.csv", "--json").stdout)
    assert scored["mota"] > 0.85
    assert scored["error_p50_m"] < 0.15


def test_the_written_bag_tracks_the_same_and_is_kept_while_it_is_read(tmp_path, room):
    rig = ("--rig", room.rig.path)
    rfsense("track", *rig, *room.files["radar"], "--out", tmp_path)
    first = rows_of(tmp_path / "tracks.csv")
    assert "is an input" in rfsense("track", *rig, tmp_path / "bag", "--out", tmp_path).stderr
    assert rows_of(tmp_path / "tracks.csv") == first != []
    facts = json.loads(rfsense("inspect", tmp_path / "bag", "--json").stdout)
    assert facts["points"] == len(rows_of(room.files["radar"][0]))
    assert {"/people", "/radar/points", "/radar/tracks", "/tf_static"} <= set(facts["topics"])


def test_a_failed_run_leaves_the_earlier_result_whole(tmp_path, room):
    (tmp_path / "out").mkdir()
    earlier = ",".join(TRACKS_HEADER) + "\n"
    (tmp_path / "out" / "tracks.csv").write_text(earlier)
    lines = room.files["radar"][0].read_text().splitlines()
    lines[-5] = lines[-5].replace(",", ",oops", 3)
    (tmp_path / "bad.csv").write_text("\n".join(lines))
    last_line = rfsense("track", "bad.csv", "--out", "out", cwd=tmp_path, fails=True).stderr.splitlines()[-1]
    assert last_line.startswith(f"rfsense: bad.csv:{len(lines) - 4}: ")
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == [earlier]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("track absent.csv --out out", "absent.csv: no such file"),
        ("track noise.bin --out out", "noise.bin"),
        ("inspect noise.bin", "no format that rfsense reads"),
        ("simulate rader --out out", "did you mean 'radar'"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(tmp_path, words, message):
    (tmp_path / "noise.bin").write_bytes(np.random.default_rng(0).bytes(5000))
    (line,) = rfsense(*words.split(), cwd=tmp_path, fails=True).stderr.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, rfsense.cli; print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "pydantic", "torch", "rclpy", "matplotlib"}


def test_doctor_gives_the_cure_for_a_port_that_the_rig_names(tmp_path):
    (tmp_path / "rig.yaml").write_text(f"sensors: {{door: {{type: radar, data_port: {tmp_path}/ttyACM1}}}}")
    printed = rfsense("doctor", "--rig", tmp_path / "rig.yaml", fails=True).stdout
    assert all(subject in printed for subject in ("ROS 2", "Messages", "UHD", "PyTorch", "ttyACM1: no such port"))
    assert "/dev/serial/by-id" in printed


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))


def sparse(path, head, size):
    with path.open("wb") as file:
        file.write(head)
        file.truncate(size)


ARRAY = (
    "sensors: {lab: {type: mimo, carrier_hz: 2.61e9, subcarrier_spacing_hz: 180000, rate_hz: 100, height: 1.2,"
    " antennas: antennas.npy, transmitter: [0, 0, 0.8], area: [%s]}}"
)
LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
)
OVERSIZED = {
    "file": lambda folder: sparse(folder / "data", b"frame,t,x,y,z\n" + b"1,0,1,1,0\n" * 999, 9 << 30),
    "line": lambda folder: (folder / "data").write_text("frame,t,x,y,z\n" + "1,0,1,1,0\n" * 200 + "1" * (2 << 20)),
    "frame": lambda folder: (folder / "data").write_text("frame,t,x,y,z\n" + "1,0,1,1,0\n" * 100_000),
    "rig": lambda folder: (folder / "rig.yaml").write_text("#" * (2 << 20)),
    "aliases": lambda folder: (folder / "rig.yaml").write_text(LAUGHS),
    "sensors": lambda folder: (folder / "rig.yaml").write_text(
        "sensors:\n" + "".join(f"  s{n}: {{type: radar}}\n" for n in range(100))
    ),
    "grid": lambda folder: (folder / "rig.yaml").write_text(ARRAY % "-9000, 9000, -9000, 9000"),
    "array": lambda folder: (
        (folder / "rig.yaml").write_text(ARRAY % "-2, 2, -2, 2"),
        np.save(folder / "antennas.npy", np.random.default_rng(0).uniform(-3, 3, (10_000, 3))),
    ),
}


@pytest.mark.parametrize("what", OVERSIZED)
def test_input_past_a_limit_is_refused_under_a_cap_on_memory(tmp_path, what):
    (tmp_path / "rig.yaml").write_text("sensors: {radar: {type: radar}}")
    np.save(tmp_path / "antennas.npy", np.random.default_rng(0).uniform(-3, 3, (8, 3)))
    with (tmp_path / "data").open("wb") as file:
        np.save(file, np.ones((50, 8, 4), np.complex64))
    OVERSIZED[what](tmp_path)
    run = rfsense("track", "--rig", "rig.yaml", "data", "--out", "out", cwd=tmp_path, fails=True, preexec_fn=cap_memory)
    assert "limit" in run.stderr
