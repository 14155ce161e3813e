from dataclasses import replace

import numpy as np
import pytest

from benchmarks.radar_scenes import room_with, simulated
from rfsense.core.errors import RfsenseError
from rfsense.radar.readers.point_csv import read_point_csv
from rfsense.sim.radar import point_frames, simulate
from rfsense.sim.scene import load_scene
from rfsense.sim.walker import Person

AWAY = Person(path=[(2, 0), (6, 0)])


def points(scene, **radar):
    """Of the middle seconds, when everyone is up to speed."""
    return np.concatenate([frame.points for frame in simulated(scene, clutter_points=0, **radar).frames[10:30]])


def test_doppler_is_the_walkers_speed_in_steps():
    dopplers = points(room_with([AWAY], 4), ghost_share=0, doppler_step_m_s=0.25)[:, 3]
    assert dopplers.mean() == pytest.approx(1, abs=0.1)
    assert not (dopplers % 0.25).any()


def test_ghosts_lie_at_the_mirror_image():
    scene = replace(room_with([AWAY], 4), walls=np.array([[0, 2, 9, 2.0]]))
    sides_m = points(scene)[:, 1]
    assert np.median(sides_m[sides_m > 2]) == pytest.approx(4, abs=0.2)


def test_walls_bodies_and_standing_still_thin_out_the_points():
    def count(people, walls=()):
        scene = replace(room_with(people, 4), walls=np.reshape(walls, (-1, 4)))
        return (points(scene)[:, 0] > 2).sum()

    plain = count([AWAY])
    assert plain > 300
    assert count([AWAY], [1.5, -2, 1.5, 2]) == 0
    assert count([AWAY, Person(path=[(1.2, 0)])]) < 0.25 * plain
    assert 0 < count([Person(path=[(4, 0)])]) < 0.1 * plain


def test_furniture_shows_only_without_static_removal_and_repeats_in_range():
    scene, pieces = replace(room_with([], 4), walls=np.empty((0, 4))), [(3, 1, 1)]
    assert not len(points(scene, furniture=pieces))
    seen = points(scene, furniture=pieces, static_removal=False)
    assert len(seen) > 20 and np.median(seen[:, :2], axis=0) == pytest.approx([3, 1], abs=0.3)
    assert np.mean(seen[:, 3] == 0) > 0.8
    assert np.sort(np.histogram(np.linalg.norm(seen[:, :3], axis=1), np.arange(0, 5, 0.04))[0])[-6:].sum() > 0.9 * len(
        seen
    )


def test_from_the_ceiling_the_view_is_a_disc_and_nobody_hides_anyone():
    def count(*places):
        scene = room_with([Person(path=[place]) for place in places], 4)
        scene = replace(scene, walls=np.empty((0, 4)))
        scene = replace(scene, rig=scene.rig.with_sensor("radar", pose={"z": 3, "pitch_deg": 90}))
        return (np.hypot(*points(scene, static_removal=False)[:, 1:3].T) > 0.6).sum()

    assert count((1.2, 0)) > 300 and count((0, 1.2)) > 300
    assert count((7, 0)) + count((0, 7)) < 20
    assert count((1.2, 0), (0.25, 0)) > 0.8 * count((1.2, 0))


def test_a_moving_radar_sees_walls_approach():
    x, y, z, doppler, _ = points(replace(load_scene("robot"), walkers=(), duration_s=4)).T
    assert np.median(np.abs(doppler + 0.5 * x / np.sqrt(x * x + y * y + z * z))) < 0.06


def test_the_file_holds_the_frames_on_the_radars_clock(tmp_path):
    scene = room_with([AWAY], 3)
    scene = replace(scene, rig=scene.rig.with_sensor("radar", clock_offset_s=-5))
    (path,) = simulate(scene, "radar", tmp_path, np.random.default_rng(0)).files
    frames = list(read_point_csv(path))
    assert frames[0].stamp_s == 5
    for read, made in zip(frames, point_frames(scene, "radar", np.random.default_rng(0)), strict=True):
        np.testing.assert_allclose(read.points[:, :4], made.points[:, :4], atol=1e-3)


def test_a_misspelt_hardware_key_gets_the_right_one():
    with pytest.raises(RfsenseError, match="ghost_share"):
        simulated(load_scene("radar"), ghost_shares=0.1)
