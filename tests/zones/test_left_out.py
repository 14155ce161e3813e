"""Ignored zones, a radar's area, the outer walls and the robot."""

from dataclasses import replace

import numpy as np
import pytest

import rfsense
from benchmarks.fusion_scenes import ARRAY, WEST
from benchmarks.zones_robot import counted, robot_scene, tracked_with
from rfsense.core.geometry import FrameLink, Transform
from rfsense.core.polygons import box, edges_of
from rfsense.io.bag import BagWriter
from rfsense.io.messages.motion import TF
from rfsense.rig.recording import InMemory
from rfsense.running import offline

TIMES_S = (np.arange(60) / 10).tolist()
FAN = {"polygon": box([2, 4, -2, 0]), "z": [2.3, 4], "ignore": True}
ROOM = edges_of(box([-0.1, 5, -3, 3])).tolist()


def cloud(rng, centre, velocity, spread=(0.12, 0.12, 0.35), doppler_std=0.2, count=25):
    places = rng.normal(centre, spread, (count, 3))
    doppler = places[:, :2] @ velocity / np.linalg.norm(places, axis=1) + rng.normal(0, doppler_std, count)
    return np.column_stack([places, doppler, np.full(count, 20)])


def walker(start, velocity):
    return lambda rng, t: cloud(rng, [*np.add(start, np.multiply(velocity, t)), 1], np.array(velocity))


def fan(rng, t):
    return cloud(rng, [3, -1, 2.7], np.zeros(2), (0.2, 0.2, 0.05), 1.2)


def tracked(sources, radar=None, smooth=False, **keys):
    """Rows of t, id, x, y."""
    rng = np.random.default_rng(0)
    frames = [rfsense.PointFrame(t, np.vstack([source(rng, t) for source in sources])) for t in TIMES_S]
    rig = rfsense.load_rig({"sensors": {"radar": {"type": "radar", **(radar or {})}}, **keys})
    return rows_of(rfsense.track(rig, {"radar": frames}, smooth=smooth))


def rows_of(frames):
    return np.reshape([(f.stamp_s, track.id, *track.position) for f in frames for track in f.tracks], (-1, 4))


@pytest.mark.parametrize(("method", "smooth"), [("default", False), ("default", True), ("paper", False)])
def test_a_fan_gives_no_track_and_someone_under_it_is_followed(method, smooth):
    radar, walk = {"method": method}, walker([0.8, -1], [0.8, 0])
    assert len(tracked([fan], radar, smooth)) > 30
    assert len(tracked([fan], radar, smooth, zones={"fan": FAN})) == 0
    t, ids, x, y = tracked([fan, walk], radar, smooth, zones={"fan": FAN}).T
    assert len(t) > 45 and len(set(ids)) == 1 and np.hypot(x - 0.8 - 0.8 * t, y + 1).max() < 0.4


def test_someone_who_first_moves_under_the_fan_is_found_there():
    assert tracked([fan, walker([2.5, -1], [0.5, 0])], zones={"fan": FAN})[0, 2] < 3.5


def test_points_that_are_not_finite_do_no_harm():
    def wild(rng, t):
        return [[np.nan, 0, 0, 0, 1], [np.inf, -np.inf, 1, 0, 1]]

    rows = tracked([wild, walker([0.8, -1], [0.8, 0])], {"area": [0, 7, -3, 3]}, zones={"fan": FAN}, robot={})
    assert len(rows) > 45 and np.isfinite(rows).all()


@pytest.mark.parametrize("smooth", [False, True])
def test_a_radar_reports_people_in_its_area_only(smooth):
    rows = tracked([walker([1, 0], [1, 0]), walker([5, 3], [-0.5, 0])], {"area": [2.5, 5, -1, 1]}, smooth)
    assert len(set(rows[:, 1])) == 1
    assert 2.5 <= rows[:, 2].min() < 2.9 and 4.7 < rows[:, 2].max() <= 5


@pytest.mark.parametrize(
    ("walls", "radar", "is_tracked"),
    [
        (ROOM, {}, False),
        (ROOM[:3], {}, False),
        (ROOM, {"pose": {"x": -0.15}}, False),  # on its wall, by a rough measure
        ([[5, -3, 5, 3]], {}, True),
        ([*edges_of(box([-0.1, 9, -3, 3])).tolist(), [5, -3, 5, 3]], {}, True),
        (edges_of(box([5, 9, -3, 3])).tolist(), {}, True),  # it looks in from outside
        (edges_of(box([8, 12, -3, 3])).tolist(), {}, True),  # before a house
        (edges_of(box([-6, 0.1, -3, 3])).tolist(), {}, True),  # it hangs on a house, and looks away
        ([*ROOM[:1], [5, -3, 5, -0.7], [5, 0.7, 5, 3], *ROOM[2:]], {}, True),  # through the door
    ],
)
def test_nobody_is_tracked_behind_an_outer_wall(walls, radar, is_tracked):
    assert bool(len(tracked([walker([5.6, 0], [0.35, 0])], radar, walls=walls))) == is_tracked


def test_a_track_that_goes_through_an_outer_wall_stops_at_it():
    t, _, x, _ = tracked([walker([2, 0], [0.8, 0])], walls=ROOM).T
    assert 4.9 < x.max() <= 5 and 3.5 < t.max() < 4.4


def test_the_papers_method_knows_no_walls():
    sources, radar = [walker([2, 0], [0.8, 0])], {"method": "paper"}
    rows = tracked(sources, radar, walls=ROOM)
    assert rows[:, 2].max() > 6 and (rows == tracked(sources, radar)).all()


def ways(t):
    """A fixture at (3, −1), and someone who walks through it."""
    return np.array([[3, -1, 0, 0], [0.8 + 0.8 * t, -1.5, 0.8, 0]], np.float32)


@pytest.mark.parametrize(("z", "ids"), [(None, [1]), ([2.3, 4], [0, 1])])
def test_another_trackers_fixture_is_withheld_unless_the_zone_is_overhead(z, ids):
    rig = rfsense.load_rig({"sensors": {"legs": {"type": "tracks"}}, "zones": {"table": FAN | {"z": z}}})
    frames = [
        rfsense.TrackFrame(t, tuple(rfsense.Track(n, state, np.eye(4)) for n, state in enumerate(ways(t))))
        for t in TIMES_S
    ]
    assert all([track.id for track in frame.tracks] == ids for frame in rfsense.track(rig, {"legs": frames}))


def test_an_array_withholds_a_fan_and_follows_someone_under_it():
    rig = rfsense.load_rig({"sensors": {"array": ARRAY | {"area": [0, 7, -3, 3]}}, "zones": {"fan": FAN}})
    covariances, strengths = np.tile(np.eye(4, dtype=np.float32) / 100, (2, 1, 1)), np.full(2, 12, np.float32)
    found = [rfsense.Detections(t, ways(t), covariances, strengths) for t in TIMES_S]
    assert len(set(rows_of(map(rfsense.mimo_tracker(replace(rig, zones={}), "array").step, found))[:, 1])) == 2
    t, ids, _, y = rows_of(map(rfsense.mimo_tracker(rig, "array").step, found)).T
    assert len(t) > 55 and len(set(ids)) == 1 and y == pytest.approx(-1.5, abs=0.05)


def test_an_ignored_zone_rides_on_its_frame(tmp_path):
    with BagWriter(tmp_path / "tf") as bag:
        for t in TIMES_S:
            bag.write("/tf", TF, [FrameLink(t, "map", "cart", Transform.from_angles([2 + t / 2, 1, 0], t))], t)
    rng, sources = np.random.default_rng(0), [walker([2, 1], [0.5, 0]), walker([2, -1], [0.5, 0])]
    frames = [rfsense.PointFrame(t, np.vstack([source(rng, t) for source in sources])) for t in TIMES_S]
    cart = {"polygon": box([-0.6, 0.6, -0.6, 0.6]), "frame": "cart", "ignore": True}
    rig = rfsense.load_rig({"sensors": {"radar": {"type": "radar"}}, "zones": {"cart": cart}})
    rows = rows_of(rfsense.track(rig, {"radar": frames}, tf=tmp_path / "tf"))
    assert len(rows) > 45 and rows[:, 3].max() < 0
    with pytest.raises(rfsense.RfsenseError, match="zone 'cart' is in the frame 'cart', so it needs a bag with /tf"):
        rfsense.track(rig, {"radar": frames})


def test_people_are_tracked_without_the_robots_tf_and_a_note_says_so():
    rng, walk = np.random.default_rng(0), walker([2, 0], [0.5, 0])
    rig = rfsense.load_rig({"sensors": {"radar": {"type": "radar"}}, "robot": {"frame": "base_footprint"}})
    result = offline.track(rig, {"radar": InMemory([rfsense.PointFrame(t, walk(rng, t)) for t in TIMES_S])})
    assert len(result.people) == 60 and result.people[-1].tracks
    assert "'base_footprint' had no pose at 60 updates" in result.findings["radar"].notes[0]


@pytest.mark.parametrize("escorted", [False, True])
def test_a_fixed_radar_leaves_out_the_robot_and_its_images_and_keeps_its_escort(escorted):
    scene = robot_scene({"west": WEST}, 0, escorted, duration_s=15)
    runs = tracked_with(scene, [{"robot": None}, {}, {"walls": ()}])
    plain, known, unwalled = (counts[1:] / counts[0] for counts in (counted(scene, run) for run in runs))
    assert plain[0] > 0.2 and known[0] < 0.01 and unwalled[1] < 0.15
    assert known[2] > 0.9 or not escorted


def test_an_array_leaves_out_the_robot():
    scene = robot_scene({"array": ARRAY}, 0, escorted=False, duration_s=4)
    plain, known = (counted(scene, run) for run in tracked_with(scene, [{"robot": None}, {}]))
    assert plain[1] > plain[0] / 2 and known[1] == 0
