"""Polygons against Matplotlib's and closed forms, outer walls, and the rig's keys."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Outline

import rfsense
from rfsense.core.geometry import Transform
from rfsense.core.outer_walls import outer_walls
from rfsense.core.polygons import checked_corners, depth_m, edges_of, floor_points, middle_of
from rfsense.rig import save_rig
from rfsense.sim.scene import load_scene

SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]
RADAR = {"radar": {"type": "radar"}}


def star(seed):
    """A polygon that cannot cross itself, and is seldom convex."""
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 14)
    angles = (np.arange(count) + rng.uniform(0, 0.9, count)) * 2 * np.pi / count
    corners = rng.uniform(0.3, 3, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 5, 2)
    return corners[:: rng.choice([1, -1])]


@given(st.integers(0, 10**6))
def test_depth_agrees_with_matplotlib_and_with_a_dense_outline(seed):
    corners = star(seed)
    points = corners.mean(axis=0) + np.random.default_rng(seed).uniform(-4, 4, (100, 2))
    depths_m = depth_m(points, edges_of(corners))
    outline = np.concatenate([np.linspace(edge[:2], edge[2:], 500) for edge in edges_of(corners)])
    assert ((depths_m > 0) == Outline(corners).contains_points(points)).all()
    assert abs(depths_m) == pytest.approx(np.linalg.norm(points[:, None] - outline, axis=2).min(axis=1), abs=0.007)
    assert checked_corners(list(map(tuple, corners))) == list(map(tuple, corners))


@given(st.integers(0, 10**6))
def test_floor_points_lie_inside_and_have_the_centre_of_area(seed):
    corners = star(seed)
    points, shares = floor_points(corners)
    x1, y1, x2, y2 = edges_of(corners).T
    cross = x1 * y2 - x2 * y1
    assert Outline(corners).contains_points([*points, middle_of(corners)]).all()
    assert shares @ points == pytest.approx(np.array([x1 + x2, y1 + y2]) @ cross / (3 * cross.sum()), abs=0.02)


def ring(*corners):
    return edges_of(np.array(corners, float)).tolist()


ROOM = ring([0, 0], [7, 0], [7, 6], [0, 6])
L_SHAPE = ring([0, 0], [8, 0], [8, 3], [4, 3], [4, 7], [0, 7])
PLANS = {  # the walls, the length of the outer ones, and a place inside
    "a room": (ROOM, 26, [3, 3]),
    "with a partition": ([*ROOM, [3, 0, 3, 4]], 26, [1, 3]),
    "an L": (L_SHAPE, 30, [2, 2]),
    "an L with a door in its recess": ([*L_SHAPE[:2], [8, 3, 6.5, 3], [5.5, 3, 4, 3], *L_SHAPE[3:]], 29, [2, 2]),
    "a wide door": ([[0, 0, 2, 0], [5, 0, 7, 0], *ROOM[1:]], 23, [3, 3]),
    "rough corners": ([[-0.1, 0, 7.1, 0], [7, 0.1, 7, 5.9], [7, 6, 0, 6.05], [0, 6.1, 0, 0.15]], 26, [3, 3]),
    "three sides": (ROOM[:3], 20, [3, 3]),
    "a corridor": ([[0, -1, 10, -1], [0, 1, 10, 1]], 20, [5, 0]),
    "a wall that is partly a partition": ([*ROOM, [7, 0, 10, 0], [10, 0, 10, 2], [10, 2, 7, 2]], 32, [5, 1]),
    "one wall": ([[3, -2, 3, 2]], 0, None),
    "walls in a line": ([[3, -2, 3, 0], [3, 1, 3, 4]], 0, None),
    "a corner": (ROOM[:2], 0, None),
    "two screens": ([[3, -1, 3, 1], [6, -1, 6, 1]], 0, None),
    "a pillar": (ring([3, 0], [3.6, 0], [3.6, 0.6], [3, 0.6]), 0, None),
    "walls of no length": ([[1, 1, 1, 1], [2, 3, 2, 3]], 0, None),
    "none": ([], 0, None),
}


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("seed", range(4))
def test_outer_walls_are_found_however_the_plan_is_turned_and_listed(plan, seed):
    walls, length_m, inside = PLANS[plan]
    rng = np.random.default_rng(seed)
    pose = Transform.from_angles([*rng.normal(0, 50, 2), 0], rng.uniform(0, 7)) if seed else Transform()

    def moved(points):
        return pose.apply(np.pad(np.reshape(points, (-1, 2)), [(0, 0), (0, 1)]))[:, :2]

    listed = [moved(wall)[:: rng.choice([1, -1])].ravel() for wall in rng.permutation(np.reshape(walls, (-1, 4)))]
    outer = outer_walls(listed)
    along = outer[:, 2:] - outer[:, :2]
    assert np.hypot(*along.T).sum() == pytest.approx(length_m, abs=0.4)
    if inside:
        to_inside = moved(inside) - outer[:, :2]
        assert (along[:, 0] * to_inside[:, 1] > along[:, 1] * to_inside[:, 0]).all()


def test_the_flat_has_four_outer_walls():
    assert outer_walls(load_scene("flat").rig.walls).tolist() == ring([0, 0], [12, 0], [12, 8.5], [0, 8.5])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"zones": {"a": {"polygon": [[0, 0], [2, 2], [2, 0], [0, 2]]}}},
            r"a.polygon: crosses itself.*\[0, 0\] to \[2, 2",
        ),
        ({"zones": {"a": {"polygon": [[0, 0], [4, 0], [4, 2], [2, 0], [0, 2]]}}}, "crosses itself"),
        ({"zones": {"a": {"polygon": [[0, 0], [1, 1], [0, 0]]}}}, "three different corners"),
        ({"zones": {"a": {"polygon": []}}}, "three different corners"),
        ({"zones": {"a": {"polygon": [[0, 0], [1, 1], [3, 3]]}}}, "on one line"),
        ({"zones": {"a": {"polygon": SQUARE, "z": [3, 2]}}}, "a.z: is .from, to."),
        ({"zones": {"a": {"polygon": SQUARE, "ignored": True}}}, "did you mean 'ignore'"),
        ({"zones": {"a": {"polygon": SQUARE, "frame": ""}}}, "a.frame: must name a TF frame"),
        ({"zones": {"a": {"z": [0, 1]}}}, "polygon: missing"),
        ({"zones": {"front door": {"z": [0, 1]}}}, "zones.front door.polygon: missing"),
        ({"zones": {"front door": {"polygon": SQUARE, "ignored": True}}}, "front door.ignored.*did you mean 'ignore'"),
        ({"zones": {"a\nb": {"polygon": SQUARE}}}, "one line"),
        ({"robot": {"footprint": SQUARE, "radius_m": 1}}, "not both"),
        ({"robot": {"frame": "map"}}, "the robot's own"),
        ({"sensors": {"radar": {"type": "radar", "area": [7, 0, -3, 3]}}}, "radar.area: is .x from"),
    ],
)
def test_bad_keys_are_refused_with_their_cause(keys, words):
    with pytest.raises(rfsense.RfsenseError, match=words):
        rfsense.load_rig({"sensors": RADAR} | keys)


def test_zones_and_the_robot_are_saved_with_the_rig(tmp_path):
    zones = {
        "Zoë's: 1": {"polygon": [*SQUARE, SQUARE[0]], "frame": "/base_link"},
        "101": {"polygon": SQUARE, "z": [2, 3]},
    }
    rig = rfsense.load_rig({"sensors": RADAR, "zones": zones, "robot": {}})
    save_rig(rig, tmp_path / "rig.yaml")
    again = rfsense.load_rig(tmp_path / "rig.yaml")
    assert (again.zones, again.robot) == (rig.zones, rig.robot) and again.robot
    assert (len(again.zones["Zoë's: 1"].polygon), again.zones["Zoë's: 1"].frame) == (4, "base_link")
