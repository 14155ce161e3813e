"""Zones on the topic, in zones.csv, in the bag and in RViz's markers."""

from dataclasses import replace

import numpy as np
import pytest

import rfsense
from benchmarks.fusion_scenes import WEST
from benchmarks.zones_robot import robot_scene
from command_line import rfsense as run
from command_line import rows_of
from rfsense.core.polygons import box
from rfsense.core.zone_settings import Zone
from rfsense.io.bag import BagReader
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.messages.zones import ZONES
from rfsense.io.settings_file import write_settings_file
from rfsense.running import offline
from rfsense.running.timeline import Playback
from rfsense.sim.simulate import simulate
from rfsense_ros.graph import whole_graph
from rfsense_ros.marker_shapes import MARKERS

FORMULA = '=HYPERLINK("x"), Zoë'
DOOR = {"polygon": box([3, 4.5, -1, 1]).tolist()}


@pytest.fixture
def folder(tmp_path):
    """A walk through the door, as another tracker gives it, and a rig with and without zones."""
    sensors = {"legs": {"type": "tracks"}}
    write_settings_file(tmp_path / "rig.yaml", {"sensors": sensors, "zones": {FORMULA: DOOR}})
    write_settings_file(tmp_path / "plain.yaml", {"sensors": sensors})
    (tmp_path / "walk.csv").write_text("t,track,x,y\n" + "".join(f"{n / 10},4,{1 + n / 10},0\n" for n in range(60)))
    return tmp_path


def track(folder, rig="rig.yaml", **options):
    return run("track", "--rig", folder / rig, folder / "walk.csv", "--out", folder / "out", **options)


def test_track_writes_the_events_and_replaces_only_its_own(folder):
    table = folder / "out" / "zones.csv"
    assert f"Zone {FORMULA}: 1 entered" in track(folder).stdout
    assert table.read_text(encoding="utf-8").startswith("t,zone,event,track,count,")
    rows = rows_of(table)
    assert [(r["zone"], r["event"], r["track"], r["count"]) for r in rows] == [
        (f"'{FORMULA}", "enter", "4", "1"),
        (f"'{FORMULA}", "leave", "4", "0"),
    ]
    with BagReader(folder / "out" / "bag") as bag:
        stored = [(f.stamp_s, e.zone, e.event) for _, f in bag.read({"/people/zones": ZONES}) for e in f.events]
    assert stored == [(pytest.approx(float(row["stamp"])), FORMULA, row["event"]) for row in rows]

    track(folder, "plain.yaml")
    assert not table.exists()
    table.write_text("my own zones\n")
    assert "zones.csv: would be overwritten" in track(folder, fails=True).stderr
    assert table.read_text() == "my own zones\n"


def test_live_and_offline_give_the_same_events(graph, tmp_path):
    scene = robot_scene({"west": WEST}, 1, escorted=True, duration_s=12)
    x = float(np.median(scene.walkers[0].motion.position(np.arange(12))[:, 0]))
    zones = {
        "west": Zone(polygon=box([0, x, 0, 6]).tolist()),
        "east": Zone(polygon=box([x, 7, 0, 6]).tolist()),
        "ahead": Zone(polygon=box([0.1, 2, -2, 2]).tolist(), frame="base_link"),
        "behind": Zone(polygon=box([-2, -0.1, -2, 2]).tolist(), frame="base_link"),
        "at the radar": Zone(polygon=box([0, 4, -3, 3]).tolist(), frame="west"),
    }
    made = simulate(replace(scene, rig=replace(scene.rig, zones=zones)), tmp_path)
    expected = offline.track(made.rig, made.files, tf_bags=made.tf_bags).zones

    heard = graph.gather("/people/zones", ZONES)
    graph.host.start(whole_graph(made.rig, Playback(made.files, tf_bags=made.tf_bags, rate=20)))
    graph.wait(lambda: graph.host.nodes[-1].finished)
    graph.drain()

    def events(frames):
        return [(round(frame.stamp_s, 4), event) for frame in frames for event in frame.events]

    assert events(heard) == events(expected)
    assert len({event.zone for _, event in events(expected)}) >= 4
    assert {event.event for _, event in events(expected)} == {"enter", "leave"}
    assert expected[-1].zones in [frame.zones for frame in heard]


def test_zones_are_unknown_before_the_sensors_start_and_after_they_all_stop(graph, folder):
    for executable in ("fusion", "zones"):
        graph.start(executable, rig=str(folder / "rig.yaml"))
    heard, drawn = graph.gather("/people/zones", ZONES), graph.gather("/people/zone_markers", MARKERS)
    send = graph.sender("/legs/tracks", TRACKS)
    graph.connect()

    def shows(state):
        return drawn and f"{FORMULA}: {state}" in [marker.text for marker in drawn[-1]]

    def sending(tracks):
        send(rfsense.TrackFrame(len(heard) / 10, tracks))
        return True

    graph.wait(lambda: heard and shows("unknown"))
    assert heard[0].zones[0].count is None
    graph.wait(lambda: sending(()) and shows(0))
    assert {"x": 3, "y": -1} in [{"x": at.x, "y": at.y} for marker in drawn[-1] for at in marker.points]
    someone = rfsense.Track(3, np.array([3.7, 0, 0, 0]), np.eye(4), identity="Zoë")
    graph.wait(lambda: sending((someone,)) and shows(1))
    assert [(f.zones[0].tracks, f.zones[0].identities) for f in heard if f.events] == [((3,), ("Zoë",))]
    graph.wait(lambda: shows("unknown") and heard[-1].zones[0].count is None)
    assert "people" in graph.host.nodes[-1].health.problems
