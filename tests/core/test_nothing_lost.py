"""No command replaces or removes what it cannot prove that it wrote."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rfsense.cli.calibrate import calibrate
from rfsense.cli.earlier_output import calibration_receipt
from rfsense.cli.simulate import simulate
from rfsense.cli.track import track
from rfsense.core.errors import InputError
from rfsense.io.bag import BagWriter
from rfsense.io.output import filling
from rfsense.io.receipt import Receipt, files_in
from rfsense.io.settings_file import write_settings_file

SCENE = "duration_s: 2\npeople: {a: {path: [[2, 0], [5, 1]]}}\nrig: {sensors: {radar: {type: radar}}}\n"


def contents(folder):
    return {name: (folder / name).read_bytes() for name in files_in(folder)}


def as_the_first_release_wrote(holder):
    holder.write_bytes(re.sub(rb"(?m)^(#|<!--) rfsense wrote .*\n", b"", holder.read_bytes()))


def refused(command, folder, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        command()
    assert contents(folder) == before


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def simulated(tmp_path, out):
    (tmp_path / "scene.yaml").write_text(SCENE + "robot: {path: [[0, 0], [1, 0]]}")
    return lambda seed=0: simulate(str(tmp_path / "scene.yaml"), out, seed)


@pytest.fixture
def tracked(tmp_path, out):
    def run(frames=20, **options):
        rows = (f"{n},{n / 10},{k / 50},{2 + n / 10},0,1\n" for n in range(frames) for k in range(9))
        (tmp_path / "walk.csv").write_text("frame,t,x,y,z,doppler\n" + "".join(rows))
        track([str(tmp_path / "walk.csv")], out, **options)

    return run


@pytest.mark.parametrize("own", [["radar.csv"], ["truth.csv"], ["radar.csv", "truth.csv", "rig.yaml"]])
def test_simulate_keeps_a_users_own_files(own, simulated, out):
    texts = {
        "radar.csv": "frame,t,x,y\n0,0,1,2\n",
        "truth.csv": "t,id,x,y\n0.0,a,1.0,2.0\n",
        "rig.yaml": "version: 1\n",
    }
    for name in own:
        (out / name).write_text(texts[name])
    refused(simulated, out, "would be overwritten, and is not from an earlier run")


@pytest.mark.parametrize("older", [False, True])
@pytest.mark.parametrize("name", ["radar.csv", "truth.csv", "rig.yaml"])
def test_simulate_replaces_its_own_files_until_one_is_changed(name, older, simulated, out):
    simulated(0)
    (out / "robot_tf" / "notes.txt").write_text("mine")
    first = contents(out)
    for seed in (1, None):
        if older:
            as_the_first_release_wrote(out / "rig.yaml")
        if seed:
            simulated(seed)
    assert contents(out).keys() == first.keys() and contents(out)["radar.csv"] != first["radar.csv"]
    with (out / name).open("a") as file:
        file.write("# measured on Monday\n")
    refused(lambda: simulated(2), out, "would be overwritten")


def test_an_older_recording_that_was_moved_into_a_first_release_folder_is_kept(simulated, out):
    simulated(0)
    as_the_first_release_wrote(out / "rig.yaml")
    os.utime(out / "radar.csv", (1e9, 1e9))
    refused(lambda: simulated(1), out, "radar.csv: would be overwritten")


@pytest.mark.parametrize("older", [False, True])
def test_a_rerun_of_track_replaces_its_own_files_alone_and_leaves_no_stale_bag(older, tracked, out):
    tracked(20)
    first = contents(out)
    (out / "bag" / "notes.txt").write_text("mine")
    for frames, bag in ((25, True), (30, False)):
        if older:
            as_the_first_release_wrote(out / "report.html")
        tracked(frames, bag=bag)
        assert all(contents(out).get(name) != old for name, old in first.items())
        assert (out / "bag" / "bag.mcap").exists() == bag
    assert files_in(out) == ["bag/notes.txt", "report.html", "tracks.csv"]
    tracked()
    (out / "bag" / "notes.txt").unlink()
    tracked(bag=False)
    assert not (out / "bag").exists()


@pytest.mark.parametrize("name", ["tracks.csv", "report.html"])
def test_track_keeps_a_file_of_its_name_that_is_not_its_own(name, tracked, out):
    (out / name).write_text("t,track,x,y\n0,1,2,3\n")
    refused(tracked, out, "is not from an earlier run")
    (out / name).unlink()
    tracked()
    (out / name).write_text((out / name).read_text().replace("1", "7", 1))
    refused(tracked, out, "has changed since rfsense wrote it")


@pytest.mark.parametrize("bag", [False, True])
def test_a_users_recording_named_bag_is_kept(bag, tracked, out):
    BagWriter(out / "bag").close()
    before = contents(out / "bag")
    tracked(bag=bag)
    assert contents(out / "bag") == before


def test_calibrate_replaces_only_a_rig_that_it_wrote(out, room):
    (out / "rig.yaml").write_text("sensors: {radar: {type: radar, pose: unknown}}  # by the door\n")
    files = [str(room.files["radar"][0])]
    refused(lambda: calibrate(files, out / "rig.yaml", out / "rig.yaml"), out, "rig.yaml: would be overwritten")
    (out / "new-calibration.png").write_text("mine")
    refused(lambda: calibrate(files, out / "rig.yaml", out / "new.yaml"), out, "png: would be overwritten")
    keys = {"version": 1, "sensors": {"radar": {"type": "radar", "uncertainty": {"x": 0.01}}}}
    write_settings_file(out / "older.yaml", keys)
    assert calibration_receipt(out / "older.yaml").proves("older.yaml")


def test_enroll_replaces_only_a_model(out):
    pytest.importorskip("torch")
    from rfsense.cli.earlier_output import model_receipt

    (out / "model.json").write_text('{"layers": 3}')
    refused(lambda: model_receipt(out), out, "model.json: would be overwritten")


def test_the_files_of_a_stored_model_count_as_ours():
    pytest.importorskip("torch")
    from rfsense.cli.earlier_output import model_receipt

    assert model_receipt(Path(__file__).parents[1] / "samples" / "gait-default-v1").proves("weights.safetensors")


def test_a_receipt_proves_nothing_outside_its_folder_or_behind_a_link(out, tmp_path):
    (tmp_path / "mine").write_text("mine")
    (out / "link").symlink_to(tmp_path / "mine")
    receipt = Receipt(out, None, lambda path: True)
    assert not any(map(receipt.proves, ["../mine", str(tmp_path / "mine"), "link"]))


def test_a_killed_runs_folder_is_cleared_and_a_living_runs_is_not(out):
    script = (
        "import pathlib, sys; from rfsense.io.output import filling\n"
        "with filling(pathlib.Path(sys.argv[1])) as s: (s / 'part').touch(); print(flush=True); input()"
    )
    (out / ".rfsense-k3_x9q2a").mkdir(0o700)  # as the first release named it
    (out / ".rfsense-settings").mkdir(0o755)
    (out / ".rfsense-settings" / "mine").touch()

    def folders_after_a_run():
        with filling(out):
            pass
        return sorted(path.name[:17] for path in out.iterdir())

    with subprocess.Popen([sys.executable, "-c", script, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert folders_after_a_run() == [".rfsense-settings", ".rfsense-unfinish"]
        other.kill()
    assert folders_after_a_run() == [".rfsense-settings"]
