"""The launch files, run by upstream's launch service in a process of their own."""

import importlib.util
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import rclpy
import yaml
from geometry_msgs.msg import PoseArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from rfsense.core.errors import RfsenseError
from rfsense.io.bag import BagReader
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.messages.zones import ZONES
from rfsense.rig.kinds import RADIOS
from rfsense.running.timeline import Playback
from rfsense.sim.scene import load_scene
from rfsense.sim.simulate import simulate
from rfsense_ros.graph import leave_out, whole_graph
from rfsense_ros.views import view_for

ROOT = Path(__file__).parents[2]
needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None, reason="launch_ros is not among the wheels; source a ROS 2"
)
INCLUDE = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

arguments = [word.split(":=") for word in sys.argv[2:]]
included = IncludeLaunchDescription(PythonLaunchDescriptionSource(sys.argv[1]), launch_arguments=arguments)
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([GroupAction([PushRosNamespace("robot"), included])]))
sys.exit(service.run())
"""


def launch_until_tracked(graph, folder, file, topic, *arguments):
    tracks = graph.gather(f"/robot/{topic}", TRACKS)
    command = [sys.executable, "-c", INCLUDE, str(ROOT / "launch" / f"{file}.launch.py"), *arguments]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, start_new_session=True)
        try:
            graph.wait(lambda: process.poll() is not None or sum(bool(f.tracks) for f in tracks) > 5, timeout_s=250)
            process.send_signal(signal.SIGINT)
            process.wait(60)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    output = (folder / "log").read_text()
    assert process.returncode == 0, output
    assert not any(word in output for word in ("Traceback", "has died")), output
    assert any(frame.tracks for frame in tracks)


@needs_launch
@pytest.mark.parametrize(("file", "scene"), [*((kind, kind) for kind in RADIOS), ("recomposed", "mimo")])
def test_a_pipeline_tracks_when_included_under_a_namespace(graph, tmp_path, file, scene):
    (name,) = load_scene(scene).rig.sensors
    launch_until_tracked(graph, tmp_path, file, f"{name}/tracks", f"scene:={scene}", "rate:=3")


@needs_launch
def test_the_example_swaps_a_stage_with_public_names_alone(graph, tmp_path):
    launch_until_tracked(graph, tmp_path, "../examples/swapped", "lab/tracks")
    assert "mimo_tracker" not in (tmp_path / "log").read_text()


def test_a_replay_waits_for_the_node_that_replaces_one_of_ours(graph, room):
    nodes = whole_graph(room.rig, Playback(room.files, rate=20), namespace="/a")
    with pytest.raises(RfsenseError, match="did you mean 'radar/tracker'"):
        leave_out(nodes, ["radar/traker"], "/a")
    graph.host.start(leave_out(nodes, ["radar/tracker"], "/a"))
    replay, clouds = graph.host.nodes[-1], []
    assert not graph.host.spin(lambda: replay.finished, timeout_s=3)
    stranger = Node("tracker", namespace="/a/radar", context=graph.host.context)  # it sends no diagnostics
    stranger.create_subscription(PointCloud2, "points", clouds.append, 100)
    waiter = SingleThreadedExecutor(context=graph.host.context)
    graph.wait(lambda: rclpy.spin_once(stranger, executor=waiter, timeout_sec=0) or len(clouds) == 80)
    stranger.destroy_node()


@needs_launch
def test_a_whole_rig_replays_a_file_and_records(graph, tmp_path, room):
    zones = {"room": {"polygon": [[0, -3], [7, -3], [7, 3], [0, 3]]}}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(yaml.safe_load(room.rig.path.read_text()) | {"zones": zones}))
    counts, poses = graph.gather("/robot/left/people/zones", ZONES), []
    graph.probe.create_subscription(PoseArray, "/robot/left/people/poses", poses.append, 100)
    arguments = ["rig:=rig.yaml", f"file:={room.files['radar'][0]}", "record:=bag", "namespace:=left"]
    launch_until_tracked(graph, tmp_path, "rig", "left/people", *arguments)
    with BagReader(tmp_path / "bag") as bag:
        assert bag.counts["/robot/left/radar/points"] > 5
        assert bag.counts["/robot/left/people/zones"] and bag.counts["/robot/left/people/predictions"]
        assert "/robot/left/people/poses" not in bag.counts
    graph.wait(lambda: any(frame.events for frame in counts) and any(message.poses for message in poses))


def topics_in(view):
    displays = view["Visualization Manager"]["Displays"]
    displays = [member for display in displays for member in display.get("Displays", [display])]
    types = {"Map": "OccupancyGrid"}
    return {d["Topic"]["Value"]: types.get(name := d["Class"].split("/")[1], name) for d in displays if "Topic" in d}


def test_every_topic_in_the_rigs_view_is_published_with_the_type_that_its_display_takes(graph, tmp_path):
    made = simulate(replace(load_scene("flat"), duration_s=1.0), tmp_path)
    graph.host.start(whole_graph(made.rig, Playback(made.files)))
    views = [view_for(made.rig, sensors, ROOT / "rviz") for sensors in (None, *([name] for name in made.rig.sensors))]
    wanted = {topic: kind for view in views for topic, kind in topics_in(yaml.safe_load(yaml.safe_dump(view))).items()}
    del wanted["ground_truth/odometry"], wanted["ground_truth/path"]  # these come with a truth that has no names
    graph.wait(lambda: all(graph.probe.count_publishers(f"/{topic}") for topic in wanted))
    for topic, kind in wanted.items():
        assert graph.probe.get_publishers_info_by_topic(f"/{topic}")[0].topic_type.endswith(f"/{kind}")
