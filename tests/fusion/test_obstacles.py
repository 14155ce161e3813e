import math

import numpy as np
import pytest

from rfsense.core import limits
from rfsense.core.tracks import Track, TrackFrame
from rfsense.track_fusion.obstacles import Obstacles, ObstacleSettings


def cells(cloud, shift_m=0.0):
    return set(map(tuple, np.floor((cloud.points[:, :2] + shift_m) / 0.05).astype(int).tolist()))


def test_a_walker_covers_their_body_and_their_next_half_second():
    points = Obstacles().step(TrackFrame(0, (Track(0, np.array([2, -1, 1.0, 0]), 0.01 * np.eye(4)),))).points
    assert len(points) * 0.05**2 == pytest.approx(math.pi * 0.4**2 + 0.8 * 0.5, rel=0.03)
    assert points[:, :3].min(axis=0) == pytest.approx([1.6, -1.4, 1], abs=0.03)
    assert points[:, :3].max(axis=0) == pytest.approx([2.9, -0.6, 1], abs=0.03)


@pytest.mark.parametrize("every", [2, 10, 25])
def test_a_costmap_that_reads_only_some_clouds_keeps_no_trail(watch, every):
    """Nav2's obstacle layer takes the newest clouds, frees the cell at each ray's end, and then marks."""
    stage, lethal = Obstacles(), set()
    frames = watch({0: lambda t: (t, math.sin(t))}, 10, sees=lambda _, t: t < 7)
    for step, frame in enumerate(frames + frames[:40]):  # a bag that loops
        marks = stage.step(frame)
        if step % every == 0:
            shift_m = 0.04 * (step // every % 2)  # localisation moves `odom`
            lethal = lethal - cells(stage.clearing(), shift_m) | cells(marks, shift_m)
            assert lethal == cells(marks, shift_m)


def test_clouds_stay_within_the_limit():
    crowd = tuple(Track(k, np.array([5.0 * k, 0, 1e5, 0]), 1e6 * np.eye(4)) for k in range(100))
    stage = Obstacles()
    assert 0 < len(stage.step(TrackFrame(0, crowd)).points) <= limits.POINTS_PER_FRAME
    assert len(stage.clearing().points) <= limits.POINTS_PER_FRAME


def test_the_cloud_follows_the_path_and_not_the_velocity():
    walker = TrackFrame(0, (Track(0, np.array([0, 0, 1.0, 0]), 0.0025 * np.eye(4)),))
    free, walled = (Obstacles(ObstacleSettings(lookahead_s=2), walls) for walls in ([], [[1, -9, 1, 9]]))
    assert free.step(walker).points[:, 0].max() == pytest.approx(2 + 0.35, abs=0.15)
    assert 0.5 + 0.35 < walled.step(walker).points[:, 0].max() < 0.75 + 0.35


def test_a_lookahead_past_the_usual_horizon_counts_in_full():
    slow = TrackFrame(0, (Track(0, np.array([0, 0, 0.5, 0]), 0.0025 * np.eye(4)),))
    assert Obstacles(ObstacleSettings(lookahead_s=5)).step(slow).points[:, 0].max() == pytest.approx(2.85, abs=0.25)
