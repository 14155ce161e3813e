"""Point clouds as people log them: their times, their frames and their forms."""

import gzip
import json
import pickle
import zipfile
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
import pytest

from command_line import rfsense, rows_of
from point_logs import START_S, assert_same_frames, read, rig, walk
from rfsense.cli.inspect import describe
from rfsense.core.errors import InputError, RfsenseError
from rfsense.rig import load_rig
from rfsense.rig.recording import open_sources

WALK = walk()


def ti(point):
    x, y, *rest = (round(float(value), 3) for value in point)
    return [-y, x, *rest]


def table(folder, header, start, frames=WALK):
    """`start` gives a row's first cells from the frame's number, the point's and the stamp."""
    rows = [
        f"{start(n, k, frame.stamp_s)},{','.join(map(str, ti(point)))}\n"
        for n, frame in enumerate(frames)
        for k, point in enumerate(frame.points)
    ]
    (folder / "log.csv").write_text(f"{header},x,y,z,doppler,snr\n" + "".join(rows))
    return folder / "log.csv"


def date(stamp_s):
    return datetime.fromtimestamp(stamp_s, timezone.utc).isoformat()


@pytest.mark.parametrize("spacing_s", [2e-5, 1e-3, 8e-3])
@pytest.mark.parametrize("ids", [True, False])
def test_points_with_a_stamp_each_make_frames(tmp_path, spacing_s, ids, caplog):
    header = "point_id,frame_id,time" if ids else "other,frame_id,time"
    path = table(tmp_path, header, lambda n, k, stamp_s: f"{k},ti_mmwave,{stamp_s + k * spacing_s:.6f}")
    assert_same_frames(read(path), WALK)
    assert not caplog.text


def test_a_clock_of_milliseconds_may_tick_within_a_frame(tmp_path):
    assert_same_frames(read(table(tmp_path, "t", lambda n, k, stamp_s: f"{stamp_s + k * 1e-4:.3f}")), WALK)


def test_one_point_a_frame_stays_that_and_an_even_stream_is_cut_by_the_rate(tmp_path, caplog):
    assert_same_frames(read(table(tmp_path, "t", lambda n, k, stamp_s: stamp_s, walk(60, 1))), walk(60, 1))
    dense = walk(30, 20)
    assert_same_frames(read(table(tmp_path, "t", lambda n, k, stamp_s: stamp_s + k / 200, dense), rate_hz=10), dense)
    assert "nothing marks the frames" in caplog.text


def test_frames_of_single_points_span_the_pieces_that_are_read(tmp_path):
    frames = walk(70, 300)
    assert_same_frames(read(table(tmp_path, "t", lambda n, k, stamp_s: stamp_s + k * 2e-5, frames)), frames)


@pytest.mark.parametrize("write", [date, lambda stamp_s: f"{stamp_s / 86400 + 25569:.10f}"], ids=["date", "day number"])
def test_dates_are_times(tmp_path, write):
    assert_same_frames(read(table(tmp_path, "timestamp", lambda n, k, stamp_s: write(stamp_s))), WALK)


def test_a_time_of_day_joins_a_dated_recording_on_its_day(tmp_path):
    dated = table(tmp_path, "t", lambda n, k, stamp_s: stamp_s).rename(tmp_path / "dated.csv")
    undated = table(tmp_path, "t", lambda n, k, stamp_s: date(stamp_s + 2)[11:-6])
    sources = open_sources(dict.fromkeys("ab", rig().sensor("radar")), {"a": [dated], "b": [undated]})
    assert_same_frames(list(sources["b"].values), WALK, shift_s=2)


def test_whole_seconds_are_shared_out_among_their_frames(tmp_path, caplog):
    frames = walk(45)[3:]
    assert_same_frames(read(table(tmp_path, "frame,t", lambda n, k, s: f"{n},{date(int(s))}", frames)), frames)
    assert "too coarse" in caplog.text


def test_stamps_that_are_all_zero_give_way_to_the_rate(tmp_path):
    assert_same_frames(read(table(tmp_path, "point_id,t", lambda n, k, _: f"{k},0"), rate_hz=10), WALK, -START_S)


@pytest.mark.parametrize("counter", ["frame", "other"])
@pytest.mark.parametrize("wild_s", [0, START_S - 500, START_S + 500, 4e9])
@pytest.mark.parametrize("places", [[0], [29], [0, 14, 29]])
def test_a_wild_first_or_last_stamp_is_mended(tmp_path, caplog, counter, wild_s, places):
    path = table(tmp_path, f"{counter},t", lambda n, k, stamp_s: f"{n},{wild_s if n in places else stamp_s}")
    assert_same_frames(read(path), WALK)
    assert describe(path)["duration_s"] == 2.9
    assert "wild stamp" in caplog.text


def test_so_are_the_first_frames_of_a_clock_that_was_not_yet_set(tmp_path):
    assert_same_frames(read(table(tmp_path, "t", lambda n, k, stamp_s: stamp_s - START_S * (n < 3))), WALK)


def test_a_pause_that_the_counter_bears_out_is_kept_and_filled_for_someone_who_sits(tmp_path, caplog):
    path = table(tmp_path, "frame,t", lambda n, k, stamp_s: f"{n + 900 * (n == 29)},{stamp_s + 90 * (n == 29)}")
    stamps_s = [frame.stamp_s - START_S for frame in read(path, tracker={"still_s": 100})]
    assert stamps_s == pytest.approx(np.arange(930) / 10, abs=1e-4)
    assert not caplog.text


@pytest.mark.parametrize(("start_s", "stamp_s"), [(3e9, 3e9), (5e10, 0)])
def test_stamps_past_the_range_of_ros_time_are_tracked(tmp_path, start_s, stamp_s):
    rfsense("track", table(tmp_path, "t", lambda n, k, _: start_s + n / 10), "--out", tmp_path / "out")
    last = rows_of(tmp_path / "out" / "tracks.csv")[-1]
    assert (float(last["t"]), float(last["stamp"]) - stamp_s) == pytest.approx((2.9, 2.9), abs=1e-3)


@pytest.mark.parametrize(("stamped", "start_s"), [(True, START_S), (False, START_S), (True, 12.0)])
def test_the_table_of_rostopic_echo_is_in_ros_axes_and_nanoseconds(tmp_path, stamped, start_s):
    names = "header.stamp header.frame_id point_id doppler_bin x y z velocity intensity"
    lines = ["%time," + ",".join(f"field.{name}" for name in names.split())]
    for n, frame in enumerate(WALK):
        for k, point in enumerate(frame.points):
            ns = round(start_s) * 10**9 + n * 10**8 + k * 20_000
            lines.append(f"{ns + stamped * 10**7},{ns * stamped},ti_mmwave,{k},7,{','.join(map(str, point))}")
    (tmp_path / "echo.csv").write_text("\n".join(lines) + "\n")
    assert_same_frames(read(tmp_path / "echo.csv"), WALK, start_s - START_S)


def test_a_doppler_column_is_found_by_its_name_or_by_the_rigs(tmp_path):
    path = table(tmp_path, "t", lambda n, k, stamp_s: stamp_s)
    text = path.read_text()
    path.write_text(text.replace("doppler", "Relative radial speed"))
    assert_same_frames(read(path), WALK)
    path.write_text(text.replace("doppler", "W"))
    assert_same_frames(read(path, points={"doppler_field": "W"}), WALK)
    with pytest.raises(InputError, match="no column 'u'"):
        read(path, points={"doppler_field": "u"})


@pytest.mark.parametrize("name", ["Doppler (cm/s)", "relative_radial_speed_cm_s"])
def test_a_dopplers_unit_is_taken_from_its_name(tmp_path, name):
    (tmp_path / "log.csv").write_text(f"date,t_ms,x,y,{name}\n15/05/2025,500,0,2,150\n")
    (frame,) = read(tmp_path / "log.csv")
    assert (frame.stamp_s, frame.points[0, 3]) == (0.5, 1.5)


@pytest.mark.parametrize(("name", "value", "warning"), [("dopplerIdx", 3, "is not taken"), ("doppler", "", "is empty")])
def test_a_doppler_column_that_is_not_used_is_warned_of(tmp_path, caplog, name, value, warning):
    (tmp_path / "log.csv").write_text(f"date,frame,x,y,{name}\n15/05/2025,1,0,2,{value}\n")
    assert np.isnan(read(tmp_path / "log.csv")[0].points[0, 3])
    assert warning in caplog.text


def test_another_trackers_wild_first_stamp_does_not_set_the_start(tmp_path):
    rows = [f"{(START_S + n / 10) * (n > 0)},1,2,3\n" for n in range(20)]
    (tmp_path / "legs.csv").write_text("t,track,x,y\n" + "".join(rows))
    sensors = load_rig({"sensors": {"legs": {"type": "tracks"}}}).sensors
    assert open_sources(sensors, {"legs": [tmp_path / "legs.csv"]})["legs"].first_stamp_s == pytest.approx(
        START_S, abs=0.2
    )


def arrays(frame):
    columns = zip(*map(ti, frame.points), strict=True)
    return {"time": date(frame.stamp_s), **dict(zip(("x", "y", "z", "v", "snr"), columns, strict=True)), "l": []}


def named(point):
    return dict(zip(("X", "Y", "Z", "Doppler", "SNR"), ti(point), strict=True))


JSON_FORMS = {
    "arrays": json.dumps([arrays(frame) for frame in WALK]),
    "a frame a line": "".join(json.dumps(arrays(frame)) + "\n" for frame in WALK),
    "wrapped": json.dumps({"radar": {"id": 1}, "frames": [arrays(frame) for frame in WALK]}, indent=1),
    "under a comment": "// exported today\n" + json.dumps([arrays(frame) for frame in WALK]),
    "rows": json.dumps([{"t": frame.stamp_s * 1e3, "points": [*map(ti, frame.points)]} for frame in WALK]),
    "objects": json.dumps([{"t": frame.stamp_s, "points": [*map(named, frame.points)]} for frame in WALK]),
    "a point an object": json.dumps([{"t": frame.stamp_s} | named(p) for frame in WALK for p in frame.points]),
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_gives_the_walk_and_a_cut_costs_only_the_last_frame(tmp_path, form, caplog):
    path = tmp_path / "frames.json"
    path.write_text(JSON_FORMS[form], encoding="utf-16")
    assert_same_frames(read(path), WALK)
    assert describe(path)["points"] == 240 and not caplog.text
    path.write_text(JSON_FORMS[form][:-40])
    assert_same_frames(read(path)[:29], WALK[:29])
    assert "left out 1 frames" in caplog.text


@pytest.mark.parametrize("form", [*JSON_FORMS, "table"])
def test_damaged_text_gives_frames_or_a_clear_error(tmp_path, form):
    path = table(tmp_path, "t,point_id", lambda n, k, stamp_s: f"{date(stamp_s + k * 1e-4)},{k}")
    text, rng = JSON_FORMS.get(form, path.read_text())[:3000], np.random.default_rng(0)
    pieces = [*'{}[],:"-e9\n', "null", "1e999", "NaN", ""]
    for _ in range(60):
        damaged = list(text)
        for place in rng.integers(len(text), size=4):
            damaged[place] = rng.choice(pieces)
        path.write_text("".join(damaged))
        try:
            assert all(np.isfinite(f.stamp_s) and np.isfinite(f.points[:, :3]).all() for f in read(path))
        except RfsenseError as error:
            assert "log.csv" in str(error)


def zipped(path, name):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, "t,x,y\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda path: zipped(path, "xl/workbook.xml"), "spreadsheet.*CSV"),
        (lambda path: zipped(path, "walk.csv"), "zip archive"),
        (gzip.compress(b"t,x,y\n0,1,2\n", mtime=0), "gzip"),
        (pickle.dumps([{"x": [1.0]}]), "pickle"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        (b"\n<!DOCTYPE html>\n<html>", "web page"),
        (b'{"settings": {"x": 1, "y": 2}}', "is JSON"),
        (b'[{"time": 1, "x": [1], "why": [2]}]', "is JSON.*'y' is missing"),
        (b"# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\n", "one cloud with no times"),
        (b"02 01 04 03 06 05 08 07 04 00 05 03\n", "in hex"),
        (b"header:\n  frame_id: radar\npoint_step: 16\n", "record the topic as a bag"),
        (b"frame,range,azimuth\n1,2,3\n", "starts with 'frame,range,azimuth'"),
    ],
)
def test_a_refusal_says_what_the_file_is(tmp_path, content, cause):
    path = tmp_path / "walk.dat"
    content(path) if callable(content) else path.write_bytes(content)
    for attempt in (read, describe):
        with pytest.raises(InputError, match=cause):
            attempt(path)


def test_an_echo_with_no_stamps_goes_by_the_rate(tmp_path):
    keys = ("x", "y", "z", "velocity", "intensity")
    blocks = [
        f"secs: 0\nnsecs: 0\npoint_id: {k}\n" + "".join(f"{key}: {v}\n" for key, v in zip(keys, point, strict=True))
        for frame in WALK
        for k, point in enumerate(frame.points)
    ]
    (tmp_path / "echo.txt").write_text("---\n".join(blocks))
    expected = [replace(frame, stamp_s=n / 20) for n, frame in enumerate(WALK)]
    assert_same_frames(read(tmp_path / "echo.txt", rate_hz=20), expected)
