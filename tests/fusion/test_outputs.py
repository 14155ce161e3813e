"""What a robot takes from /people: paths, the standard messages and Nav2's clouds."""

import math
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml

import rfsense
from rfsense.core.transforms import TransformTree
from rfsense.io.bag import BagReader, BagWriter
from rfsense.io.messages.motion import TF
from rfsense.io.messages.points import POINTS
from rfsense.io.messages.predictions import PREDICTIONS
from rfsense.io.messages.standard import DETECTIONS_3D, PEOPLE, POSES
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.settings_file import write_settings_file
from rfsense.rig.recording import InMemory
from rfsense.running import offline
from rfsense.running.timeline import Playback
from rfsense.track_fusion.obstacles import ObstacleSettings
from rfsense_ros.graph import people_nodes, whole_graph
from rfsense_ros.marker_shapes import MARKERS

NAV2 = Path(__file__).parents[2] / "config" / "nav2" / "nav2_params.yaml"
ADA = rfsense.Track(7, np.array([2, 3, 0, 1.0]), np.diag([0.01, 0.04, 1, 1]), np.diag([0.09, 0.04]), "=Zoë", 0.9)


def rig_of(tmp_path, **keys):
    write_settings_file(tmp_path / "rig.yaml", keys)
    return rfsense.load_rig(tmp_path / "rig.yaml")


def test_paths_are_the_same_live_and_in_a_bag_and_are_drawn(graph, watch, tmp_path):
    rig = rig_of(tmp_path, sensors={"legs": {"type": "tracks"}}, walls=[[5, -9, 5, 9]])
    frames = watch({3: lambda t: (t, 0)}, 5, start_s=0.5, seed=0, sees=lambda _, t: t > 0.7)[:40]
    with BagWriter(tmp_path / "bag") as bag:
        offline.track(rig, {"legs": InMemory(frames)}, bag=bag)
    with BagReader(tmp_path / "bag") as bag:
        stored = [frame for _, frame in bag.read({"/people/predictions": PREDICTIONS})]
    graph.host.start(people_nodes(rig, ()))
    live, drawn = graph.gather("/people/predictions", PREDICTIONS), graph.gather("/people/markers", MARKERS)
    send = graph.sender("/legs/tracks", TRACKS)
    graph.connect()
    graph.wait(lambda: drawn)
    for frame in frames:
        send(frame)
    graph.wait(lambda: len(live) == len(frames))
    assert not live[0].predictions and live[-1].times_s[-1] == 3
    for found, wanted in zip(live, stored, strict=True):
        for own, other in zip(found.predictions, wanted.predictions, strict=True):
            np.testing.assert_allclose(own.positions, other.positions, atol=1e-6)
            np.testing.assert_allclose(own.covariances, other.covariances, atol=1e-6)
    (last,) = live[-1].predictions
    assert last.id == 3 and 4.5 < last.positions[-1, 0] < 5

    def points(group):
        return np.array([(p.x, p.y) for marker in drawn[-1] if marker.ns == group for p in marker.points])

    graph.wait(lambda: np.array_equal(points("paths ahead"), last.positions))
    rim = points("ellipses ahead")[-10:] - last.positions[-1]
    assert (rim @ np.linalg.inv(last.covariances[-1]) * rim).sum(axis=1) == pytest.approx([5.991] * 10)


def bridged(graph, topic, codec, *tracks, **parameters):
    """What the bridge makes of each track in turn, and then of an empty room."""
    graph.start("bridge", **parameters)
    heard, send = graph.gather(topic, codec), graph.sender("/people", TRACKS)
    graph.connect()
    graph.wait(lambda: graph.host.nodes[-1].count_subscribers(topic))
    for number, present in enumerate([*((track,) for track in tracks), ()]):
        send(rfsense.TrackFrame(10.0 + number, present))
    graph.wait(lambda: len(heard) >= len(tracks) + (topic != "/tf"))
    return heard


def test_each_person_has_a_frame_that_keeps_its_heading_when_they_stop(graph):
    (walking,), (standing,) = bridged(graph, "/tf", TF, ADA, replace(ADA, state=np.array([2, 4, -0.05, 0])))
    assert (walking.parent, walking.child, walking.stamp_s) == ("map", "people/person_7", 10)
    assert standing.transform.translation.tolist() == [2, 4, 0]
    assert [walking.transform.yaw_rad, standing.transform.yaw_rad] == pytest.approx([math.pi / 2] * 2)
    tree = TransformTree()
    tree.add(walking)
    assert not tree.links(static=False)


def test_poses_come_also_for_an_empty_room_and_without_tf(graph):
    one, none = bridged(graph, "/people/poses", POSES, ADA, publish_tf=False)
    (pose,) = one.poses
    assert (one.header.frame_id, one.header.stamp.sec, pose.position.x, pose.position.y) == ("map", 10, 2, 3)
    assert pose.orientation.z == pytest.approx(math.sqrt(0.5)) and not none.poses
    assert "/tf" not in [publisher.topic_name for publisher in graph.host.nodes[-1].publishers]


def test_people_msgs(graph):
    pytest.importorskip("people_msgs.msg", reason="people_msgs is not installed")
    named, coasting, none = bridged(graph, "/people/social", PEOPLE, ADA, replace(ADA, identity="", unseen_s=1.0))
    (person,), (later,) = named.people, coasting.people
    assert (person.name, person.position.y, person.velocity.y, person.reliability) == ("7", 3, 1, 1)
    assert (person.tagnames, person.tags, later.tags, none.people) == (["identity"], ["=Zoë"], [], [])
    assert (later.name, later.reliability) == ("7", pytest.approx(1 / math.e))


def test_vision_msgs(graph):
    pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    one, none = bridged(graph, "/people/detections", DETECTIONS_3D, ADA)
    (found,) = one.detections
    (result,), box = found.results, found.bbox
    assert (found.id, found.header, result.hypothesis.class_id, result.hypothesis.score) == (
        "7",
        one.header,
        "person",
        1,
    )
    assert (box.center.position.x, box.center.position.z, box.center.orientation.w) == (2, 0.85, 1)
    assert [box.size.x, box.size.y, box.size.z] == pytest.approx([0.6, 0.4, 1.7])
    assert result.pose.covariance[[0, 7]].tolist() == [0.01, 0.04] and not none.detections


def test_the_bridge_offers_what_is_installed(graph):
    topics = [publisher.topic_name for publisher in graph.start("bridge").publishers]
    for topic, package in (("/people/social", "people_msgs"), ("/people/detections", "vision_msgs")):
        assert (topic in topics) == bool(find_spec(package))


def test_clouds_come_for_an_empty_room_and_stop_when_the_sensors_die_or_hang(graph, tmp_path):
    rig = rig_of(tmp_path, sensors={"radar": {"type": "radar"}})
    graph.host.start(whole_graph(rig, Playback(), drivers=False))
    marks, clearing = graph.gather("/people/obstacles", POINTS), graph.gather("/people/clearing", POINTS)
    send, hung = graph.sender("/radar/points", POINTS, "radar"), graph.sender("/radar/tracks", TRACKS)
    graph.connect()
    for n in range(1, 11):
        send(rfsense.PointFrame(n / 10, np.empty((0, 5), np.float32)))
    graph.wait(lambda: len(marks) == len(clearing) == 10)
    for _ in range(5):
        hung(rfsense.TrackFrame(marks[-1].stamp_s, (ADA,)))
    graph.host.spin(timeout_s=1.2)  # long enough for every node's timers
    assert len(marks) == len(clearing) == 10


@pytest.mark.parametrize("name", ["local_costmap", "global_costmap"])
def test_nav2s_costmaps_fit_the_clouds(name):
    costmap, ours = yaml.safe_load(NAV2.read_text(encoding="utf-8"))[name][name]["ros__parameters"], ObstacleSettings()
    assert all(costmap[layer]["plugin"].startswith("nav2_costmap_2d::") for layer in costmap["plugins"])
    assert costmap["plugins"][-2:] == ["people_layer", "inflation_layer"]
    assert costmap["resolution"] >= ours.spacing_m and 1 / costmap["update_frequency"] < ours.clear_s
    layer = costmap["people_layer"]
    marking, clearing = sources = [layer[source] for source in layer["observation_sources"].split()]
    assert [(s["topic"], s["marking"], s["clearing"]) for s in sources] == [
        ("/people/obstacles", True, False),
        ("/people/clearing", False, True),
    ]
    assert all(s["max_obstacle_height"] > ours.height_m and 0.2 < s["expected_update_rate"] <= 1 for s in sources)
    assert clearing["raytrace_max_range"] >= marking["obstacle_max_range"]


def test_ros_reads_nav2s_file_and_its_monitor_watches_the_cloud(graph):
    from rclpy.node import Node

    node = Node(
        "collision_monitor",
        context=graph.host.context,
        cli_args=["--ros-args", "--params-file", str(NAV2)],
        automatically_declare_parameters_from_overrides=True,
    )
    values = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    assert "people" in values["observation_sources"] and values["people.topic"] == "/people/obstacles"
    assert values["people.source_timeout"] > 0
