"""The report, in a real browser."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from rfsense.cli.results import write_results
from rfsense.core.polygons import box
from rfsense.core.tracks import Track, TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.io.trajectories import read_trajectories
from rfsense.report import PointSample
from rfsense.report.plan import plan_data
from rfsense.report.summary import describe_tracks
from rfsense.rig import load_rig
from rfsense.running import offline
from rfsense.zones.counter import count_zones

AWKWARD_NAME = '</script><b id="made">Zoë & $co</b>'
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        pytest.skip("no Chromium on PATH")
    environment = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET, env=environment)


def open_report(browser, folder):
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: faults.append(request.url) if request.url.startswith("http") else None)
    page.goto((folder / "report.html").as_uri())
    return page, faults


def picture(page, name):
    return page.locator(name).evaluate("canvas => canvas.toDataURL()")


def test_the_page_plays_shows_errors_and_keeps_names_as_text(browser, room, tmp_path):
    points = PointSample()
    result = offline.track(room.rig, room.files, watch=points.add)
    result.people = [
        TrackFrame(frame.stamp_s, tuple(replace(track, identity=AWKWARD_NAME) for track in frame.tracks))
        for frame in result.people
    ]
    write_results(tmp_path, AWKWARD_NAME, result, points, read_trajectories(room.truth))
    page, faults = open_report(browser, tmp_path)

    assert page.inner_text("h1") == AWKWARD_NAME
    assert page.locator("#made").count() == 0
    assert "MOTA" in page.inner_text("#score")

    frame = result.people[40]
    page.fill("#time", f"{frame.stamp_s - result.origin_s:g}")
    x, y = frame.tracks[0].position
    assert f"{AWKWARD_NAME} at ({x:.2f}, {y:.2f})" in page.inner_text("#present")

    before = [picture(page, name) for name in ("#plan", "#count", "#errors")]
    page.select_option("#speed", "16")
    page.click("#play")
    page.locator("#clock", has_text=f"{result.people[-1].stamp_s - result.origin_s:.1f} s").wait_for()
    assert all(picture(page, name) != old for name, old in zip(("#plan", "#count", "#errors"), before, strict=True))
    assert not faults


def test_a_recording_with_nobody_in_it_gives_a_working_page(browser, room, tmp_path):
    write_results(tmp_path, "empty", offline.Result(room.rig, 0.0, []), PointSample(), {})
    page, faults = open_report(browser, tmp_path)
    assert "Nobody" in page.inner_text("#present")
    assert not page.is_visible("#score")
    assert not faults


def someone_at(stamps_s):
    return [TrackFrame(stamp_s, (Track(1, np.array([2.0, 1, 0, 0]), np.eye(4)),)) for stamp_s in stamps_s]


@pytest.mark.parametrize("wild_s", [0.0, 2e9])
def test_a_wild_stamp_costs_the_report_no_other_frame(room, wild_s):
    result = offline.Result(room.rig, 1.7e9, someone_at([wild_s, *(1.7e9 + np.arange(200) / 10)]))
    assert [t for t, _ in plan_data(result, PointSample(), {}, None)["frames"]] == (np.arange(200) / 10).tolist()
    assert describe_tracks(result.people)["Duration"] == "19.9 s"


def test_nobody_is_counted_between_two_recordings(browser, room, tmp_path):
    stamps_s = np.arange(200) / 10
    result = offline.Result(room.rig, 0.0, someone_at([*stamps_s, *(stamps_s + 9 * 3600)]))
    write_results(tmp_path, "two", result, PointSample(), {})
    page, faults = open_report(browser, tmp_path)
    assert page.evaluate("frames.length") == 400
    page.fill("#time", "30")
    assert "nothing was recorded" in page.inner_text("#present")
    blue_in_the_middle = """canvas => {
        const { data } = canvas.getContext("2d").getImageData(canvas.width / 2, 0, 1, canvas.height);
        return data.some((value, n) => n % 4 === 2 && value - data[n - 2] > 100);
    }"""
    assert not page.locator("#count").evaluate(blue_in_the_middle)
    assert not faults


def test_zones_show_their_occupancy_and_time_spent_with_names_as_text(browser, tmp_path):
    zones = {AWKWARD_NAME: {"polygon": box([1, 3, 0, 2])}, "behind": {"polygon": box([-3, -1, 0, 2])}}
    rig = load_rig({"sensors": {"radar": {"type": "radar"}}, "zones": zones})
    people = [*(TrackFrame(n / 10) for n in range(100)), *someone_at(np.arange(100, 201) / 10)]
    result = offline.Result(rig, 0.0, people, zones=count_zones(rig, people, {"radar": people}, TransformTree()))
    write_results(tmp_path, "zones", result, PointSample(), {})
    page, faults = open_report(browser, tmp_path)
    assert [row.split("\t") for row in page.locator("#zones tr").all_inner_texts()[1:]] == [
        [AWKWARD_NAME, "1", "1", "10.0 s", "0.0 s", "10.0 s", "#1 10.0 s"],
        ["behind", "0", "0", "0.0 s", "20.0 s", "0.0 s", ""],
    ]
    is_orange = """(canvas, share) => {
        const { data } = canvas.getContext("2d").getImageData(canvas.width * share, 0, 1, canvas.height);
        return data.some((value, n) => n % 4 === 0 && value - data[n + 2] > 100);
    }"""
    assert [page.locator("#occupancy").evaluate(is_orange, share) for share in (0.4, 0.9)] == [False, True]
    assert page.locator("#made").count() == 0 and not faults
