"""The tracker's parts, each against a closed form or a peer."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from sklearn.cluster import DBSCAN

from rfsense.core.geometry import FrameLink, Transform
from rfsense.core.measurements import PointFrame
from rfsense.core.settings import Pose
from rfsense.core.transforms import TransformTree
from rfsense.radar import returns
from rfsense.radar.clock import FrameClock
from rfsense.radar.clustering import NOISE, dbscan
from rfsense.radar.ego_motion import EgoMotion
from rfsense.radar.mounting import MAX_WAITING_FRAMES, Mounting
from rfsense.radar.paper import AZIMUTH_STD_RAD, RANGE_STD_M, converted_noise, observe
from rfsense.tracking import kalman
from rfsense.tracking.association import assign, cheap_jpda
from rfsense.tracking.motion import constant_velocity, white_acceleration_noise
from rfsense.tracking.smoothing import smooth

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 8))
def test_dbscan_agrees_with_scikit_learn(seed, min_points):
    points = np.random.default_rng(seed).uniform(0, 4, (120, 2))
    expected = DBSCAN(eps=0.4, min_samples=min_points).fit_predict(points)
    np.testing.assert_array_equal(dbscan(points, 0.4, min_points), np.where(expected < 0, NOISE, expected))


@given(seeds)
def test_assignment_is_the_best_of_all(seed):
    costs = np.random.default_rng(seed).uniform(0, 2, (3, 4))
    best = max(sum(max(1 - costs[pair], 0) for pair in enumerate(order)) for order in permutations(range(4), 3))
    assert sum(1 - costs[pair] for pair in assign(costs, 1)) == pytest.approx(best)


def test_cheap_jpda_follows_its_equation():
    assert cheap_jpda(np.array([[4.0, 1], [2, 3]]), 0.5)[0].tolist() == [4 / 7.5, 1 / 8.5]


def test_filter_and_smoother_give_the_batch_least_squares_answer():
    measured = np.random.default_rng(0).normal(size=(6, 2))
    move, noise, look = constant_velocity(0.3), white_acceleration_noise(0.3, 2.0), np.eye(2, 4)
    filtered, belief = [], (np.zeros(4), np.eye(4))
    for position in measured:
        filtered.append(kalman.update(*belief, position - belief[0][:2], look, 0.1 * np.eye(2)))
        belief = kalman.predict(*filtered[-1], move, noise)
    states, covariances = smooth(*zip(*filtered, strict=True), [move] * 5, [noise] * 5)

    dynamics, sensing = np.eye(24) - np.kron(np.eye(6, k=-1), move), np.kron(np.eye(6), look)
    precision = dynamics.T @ np.linalg.inv(block_diag(np.eye(4), *[noise] * 5)) @ dynamics + sensing.T @ sensing / 0.1
    np.testing.assert_allclose(states.ravel(), np.linalg.solve(precision, sensing.T @ measured.ravel() / 0.1))
    np.testing.assert_allclose(covariances[0], np.linalg.inv(precision)[:4, :4], atol=1e-12)


def test_a_cluster_is_its_power_weighted_mean_and_covariance():
    points = np.random.default_rng(0).uniform(1, 2, (30, 8))
    seen = observe(points)
    variances = np.linalg.eigvalsh(np.cov(points[:, :2].T, aweights=points[:, 4], bias=True))
    np.testing.assert_allclose(seen.centroid, np.average(points[:, :2], axis=0, weights=points[:, 4]))
    np.testing.assert_allclose(seen.shape[:2], np.sqrt(variances[::-1]))


def test_converted_noise_is_the_polar_noise_through_the_jacobian():
    jacobian = np.array([[0.6, -4], [0.8, 3]])
    expected = jacobian @ np.diag([RANGE_STD_M, AZIMUTH_STD_RAD]) ** 2 @ jacobian.T
    np.testing.assert_allclose(converted_noise(np.array([3.0, 4.0])), expected)


def steps_s(stamps_s):
    clock = FrameClock()
    return np.array([clock.step(stamp_s) for stamp_s in stamps_s])


@pytest.mark.parametrize("burst", [1, 2, 4])
def test_frames_that_come_in_bursts_are_spread_out_again(burst):
    index = np.arange(200)
    arrivals_s = (index // burst + 1) * burst * 0.1 + index % burst * 0.002
    np.testing.assert_allclose(steps_s(arrivals_s)[60:], 0.1, atol=0.025)


def test_lost_frames_count_in_full():
    assert steps_s([*np.arange(50) / 10, 5.3])[-1] == pytest.approx(0.4)


@given(st.lists(st.floats(0, 20), min_size=1, max_size=60))
def test_the_clock_never_runs_back_nor_ahead_of_the_stamps(stamps_s):
    steps = steps_s(stamps_s)
    assert (steps >= 0).all()
    assert (np.cumsum(steps) <= np.maximum.accumulate(stamps_s) - stamps_s[0] + 1e-4).all()


def test_a_localisers_jump_is_no_motion():
    ego = EgoMotion()
    for index in range(30):
        ego.step(np.array([0.05 * index, 0.3 * (index >= 20), 0]), 0.1)
        np.testing.assert_allclose(ego.velocity, [0.5 * (index > 0), 0, 0], atol=1e-9)


def test_the_radars_own_motion_leaves_the_doppler():
    ego, pose = EgoMotion(), Transform.from_angles([1, 1, 0], np.pi / 2)
    ego.step(np.array([1, 0.9, 0.0]), 0.0)
    ego.step(pose.translation, 0.1)
    points = np.array([[4, 3, 0, -0.8, 1], [4, 3, 0, 0.2, 1], [0, 3, 0, 1, 1], [np.nan, 0, 0, 0, 1]], np.float32)
    wall, walker = returns.in_map_frame(PointFrame(0.1, points), pose, ego)
    np.testing.assert_allclose(wall[:4], [-2, 5, 0, 0], atol=1e-6)
    assert (wall[returns.MOTION], walker[returns.MOTION]) == (returns.STATIC, returns.MOVING)
    assert walker[returns.DOPPLER] == pytest.approx(1)


def test_frames_wait_for_late_tf_in_a_bounded_queue():
    tree, dropped, nothing = TransformTree(), [], np.empty((0, 5), np.float32)
    mounting = Mounting(Pose(x=0.5, parent="base_link"), tree, dropped.append)
    assert not list(mounting.step(PointFrame(1.0, nothing)))
    for stamp_s in (0.5, 1.5):
        tree.add(FrameLink(stamp_s, "map", "base_link", Transform.from_angles([2 * stamp_s, 0, 0])))
    ((frame, pose),) = mounting.ready()
    assert (frame.stamp_s, pose.translation.tolist(), dropped) == (1.0, [2.5, 0, 0], [])

    for _ in range(100):
        assert not list(mounting.step(PointFrame(9.0, nothing)))
    assert len(dropped) == 100 - MAX_WAITING_FRAMES
    assert not list(mounting.step(PointFrame(10.0, nothing)))
    assert len(dropped) == 100
