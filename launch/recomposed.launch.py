"""Stages recombine through topics: the array's detections go to the radar's tracker in place of GM-PHD.

    ros2 launch rfsense recomposed.launch.py scene:=mimo rviz:=true

SENSOR/csi -> calibration -> locator -> SENSOR/detections -> radar_tracker -> SENSOR/tracks -> markers
"""

from dataclasses import replace

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.graph import GraphNode
from rfsense_ros.launching import arguments, start

# With no rig, the radar's tracker stands at the origin of the map frame, which the detections are in.
# Each detection is a whole body, at its centre.
RADAR_TRACKER = {
    "executable": "radar_tracker",
    "remappings": {"points": "detections"},
    "parameters": {"tracker.points_per_detection": 10, "tracker.body_depth_m": 0.0},
}


def swap_tracker(nodes: list[GraphNode]) -> list[GraphNode]:
    return [replace(node, **RADAR_TRACKER) if node.executable == "mimo_tracker" else node for node in nodes]


def generate_launch_description() -> LaunchDescription:
    starting = OpaqueFunction(function=start, kwargs={"kind": "mimo", "rewire": swap_tracker})
    return LaunchDescription([*arguments(without=["model"]), starting])
