"""Predicted paths."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from benchmarks import prediction_sets as sets
from benchmarks.prediction_accuracy import scores
from rfsense.core.geometry import wall_crossings
from rfsense.core.tracks import Track, TrackFrame
from rfsense.track_fusion import walking
from rfsense.track_fusion.prediction import Predictor
from rfsense.tracking import kalman
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise

SEEDS = st.integers(0, 2**32)


def last_path(frames, walls=()):
    *_, ahead = map(Predictor(walls).step, frames)
    return ahead.predictions[0]


def crosses(path, walls):
    return np.isfinite(wall_crossings(path[:-1], path[1:], np.array(walls, float))).any()


@given(SEEDS)
def test_wall_crossings_solve_the_two_lines(seed):
    rng = np.random.default_rng(seed)
    (start, end), walls = rng.normal(size=(2, 2)), rng.normal(size=(20, 4))
    for wall, share in zip(walls, wall_crossings(start, end, walls), strict=True):
        shares = np.linalg.solve(np.column_stack([end - start, wall[:2] - wall[2:]]), wall[:2] - start)
        assert share == pytest.approx(shares[0] if ((shares > 0) & (shares < 1)).all() else math.inf)


@pytest.mark.parametrize("dt_s", [0.01, 0.4, 1.0])
def test_the_motion_is_that_of_its_differential_equation(dt_s):
    """By Van Loan's matrix exponential."""
    manners = walking.Manners()
    (transitions,), (noises,) = walking.motion(manners, np.array([dt_s]))
    for tau, q, transition, noise in zip(*manners[:2], transitions, noises, strict=True):
        drift = np.kron([[0, 1], [0, -1 / tau]], np.eye(2))
        both = expm(dt_s * np.block([[-drift, np.diag([0, 0, q, q])], [np.zeros((4, 4)), drift.T]]))
        np.testing.assert_allclose(transition, both[4:, 4:].T, atol=1e-9)
        np.testing.assert_allclose(noise, both[4:, 4:].T @ both[:4, 4:], rtol=1e-4, atol=1e-12)


def test_manners_that_are_alike_make_a_kalman_filter():
    manners = walking.Manners((1e3,) * 3, (0.3,) * 3, position_repeats_s=0, velocity_repeats_s=0, sway_m=0)
    measured, noise = np.random.default_rng(0).normal(0, 0.2, (20, 1, 4)), 0.04 * np.eye(4)
    belief, state, covariance = walking.first_belief(manners, measured[0], noise[None]), measured[0, 0], noise
    for now in measured[1:]:
        belief = walking.updated(manners, belief, 0.2, now, noise[None])
        state, covariance = kalman.predict(
            state, covariance, constant_velocity(0.2), white_acceleration_noise(0.2, 0.3)
        )
        state, covariance = kalman.update(state, covariance, now[0] - state, np.eye(4), noise)
    np.testing.assert_allclose(belief.states[0], [state] * 3, atol=1e-4)
    np.testing.assert_allclose(belief.covariances[0], [covariance] * 3, atol=1e-5)


def test_a_walker_walks_on_and_someone_who_stands_stays(watch):
    frames = watch({0: lambda t: (1.2 * t, 0), 1: lambda t: (0, 5)}, 6, seed=0)
    *_, ahead = map(Predictor().step, frames)
    walker, stander = ahead.predictions
    assert ahead.times_s[[0, -1]].tolist() == [0, 3]
    assert walker.positions[-1] == pytest.approx([1.2 * 8.9, 0], abs=0.3)
    assert stander.positions[-1] == pytest.approx([0, 5], abs=0.2)


def test_a_tracker_with_no_velocity_still_gets_a_path():
    frames = [TrackFrame(n / 10, (Track(0, np.array([n / 10, 0, 0, 0]), np.zeros((4, 4))),)) for n in range(30)]
    assert last_path(frames).positions[8] == pytest.approx([4.9, 0], abs=0.15)


def test_a_track_that_jumps_is_not_taken_to_run(watch):
    frames = watch({0: lambda t: (t, 0)}, 3) + watch({0: lambda t: (t, 2)}, 3.2, start_s=3)
    assert last_path(frames).positions[8] == pytest.approx([5.1, 2], abs=0.2)


def test_a_path_ends_before_a_wall_turns_along_one_and_goes_through_a_door(watch):
    frames = watch({0: lambda t: (t, 0)}, 2.1)
    assert last_path(frames, [[3, -9, 3, 9]]).positions[-1] == pytest.approx([2.75, 0], abs=0.15)
    x, y = last_path(frames, [[1, -1, 9, 3]]).positions[-1]
    assert x > 3.5 and y > (x - 3) / 2  # the wall crosses their line at x = 3
    through = last_path(frames, [[3, -9, 3, -0.45], [3, 0.45, 3, 9]])
    assert through.positions[-1] == pytest.approx([5, 0], abs=0.3)


@given(SEEDS)
def test_no_path_crosses_a_wall_and_every_ellipse_holds_the_one_before(seed):
    rng = np.random.default_rng(seed)
    walls = np.round(rng.uniform(-3, 3, (rng.integers(1, 9), 4)), rng.integers(0, 3))  # so that some meet or are points
    predictor, states = Predictor(walls), rng.normal(size=(3, 4))
    for n in range(12):
        states = states @ constant_velocity(0.4).T + rng.normal(0, 0.1, (3, 4))
        roots = rng.normal(0, 0.1, (3, 4, 4))
        tracks = tuple(Track(k, states[k], roots[k] @ roots[k].T) for k in rng.permutation(3)[: rng.integers(2, 4)])
        for track, ahead in zip(tracks, predictor.step(TrackFrame(0.4 * n, tracks)).predictions, strict=True):
            assert ahead.id == track.id and ahead.positions[0].tolist() == track.position.tolist()
            assert not crosses(ahead.positions, walls)
            np.testing.assert_allclose(ahead.covariances[0], track.covariance[:2, :2], atol=2e-4)
            assert np.linalg.eigvalsh(np.diff(ahead.covariances, axis=0)).min() > 0


def test_a_corner_that_everyone_turns_is_learnt_and_forgotten_after_a_jump_back(watch):
    def corner(t):
        return min(t % 8, 4), max(t % 8 - 4, 0)

    predictor, ends = Predictor(), []
    laps = [watch({k: corner}, 8 * k + 7.9, start_s=8 * k + 0.2, rate_hz=5) for k in range(12)]
    for lap in [*laps, laps[0]]:
        paths = [predictor.step(frame).predictions[0] for frame in lap]
        ends.append(paths[14].positions[8])  # from 1 m before the corner, 2 s ahead
    assert ends[0] == pytest.approx([5, 0], abs=0.15) and ends[-2] == pytest.approx([4, 1], abs=0.45)
    assert ends[-1] == pytest.approx(ends[0])


def test_tracks_of_no_use_are_left_out_and_odd_stamps_do_no_harm():
    sound = Track(0, np.array([1.0, 2, 1, 0]), np.ones((4, 4)) - 0.9 * np.eye(4))  # not even positive
    wild = Track(1, np.full(4, np.nan), np.eye(4)), Track(2, np.zeros(4), np.full((4, 4), np.inf))
    predictor = Predictor([[2, 0, 2, 5]])
    for stamp_s in (0, 0, 1e-7, 0.1, 0.05, 4, 1e9, 3):
        (ahead,) = predictor.step(TrackFrame(stamp_s, (sound, sound, *wild))).predictions
        assert np.isfinite(ahead.covariances).all() and ahead.positions[:, 0].max() < 2


@pytest.mark.parametrize("place", ["eth", "hotel"])
def test_real_pedestrians_are_predicted_no_worse_than_by_constant_velocity_and_the_ellipse_is_honest(real_data, place):
    real_data("eth-pedestrians")
    found = scores([sets.noisy(sets.pedestrians(place, reported=True), 0.1, seed=1)])
    assert found.error_m <= found.tuned_m and 0.92 <= found.covered <= 0.98


def test_the_walls_of_the_flat_help():
    scene = sets.flat(0)
    runs = [sets.noisy(sets.paths_in(scene), 0.1, 0, scene.rig.walls)]
    found, blind = scores(runs), scores(runs, make=lambda _: Predictor())
    assert found.error_m < min(found.tuned_m, blind.error_m)
    assert found.through_walls == 0 < found.own_velocity_through_walls
