from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import rfsense
from benchmarks.radar_accuracy import fused_rows
from benchmarks.radar_figures import one_track_on, rows_of
from benchmarks.radar_labels import ON_WALKER_M, label_walker
from benchmarks.radar_scenes import (
    abreast,
    beside_a_wall,
    chair_put_down,
    clear_mot,
    crossing,
    driving_past,
    four_standing,
    from_the_ceiling,
    furnished,
    overlaid,
    room_with,
    simulated,
    walking_up,
)
from benchmarks.radar_sets import SETS, of_trial
from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame
from rfsense.radar.hindsight import smoothed
from rfsense.radar.paper import HITS_NEEDED, HITS_WINDOW, PaperTracker
from rfsense.radar.readers.formats import read_frames
from rfsense.radar.settings import RadarSensor
from rfsense.radar.tracker.tracker import PointTracker
from rfsense.sim.scene import load_scene
from rfsense.sim.walker import Person


def run(frames, tracker=None):
    tracker = tracker or PointTracker()
    return [tracker.step(frame) for frame in frames]


def lives(results):
    """The frames for which each id was reported."""
    return Counter(cloud.track.id for result in results for cloud in result.clouds)


def mota(trial):
    return clear_mot(trial.run(PointTracker()), trial.truth)["mota"]


def score_walk(frames, labels):
    return one_track_on(
        rows_of([cloud.track for cloud in result.clouds] for result in run(frames)), labels, ON_WALKER_M
    )


def with_doppler_times(frames, factor):
    return [PointFrame(frame.stamp_s, frame.points * np.float32([1, 1, 1, factor, 1])) for frame in frames]


@pytest.fixture(scope="module")
def recording(real_data):
    return lambda relative: list(read_frames([real_data(relative)], RadarSensor(type="radar")))


@pytest.fixture(scope="module")
def walks(recording):
    parts = [recording(f"mmgait/{name}.csv")[:1100] for name in ("77GHz/002", "60GHz/002", "77GHz/089-free")]
    return [(frames, label_walker(frames)) for frames in parts]


@pytest.fixture(scope="module")
def room():
    return simulated(load_scene("radar"))


def test_a_real_walker_is_one_track(walks):
    for frames, labels in walks:
        right, id_changes = score_walk(frames, labels)
        assert np.isfinite(labels[:, 0]).sum() > 600
        assert right > 0.97
        assert id_changes <= 1


@pytest.mark.parametrize("factor", [np.nan, 0, -1], ids=["absent", "all zero", "other sign"])
def test_other_drivers_doppler_serves_too(walks, factor):
    frames, labels = walks[0]
    assert score_walk(with_doppler_times(frames, factor), labels)[0] > 0.95


def test_three_real_walks_laid_over_each_other_stay_apart(walks):
    assert mota(overlaid([(frames[500:], labels[500:]) for frames, labels in walks], (-30, 0, 30))) > 0.96


def test_real_walks_that_cross_and_hide_each_other_stay_apart(recording):
    parts = [recording(f"mmgait/77GHz/{name}.csv")[:1700] for name in ("002", "011", "042")]
    walks = [(frames, label_walker(frames)) for frames in parts]
    assert np.mean([of_trial("", crossing(walks, 3, seed)).figures()["MOTA"] for seed in range(6)]) > 0.96


def test_two_pedestrians_keep_their_ids_as_they_pass(recording):
    results = run(recording("two-pedestrians/points.csv"))
    assert len(lives(results)) == 2
    coming, going = ([c.track.position[0] for r in results for c in r.clouds if c.track.id == n] for n in (0, 1))
    assert coming[0] > 12 and coming[-1] < 3
    assert going[0] < 3 and going[-1] > 11


def test_someone_who_exercises_on_the_spot_is_one_track(recording):
    frames = recording("mars/radar_data_test.csv")
    (length,) = lives(run(frames)).values()
    assert length > len(frames) - 10


def test_the_lasting_ghost_of_the_ti_replay_is_no_track(recording):
    frames = recording("ti-visualizer")

    def at_ghost(places):
        return bool(((abs(places[:, 0] - 5.1) < 0.3) & (abs(places[:, 1]) < 1.2)).any())

    results = run(frames)
    assert sum(at_ghost(frame.points) for frame in frames) > 150
    assert not at_ghost(np.array([cloud.track.position for result in results for cloud in result.clouds]))
    assert np.mean([len(result.clouds) == 1 for result in results]) > 0.8


@pytest.mark.parametrize("still_share", [0.04, 0.01])
def test_four_people_who_stand_a_metre_apart_stay_four(still_share):
    trial = simulated(four_standing(), still_share=still_share)
    results = trial.run(PointTracker())
    assert len(lives(results)) == 4
    assert clear_mot(results[150:], trial.truth[150:])["mota"] == 1


@pytest.mark.parametrize(
    "radar",
    [{}, {"rate_hz": 5}, {"rate_hz": 30, "points_per_person": 12}, {"points_per_person": 120}, {"ghost_share": 0.4}],
    ids=str,
)
def test_one_set_of_settings_serves_every_radar(radar):
    assert mota(simulated(load_scene("radar"), **radar)) > 0.9


def test_a_second_walker_is_reported_promptly_amid_static_points():
    for seed in range(5):
        trial = simulated(replace(load_scene("radar"), duration_s=4), seed, static_removal=False)
        assert len(trial.run(PointTracker())[-1].clouds) == 2, seed  # they came in at 2 s


def test_a_companion_is_no_ghost():
    assert mota(simulated(abreast())) > 0.9


def test_a_faint_distant_walker_is_no_ghost():
    near = Person(path=[(1.5, -2), (3, -2)], repeat=True)
    trial = simulated(room_with([near, Person(path=[(6.5, 0), (6.5, 2.5)], speed_m_s=0.7, repeat=True)], 20))
    assert len(trial.run(PointTracker())[-1].clouds) == 2
    assert mota(trial) > 0.8


def test_someone_who_leaves_is_dropped_and_gets_their_id_back():
    trial = simulated(room_with([Person(path=[(3, 0), (0.5, -2.5, 2), (3, 1)])], 12), ghost_share=0)
    results = trial.run(PointTracker())
    assert not results[50].clouds
    assert results[15].clouds[0].track.id == results[-1].clouds[0].track.id


@pytest.mark.parametrize("jitter_m", [0, 0.02])
def test_a_radar_on_a_robot_tracks_two_people(jitter_m):
    trial, rng = simulated(load_scene("robot")), np.random.default_rng(0)
    poses = [Transform(rng.normal(0, jitter_m, 3)) @ pose for pose in trial.poses]
    assert mota(replace(trial, poses=poses)) > 0.9


@pytest.mark.parametrize("stops", [False, True], ids=["vanishes", "stops"])
def test_on_a_robot_static_points_hold_someone_who_stops_but_lead_no_track_to_a_wall(stops):
    clouds = beside_a_wall(0, stops).run(PointTracker())[-1].clouds
    assert len(clouds) == stops


@pytest.mark.parametrize("scene", ["robot", "radar"])
def test_walls_and_clutter_are_no_people(scene):
    trial = simulated(replace(load_scene(scene), walkers=()), static_removal=False)
    assert np.mean([len(frame.points) for frame in trial.frames]) > 10
    assert not lives(trial.run(PointTracker()))


@pytest.mark.parametrize(
    ("name", "least"), [("radhar", 0.85), ("rio", 0.97), ("uq-zed", 0.7), ("joybien", 0.9), ("three-radars", 0.85)]
)
def test_other_radars_in_other_rooms(real_data, name, least):
    real_data(name)
    for case in SETS[name]():
        assert next(iter(case.figures().values())) > least, case.group


@pytest.mark.parametrize(("name", "least"), [("rio", 0.97), ("uq-zed", 0.7), ("joybien", 0.85)])
def test_the_figures_do_not_turn_on_single_points(real_data, name, least):
    real_data(name)
    case = next(SETS[name]())
    assert np.mean([next(iter(case.thinned(0.85, seed).figures().values())) for seed in range(8)]) > least


def test_three_real_radars_together_count_the_people(real_data):
    real_data("three-radars")
    (_, one, one_ids), (_, two, two_ids) = fused_rows()
    assert (one_ids, two_ids) == (1, 2) and min(one, two) > 0.95


@pytest.mark.parametrize("make", [furnished, from_the_ceiling, chair_put_down, driving_past])
def test_furniture_is_no_person_and_someone_who_stands_is(make):
    assert next(iter(of_trial("", make(0)).figures().values())) > 0.8


@pytest.mark.parametrize(
    ("last_m_s", "key", "kept_s"), [(0.1, "still_s", 20), (0.1, "still_s", 90), (1, "coast_s", 1), (1, "coast_s", 4)]
)
def test_someone_who_gives_no_points_is_kept_as_long_as_the_keys_say(last_m_s, key, kept_s):
    results = run(walking_up(last_m_s, 120), PointTracker(RadarSensor(type="radar", tracker={key: kept_s})))
    assert list(lives(results)) == [0]
    assert sum(len(result.clouds) for result in results[31:]) / 10 == pytest.approx(kept_s, rel=0.11)


@pytest.mark.parametrize("confirm_s", [0.1, 0.3, 1])
def test_confirming_takes_as_long_as_the_key_says(confirm_s):
    results = run(walking_up(1, 0), PointTracker(RadarSensor(type="radar", tracker={"confirm_s": confirm_s})))
    assert next(result.stamp_s for result in results if result.clouds) == pytest.approx(confirm_s - 0.05, abs=0.06)


def test_the_rigs_walls_reach_the_tracker():
    scene = load_scene("radar")
    frames = simulated(scene, ghost_share=1).frames
    walled, open_air = (rfsense.track(rig, {"radar": frames}) for rig in (scene.rig, replace(scene.rig, walls=())))
    outside = [sum(abs(t.position[1]) > 3.5 for f in result for t in f.tracks) for result in (walled, open_air)]
    assert outside[0] < outside[1] / 2


def test_tracks_are_at_the_bodys_centre_and_within_their_covariance(room):
    distances, radial_errors_m = [], []
    for result, people in zip(room.run(PointTracker()), room.truth, strict=True):
        for track in (cloud.track for cloud in result.clouds if cloud.track.unseen_s == 0):
            error = min(np.nan_to_num(people - track.position, nan=9), key=np.linalg.norm)
            distances.append(error @ np.linalg.solve(track.covariance[:2, :2], error))
            radial_errors_m.append(error @ track.position / np.linalg.norm(track.position))
    assert abs(np.median(radial_errors_m)) < 0.03
    assert 0.2 < np.median(distances) < 1.39  # the median of χ² with two degrees of freedom
    assert np.mean(np.array(distances) < 5.99) > 0.95


@pytest.mark.parametrize("method", [PointTracker, PaperTracker])
def test_smoothing_comes_nearer_to_the_truth(room, method):
    causal = clear_mot(room.run(method()), room.truth)
    later = clear_mot(list(smoothed(method(), zip(room.frames, room.poses, strict=True))), room.truth)
    assert later["motp"] < 0.95 * causal["motp"]
    assert later["mota"] > causal["mota"]


def test_a_reset_and_another_epoch_change_nothing(room):
    tracker = PointTracker()
    first = room.run(tracker)
    later = replace(room, frames=[PointFrame(frame.stamp_s + 1.7e9, frame.points) for frame in room.frames])
    for one, other in zip(first, later.run(tracker), strict=True):
        assert [c.track.state.tolist() for c in one.clouds] == [c.track.state.tolist() for c in other.clouds]


def test_the_paper_confirms_and_deletes_by_m_of_n():
    cloud = np.random.default_rng(0).normal([3, 0, 0, 0.5, 10], 0.05, (20, 5)).astype(np.float32)
    results = run([PointFrame(index / 15, cloud[: 20 * (index < 40)]) for index in range(80)], PaperTracker())
    shown = [index for index, result in enumerate(results) if result.clouds]
    assert shown == list(range(HITS_NEEDED - 1, 40 + HITS_WINDOW - HITS_NEEDED))


wild_points = arrays(np.float32, st.tuples(st.integers(0, 12), st.just(5)), elements=st.floats(width=32))


@pytest.mark.parametrize("method", [PointTracker, PaperTracker])
@given(faults=st.lists(st.tuples(st.sampled_from([0, -0.3, 0.1, 2, 1e6]), wild_points), max_size=6))
def test_wild_points_and_stamps_leave_the_tracks_sound(method, faults):
    rng, tracker, stamp_s, latest_s = np.random.default_rng(0), method(), 0.0, 0.0
    for step_s, wild in [(0.1, np.empty((0, 5)))] * 12 + faults + [(0.1, np.empty((0, 5)))] * 20:
        stamp_s += step_s
        points = np.vstack([rng.normal([3, 0, 0, 0, 10], [0.15, 0.15, 0.3, 0.4, 1], (20, 5)), wild])
        result = tracker.step(PointFrame(stamp_s, points.astype(np.float32)))
        assert result.stamp_s >= latest_s
        latest_s = result.stamp_s
        for track in (cloud.track for cloud in result.clouds):
            assert np.isfinite(track.state).all() and np.linalg.eigvalsh(track.covariance).min() > 0
    assert len(result.clouds) == 1
