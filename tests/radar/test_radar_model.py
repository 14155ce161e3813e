"""The tracker's model, part by part, against closed forms and peers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.radar_figures import clear_mot_of, rows_of
from benchmarks.radar_scenes import clear_mot, walking_up
from rfsense.core.geometry import Transform
from rfsense.core.measurements import PointFrame, TrackCloud, TrackClouds
from rfsense.core.tracks import Track
from rfsense.radar import returns
from rfsense.radar.ego_motion import EgoMotion
from rfsense.radar.methods import make_tracker
from rfsense.radar.settings import RadarSensor, TrackerSettings
from rfsense.radar.tracker import clutter, history, multipath, point_filter, prediction, rivals
from rfsense.radar.tracker.model import CONSTANTS, model_of
from rfsense.radar.tracker.survey import Survey
from rfsense.radar.tracker.targets import CONFIRMED, ENDED, RADAR, TARGET, TENTATIVE
from rfsense.tracking import kalman
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise

MODELS = model_of(TrackerSettings(), {})
MODEL = MODELS[0]
seeds = st.integers(0, 2**32 - 1)


def scene(*states, rate=10.0):
    radars, targets = np.zeros(1, RADAR), np.zeros(len(states), TARGET)
    radars["targets"], radars["rotation"], radars["frame_s"] = len(states), np.eye(3), 0.1
    radars["doppler_step_m_s"], radars["doppler_limit_m_s"] = 0.1, 5
    targets["state"], targets["serial"], targets["stage"] = np.reshape(states, (-1, 4)), range(len(states)), CONFIRMED
    targets["covariance"], targets["rate"], targets["visible"], targets["detected"] = 0.01 * np.eye(4), rate, 1, 1
    targets["passed"], targets["clutter_llr"], targets["travel_m"], targets["age_s"] = 1, 5, 9, 30
    targets["recent_points"] = targets["usual_points"] = rate
    targets["birthplace"] = targets["held_at"] = targets["state"][:, :2]
    return radars, targets


def placed(points):
    return returns.in_map_frame(PointFrame(0, np.float32(points)), Transform(), EgoMotion())


def test_there_are_under_forty_constants_and_the_manual_has_each(request):
    manual = (request.config.rootpath / "docs" / "radar.md").read_text()
    assert len(CONSTANTS) < 40
    assert [name for name in CONSTANTS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("points", [0, 10], ids=["faded", "seen"])
def test_the_compiled_prediction_is_the_one_that_smoothing_assumes(points):
    rng = np.random.default_rng(0)
    state, root = rng.normal(size=4), rng.normal(size=(4, 4))
    radars, targets = scene(state)
    targets["covariance"], targets["points"] = root @ root.T, points
    prediction.predict(targets, radars, MODELS, 0.1, 0.1)
    kept, density = targets[0]["kept_speed"], targets[0]["acceleration_m2_s3"]
    move = constant_velocity(0.1) @ np.diag([1, 1, kept, kept])
    expected = kalman.predict(state, root @ root.T, move, white_acceleration_noise(0.1, density))
    assert (kept < 1) == (points == 0)
    np.testing.assert_allclose(targets[0]["state"], expected[0])
    np.testing.assert_allclose(targets[0]["covariance"], expected[1])


@given(seeds, st.integers(1, 8), st.floats(0.01, 30))
def test_a_frames_evidence_is_the_likelihood_ratio_of_the_manual(seed, count, intensity):
    rng, missed = np.random.default_rng(seed), 0.2
    points = placed(np.column_stack([rng.uniform([2.7, -0.3, 0, 0], [3.3, 0.3, 0, 1], (count, 4)), np.ones(count)]))
    radars, targets = scene([3, 0, 0.5, 0], rate=4)
    targets["evidence"] = np.log(missed)
    expected = np.zeros((count, clutter.ON_PERSON + 1))
    expected[:, clutter.CLUTTER] = intensity
    point_filter.update(targets, points, expected, radars, MODELS)

    scales = 0.01 + MODEL["body_m"] ** 2 + np.array([0, 3 * MODEL["angle_std_rad"]]) ** 2
    doppler_scale = np.sqrt(0.01 + MODEL["sway_m_s"] ** 2 + (0.5 * MODEL["limbs_m_s"]) ** 2 + 0.1**2 / 6)
    density = stats.multivariate_t([3, 0], np.diag(scales), 6).pdf(points[:, :2])
    density *= stats.t(3, 0.5 * points[:, returns.RAY_X], doppler_scale).pdf(points[:, returns.DOPPLER])
    rates = 4 * 3.0 ** np.arange(-2, 2)
    some = np.exp(-rates) * (np.prod(1 + rates[:, None] * density / intensity, axis=1) - 1)
    ratio = some.sum() / (1 - np.exp(-rates)).sum()
    assert targets[0]["evidence"] == pytest.approx(np.log(missed + (1 - missed) * ratio), abs=1e-6)


def test_the_map_learns_how_many_points_furniture_gives_and_forgets_them_when_the_radar_moves():
    radars, _ = scene()
    cells, furniture = clutter.empty_map(radars), placed([[3.01, 0.2, 0, 0, 1]] * 2)
    for _ in range(1000):
        clutter.learn(clutter.expect(furniture, cells, radars, MODELS), cells, radars)
    x, y = (axis.ravel() for axis in np.mgrid[2.8:3.2:0.004, -0.1:0.5:0.004])
    grid = placed(np.column_stack([x, y, 0 * x, np.nan * x, 0 * x]))

    def points_a_frame():
        expected = clutter.expect(grid, cells, radars, MODELS)
        return (expected[:, clutter.CLUTTER] - expected[:, clutter.LOOSE_STATIC]).sum() * 0.004**2

    assert points_a_frame() == pytest.approx(2 * (1 + MODEL["recent_share"]), rel=0.12)
    for step in (1, 2, 3):
        radars["origin"] = 0, 0, 0.03 * (step % 2)
        left = points_a_frame()
    assert left < 0.05


@pytest.mark.parametrize(
    ("image", "rate", "wall", "verdict"),
    [
        ([3, 5, 1, -0.5], 2, None, "ghost"),
        ([3, 5, 1, -0.5], 20, None, "person"),
        ([1, 0.3, 1, -0.5], 2, None, "person"),
        ([3, 5, 1, -0.5], 5.5, None, "person"),
        ([3, 5, 1, -0.5], 5.5, [0, 3, 9, 3], "ghost"),
        ([3, 5, 1, -0.5], 5.5, [0.05, -9, 0.05, 9], "person"),
        ([3, 5, -1, 0.5], 4, None, "person"),
    ],
    ids=["mirrored", "as strong", "nearer", "fair", "fair, walled", "the radar's own wall", "going its own way"],
)
def test_multipath_is_weak_far_mirrored_and_behind_a_wall(image, rate, wall, verdict):
    radars, targets = scene([3, 1, 1, 0.5], image, rate=[14, rate])
    multipath.weigh(targets, np.array([wall] if wall else [], float).reshape(-1, 4), radars, MODELS)
    assert ("ghost" if targets[1]["ghost_odds"] > 1 else "person") == verdict


@pytest.mark.parametrize(
    ("place", "travel_m", "verdict"),
    [([3, 0.55], 0, "part"), ([3, 0.55], 3, "person"), ([4.2, 0], 0, "part"), ([4.2, 0], 3, "person")],
    ids=["an arm", "a neighbour", "an echo", "someone who walked there"],
)
def test_what_turns_up_at_someone_on_the_spot_is_part_of_them(place, travel_m, verdict):
    radars, targets = scene([3, 0, 0, 0], [*place, 0, 0])
    targets[1]["stage"], targets[1]["travel_m"] = TENTATIVE, travel_m
    multipath.weigh(targets, np.empty((0, 4)), radars, MODELS)
    assert ("part" if targets[1]["ghost_odds"] > 1 else "person") == verdict


@pytest.mark.parametrize(("gap_m", "rates"), [(0.1, [14]), (1, [4, 10])])
def test_of_two_guesses_on_one_body_the_stronger_gets_the_points(gap_m, rates):
    radars, targets = scene([3, 0, 1, 0], [3, gap_m, 1, 0], rate=[4, 10])
    targets["stage"] = TENTATIVE
    rivals.merge(targets, radars, MODELS)
    assert targets["rate"][targets["stage"] != ENDED].tolist() == rates


@pytest.mark.parametrize(
    ("gap_m", "shaded", "starved_s", "points", "is_taken"),
    [
        (0.4, 0, 0.5, 10, True),
        (1.3, 1, 0.5, 10, True),
        (1.3, 0, 0.5, 10, False),
        (1.3, 1, 15, 10, False),
        (1.3, 1, 0.5, 1, False),
        (0.4, 0, 0, 10, False),
    ],
    ids=["a turn", "out of a shadow", "far off in plain view", "long seated", "a faint ghost", "a neighbour"],
)
def test_a_newcomer_takes_over_a_starving_track_that_could_have_got_there(gap_m, shaded, starved_s, points, is_taken):
    radars, targets = scene([5, 0, 0, 0], [5, gap_m, -1, 0], rate=[10, points])
    track, rival = targets
    track["shaded"], track["starved_s"], track["recent_points"] = shaded, starved_s, 0 if starved_s else 10
    rival["stage"], rival["age_s"] = TENTATIVE, 0.3
    rivals.take_over(targets, radars, MODELS)
    assert (rival["stage"] == ENDED, track["state"][1]) == (is_taken, gap_m * is_taken)


@pytest.mark.parametrize(("points", "rate"), [(0.5, 0.5 / 0.15), (6, 10), (20, 20)])
def test_in_a_shadow_the_rate_moves_only_as_far_as_the_points_force_it(points, rate):
    radars, targets = scene([5, 0, 1, 0])
    targets["visible"], targets["points"], targets["rate_s"] = 0.15, points, 9
    for _ in range(300):
        history.follow(targets[0], radars[0], MODEL)
    assert targets[0]["rate"] == pytest.approx(rate, rel=0.01)


def test_a_sliding_window_of_frames_counts_each_point_once():
    parts = np.random.default_rng(0).uniform(1, 2, (30, 3, 5)).astype(np.float32)
    survey = Survey(np.zeros(1, RADAR), None)
    fresh = [survey.step(parts[end - 10 : end].reshape(-1, 5), 0.05) for end in range(10, 31)]
    np.testing.assert_array_equal(np.concatenate(fresh), parts.reshape(-1, 5))


def test_the_rigs_cfg_says_that_a_radar_has_doppler_though_all_are_zero(request):
    path = request.config.rootpath / "config/people-tracking.cfg"
    frames = [PointFrame(frame.stamp_s, frame.points * np.float32([1, 1, 1, 0, 1])) for frame in walking_up(1, 0)]
    for keys, is_known in (({"cfg": path}, True), ({}, False)):
        tracker = make_tracker(RadarSensor(type="radar", **keys))
        points = [cloud.points for frame in frames for cloud in tracker.step(frame).clouds]
        assert np.isfinite(np.concatenate(points)[:, 3]).all() == is_known


def test_a_frame_that_repeats_whole_is_no_sliding_window():
    points, survey = np.random.default_rng(0).uniform(1, 2, (12, 5)), Survey(np.zeros(1, RADAR), None)
    assert [len(survey.step(points, 0.1)) for _ in range(3)] == [12] * 3


@given(seeds)
def test_the_scoreboards_clear_mot_is_that_of_motmetrics(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0, 1.5, (3, 2)) + rng.normal(0, 0.15, (15, 3, 2)).cumsum(axis=0)
    frames = [
        [
            Track(n, np.r_[place + rng.normal(0, 0.3, 2), 0, 0], np.eye(4))
            for n, place in enumerate(people)
            if n or k % 3
        ]
        for k, people in enumerate(truth)
    ]
    results = [TrackClouds(0, np.zeros(3), tuple(TrackCloud(track, None) for track in tracks)) for tracks in frames]
    ours, theirs = clear_mot_of(rows_of(frames), truth, 0.5), clear_mot(results, truth)
    assert (ours.mota, ours.switches) == pytest.approx((theirs["mota"], theirs["num_switches"]))
