"""Truth as people really have it: on another clock, in other units, with a wild stamp or an accent."""

import tracemalloc

import numpy as np
import pytest

from rfsense.core.errors import RfsenseError
from rfsense.evaluate import score
from rfsense.external.tracks_csv import read_frames
from rfsense.io.bag import BagWriter
from rfsense.io.messages.motion import ODOMETRY
from rfsense.io.trajectories import Trajectory, as_odometry, odometry_topic, on_clock_of, read_trajectories
from rfsense.rig import load_rig
from rfsense.running.timeline import Playback, Timeline

TIMES_S = np.arange(100) / 10
WALK = np.column_stack([1 + TIMES_S, 0 * TIMES_S + 2])
TRACKS = {"1": Trajectory(TIMES_S, WALK)}
DATE_S = 1_700_000_000.0  # 22:13:20 on 14 November 2023


@pytest.fixture
def table(tmp_path):
    def write(times, positions=WALK, header="t,id,x,y"):
        rows = (f"{time},ada,{x},{y}\n" for time, (x, y) in zip(times, positions, strict=True))
        (tmp_path / "truth.csv").write_text(header + "\n" + "".join(rows))
        return tmp_path / "truth.csv"

    return write


def test_dated_truth_that_starts_later_keeps_its_dates_however_they_round():
    for start_s, later_s, lasts_s in np.random.default_rng(0).uniform(0.1, 50, (200, 3)):
        truth = {"": Trajectory(DATE_S + start_s + later_s + np.array([0, lasts_s]), WALK[:2])}
        moved = on_clock_of(truth, DATE_S + start_s, np.inf, DATE_S + start_s)
        assert moved[""].times_s[0] == truth[""].times_s[0]


@pytest.mark.parametrize(
    ("recording_s", "truth_s", "played_s"),
    [(DATE_S + 0.1, DATE_S + 1.3, DATE_S + 1.3), (DATE_S, 0, DATE_S), (DATE_S, 80_001, DATE_S + 1), (2, 0, 1.2)],
    ids=["dates", "from the start", "times of day", "its own stamps, from before"],
)
def test_a_replay_puts_the_truth_on_the_recordings_clock(recording_s, truth_s, played_s, table, tmp_path):
    rows = (f"{n},{recording_s + n / 10},0,2,0,1\n" for n in range(50))
    (tmp_path / "radar.csv").write_text("frame,t,x,y,z,doppler\n" + "".join(rows))
    timeline = Timeline(load_rig(None), Playback({"radar": [tmp_path / "radar.csv"]}, table(truth_s + TIMES_S)))
    first = next(event.value for event in timeline if "ground_truth" in event.topic)
    assert first.stamp_s == pytest.approx(played_s, abs=1e-4)


def test_truth_and_tracks_may_have_dates(table):
    path = table([f"2023-11-14 22:13:{20 + time_s:04.1f}" for time_s in TIMES_S])
    assert read_trajectories(path)["ada"].times_s - DATE_S == pytest.approx(TIMES_S, abs=1e-6)
    assert [frame.stamp_s - DATE_S for frame in read_frames([path], 0.1)] == pytest.approx(TIMES_S, abs=1e-6)


def test_an_empty_column_of_heights_costs_no_position(tmp_path):
    (tmp_path / "truth.csv").write_text("t,x,y,z\n0,1,2,\n1,2,2,\n")
    assert read_trajectories(tmp_path / "truth.csv")[""].positions.tolist() == [[1, 2], [2, 2]]


def test_any_name_survives_a_bag(tmp_path):
    names = ["Zoë", "Zoé", "李", "Ada L", "7", "a/b", "/c", "ada"]
    with BagWriter(tmp_path / "bag") as bag:
        for name in names:
            for pose in as_odometry(name, Trajectory(TIMES_S[:3], WALK[:3])):
                bag.write(f"/robot/{odometry_topic(name)}", ODOMETRY, pose, pose.stamp_s)
    assert sorted(read_trajectories(tmp_path / "bag")) == sorted(names)


@pytest.mark.parametrize(("origin_s", "place", "wild_s"), [(0, -1, 1e6), (DATE_S, 0, 0), (DATE_S, 50, 2e9)])
def test_a_wild_stamp_is_left_out_with_a_warning(origin_s, place, wild_s, table, caplog):
    times_s = origin_s + TIMES_S
    times_s[place] = wild_s
    result = score({"1": Trajectory(origin_s + TIMES_S, WALK)}, read_trajectories(table(times_s)))
    assert (result.mota, result.frames) == (1, 99 + (place == 50))
    assert "far from all the others" in caplog.text
    assert max(abs(frame.stamp_s - origin_s) for frame in read_frames([table(times_s)], 0.1)) < 10


def test_a_break_between_recordings_is_not_scored_and_costs_no_memory():
    times_s, twice = np.concatenate([TIMES_S, TIMES_S + 1e6]), np.tile(WALK, (2, 1))
    tracemalloc.start()
    result = score({"1": Trajectory(times_s[:150], twice[:150])}, {"ada": Trajectory(times_s, twice)})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.frames, result.misses, result.ospa_m) == (200, 50, pytest.approx(0.25)) and peak_bytes < 5e6
    with pytest.raises(RfsenseError, match="mend a wrong time"):
        score(TRACKS, {"ada": Trajectory(np.array([0, 1e6]), WALK[:2])})


@pytest.mark.parametrize(
    ("per_second", "per_metre", "cure", "header"),
    [
        (1, 1000, "'x (mm)'", "t,id,x (mm),y (mm)"),
        (1, 100, "'x (cm)'", "t,id,x (cm),y (cm)"),
        (1000, 1, "'t (ms)'", "t (ms),id,x,y"),
        (1000, 1000, "'t (ms)', and if positions are in millimetres", "t (ms),id,x (mm),y (mm)"),
    ],
)
def test_truth_in_other_units_is_named_with_a_cure_that_works(per_second, per_metre, cure, header, table, caplog):
    assert score(TRACKS, read_trajectories(table(per_second * TIMES_S, per_metre * WALK, header))).mota == 1
    assert not caplog.text
    truth = read_trajectories(table(per_second * TIMES_S, per_metre * WALK))
    assert cure in caplog.text
    if per_second > 1:
        with pytest.raises(RfsenseError, match="milliseconds"):
            score(TRACKS, truth)


def test_someone_who_stands_shows_millimetres_by_their_distance(caplog):
    score({"1": Trajectory(TIMES_S, 0 * WALK + 2)}, {"ada": Trajectory(TIMES_S, 0 * WALK + 2000)})
    assert "'x (mm)'" in caplog.text


@pytest.mark.parametrize("name", ["tum/fr2_desk_groundtruth.txt", "uq-zed/truth.csv", "techtile/EXP006.csv"])
def test_real_truth_is_not_doubted(name, real_data, caplog):
    assert read_trajectories(real_data(name)) and not caplog.text
