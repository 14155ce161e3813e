"""Counts and events from tracks whose ways are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rfsense
from benchmarks import zones_passes
from rfsense.core.geometry import FrameLink, Transform
from rfsense.core.polygons import box
from rfsense.core.tracks import Track, TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.sim.scene import load_scene
from rfsense.zones.counter import ZoneCounter, count_zones
from rfsense.zones.usage import usage_of

DOOR = {"polygon": box([3, 4.5, -1, 1])}


def rig_with(zones, sensors=None, **keys):
    return rfsense.load_rig({"sensors": sensors or {"radar": {"type": "radar"}}, "zones": zones, **keys})


def people(ways, duration_s, start_s=0.0):
    """At 10 Hz. Each way gives a place, or None while there is no track."""
    frames = []
    for t in (start_s + np.arange(round(10 * duration_s)) / 10).tolist():
        places = {track: way(t) for track, way in ways.items()}
        tracks = (Track(n, np.array([*at, 0.0, 0.0]), np.eye(4)) for n, at in places.items() if at is not None)
        frames.append(TrackFrame(t, tuple(tracks)))
    return frames


def counted(rig, frames, tracks=None, transforms=None):
    return count_zones(rig, frames, tracks or dict.fromkeys(rig.sensors, frames), transforms or TransformTree())


def events(frames):
    return [(round(f.stamp_s, 1), e.event, e.track, e.count) for f in frames for e in f.events]


def test_two_walkers_enter_and_leave_where_the_margins_say():
    frames = counted(rig_with({"door": DOOR}), people({7: lambda t: (1 + t, 0), 9: lambda t: (7 - t, 0.5)}, 6))
    # In by 0.125 m; out by 0.25 m, for 0.15 s.
    assert events(frames) == [(2.2, "enter", 7, 1), (2.7, "enter", 9, 2), (4.0, "leave", 7, 1), (4.5, "leave", 9, 0)]
    assert (frames[30].zones[0].count, frames[30].zones[0].tracks, frames[0].zones[0].count) == (2, (7, 9), 0)
    usage = usage_of(frames)["door"]
    assert (usage.visits, usage.most, usage.unknown_s) == (2, 2, 0)
    assert (usage.occupied_s, usage.spent_s[7], usage.spent_s[9]) == pytest.approx((2.3, 1.8, 1.8))


@pytest.mark.parametrize("seed", range(8))
def test_someone_who_stands_on_the_edge_enters_once(seed):
    noise = np.random.default_rng(seed).normal([3, 0], 0.1, (300, 2))
    frames = counted(rig_with({"door": DOOR}), people({0: lambda t: noise[round(10 * t)]}, 30))
    assert np.count_nonzero(np.diff(noise[:, 0] > 3)) > 100
    assert [event[1] for event in events(frames)] == ["enter"]


def test_someone_who_stops_just_inside_enters_after_a_second():
    assert events(counted(rig_with({"door": DOOR}), people({0: lambda t: (3.05, 0)}, 3))) == [(1.0, "enter", 0, 1)]


@given(st.floats(0.3, 3), st.floats(0, 0.3), st.sampled_from([0.1, 0.3, 1.5]))
def test_a_zone_is_never_stepped_over(speed_m_s, start_m, width_m):
    rig = rig_with({"line": {"polygon": box([3, 3 + width_m, -1, 1])}})
    frames = counted(rig, people({0: lambda t: (2 + start_m + speed_m_s * t, 0)}, 4 / speed_m_s))
    assert [event[1] for event in events(frames)] == ["enter", "leave"]


@pytest.mark.parametrize("seed", range(12))
def test_events_add_up_to_the_count_whoever_comes_and_goes(seed):
    rng = np.random.default_rng(seed)
    ways = np.array([3.7, 0]) + np.cumsum(rng.normal(0, 0.2, (4, 80, 2)), axis=1)
    is_there = np.repeat(rng.random((4, 10)) < 0.7, 8, axis=1)
    walkers = {n: lambda t, n=n: ways[n, round(10 * t)] if is_there[n, round(10 * t)] else None for n in range(4)}
    inside = set()
    for frame in counted(rig_with({"door": DOOR}), people(walkers, 8) * 2):
        for event in frame.events:
            assert (event.track in inside) == (event.event == "leave")
            inside ^= {event.track}
            assert event.count == len(inside)
        assert (set(frame.zones[0].tracks), frame.zones[0].count) == (inside, len(inside))


def test_a_blink_is_no_leaving_and_a_new_id_is_no_second_person():
    ways = {0: lambda t: None if 1 <= t < 1.6 or t >= 3 else (3.7, 0), 1: lambda t: (3.9, 0) if 3.3 < t < 5 else None}
    expected = [(0.0, "enter", 0, 1), (3.4, "leave", 0, 0), (3.4, "enter", 1, 1), (6.0, "leave", 1, 0)]
    assert events(counted(rig_with({"door": DOOR}), people(ways, 7))) == expected


def test_a_zone_above_all_heads_counts_nobody():
    rig = rig_with({"high": DOOR | {"z": [2.3, 4]}, "low": DOOR | {"z": [0.5, 1]}, "fan": DOOR | {"ignore": True}})
    last = counted(rig, people({0: lambda t: (3.7, 0)}, 1))[-1]
    assert [(zone.zone, zone.count) for zone in last.zones] == [("high", 0), ("low", 1)]


@pytest.mark.parametrize(
    ("radar", "walls", "area", "coverage"),
    [
        ({}, [], [3, 5, -1, 1], 1),
        ({}, [], [-3, -1, -1, 1], 0),
        ({}, [], [9, 11, -1, 1], 0),
        ({"view_half_angle_deg": 45}, [], [0, 4, -4, 4], 0.5),
        ({"view_half_angle_deg": 180, "view_range_m": 4}, [], [-4, 4, -4, 4], np.pi / 4),
        ({"area": [0, 3.5, -3, 3]}, [], [3, 5, -1, 1], 0.25),
        ({}, [[2, 0, 2, 5]], [3, 5, -1, 1], 0.5),
        ({}, [[0.02, -5, 0.02, 5]], [3, 5, -1, 1], 1),
        ({"pose": {"z": 3, "pitch_deg": 90}, "view_half_angle_deg": 45}, [], [-4, 4, -4, 4], np.pi / 16),
    ],
)
def test_coverage_is_the_share_in_view(radar, walls, area, coverage):
    rig = rig_with({"a": {"polygon": box(area)}}, {"radar": {"type": "radar", **radar}}, walls=walls)
    (zone,) = counted(rig, people({}, 0.1))[0].zones
    assert zone.coverage == pytest.approx(coverage, abs=0.04)
    assert zone.count == (0 if zone.coverage >= 0.5 else None)


def test_a_zone_is_unknown_while_its_sensor_is_dead_and_while_all_are():
    sensors = {"west": {"type": "radar"}, "east": {"type": "tracks", "area": [20, 30, -5, 5]}}
    rig = rig_with({"door": DOOR, "yard": {"polygon": box([21, 23, 0, 2])}}, sensors)
    fused = people({0: lambda t: (3.7, 0) if t < 3 else None}, 6) + people({}, 1, start_s=20)
    frames = counted(rig, fused, {"west": people({}, 2) + people({}, 1, start_s=20), "east": fused})
    counts = {round(frame.stamp_s, 1): [zone.count for zone in frame.zones] for frame in frames}
    assert [counts[t] for t in (1, 5, 7.4, 20)] == [[1, 0], [None, 0], [None, None], [0, 0]]
    assert events(frames) == [(0.0, "enter", 0, 1), (4.0, "leave", 0, None)]
    assert usage_of(frames)["yard"].unknown_s == pytest.approx(12.6)


@pytest.mark.parametrize(
    ("room", "sensors"),
    [("living room", ["window", "shelf"]), ("study", ["study"]), ("hall", ["hall"]), ("kitchen", ["kitchen"])],
)
def test_each_room_of_the_flat_depends_on_its_own_sensors(room, sensors):
    rig, nobody = load_scene("flat").rig, people({}, 0.1)
    for live in (sensors, rig.sensors.keys() - sensors):
        zones = counted(rig, nobody, dict.fromkeys(live, nobody))[0].zones
        assert {zone.zone for zone in zones if (zone.count is None) != (live is sensors)} == {room}


def driving(times_s):
    """Along y at 1 m/s, facing that way."""
    return [FrameLink(t, "map", "base_link", Transform.from_angles([4, t - 4, 0], np.pi / 2)) for t in times_s]


def test_a_zone_on_the_robot_passes_over_someone_also_when_tf_is_late():
    rig = rig_with({"ahead": {"polygon": box([0.5, 1.5, -0.5, 0.5]), "frame": "base_link"}})
    stander, whole, growing = people({0: lambda t: (4, 0)}, 9), TransformTree(), TransformTree()
    links = driving([frame.stamp_s for frame in stander[:60]])
    for link in links:
        whole.add(link)
    frames = counted(rig, stander, transforms=whole)
    assert events(frames) == [(2.7, "enter", 0, 1), (4.0, "leave", 0, 0)]
    assert (frames[50].zones[0].count, frames[-1].zones[0].count) == (0, None)  # TF has stopped

    counter, live = ZoneCounter(rig, growing), []
    growing.add(links[0])
    for index, frame in enumerate(stander):
        counter.hear("radar", frame.stamp_s)
        live += counter.step(frame)
        for link in links[max(index - 3, 0) : max(index - 2, 0)]:
            growing.add(link)
            live += counter.resume()
    assert live == frames


def test_real_passes_are_counted_once(real_data):
    passes, once, _, _, extra, _ = zones_passes.score(zones_passes.walk_of(real_data("mmgait/77GHz/022.csv")), 3, 4.5)
    assert passes > 40 and once >= passes - 1 and extra <= 1
