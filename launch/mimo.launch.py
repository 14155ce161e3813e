"""Tracks people with a distributed antenna array.

    ros2 launch rfsense mimo.launch.py rig:=lab.yaml file:=csi.npy rviz:=true

SENSOR/csi -> calibration -> locator -> SENSOR/detections, SENSOR/likelihood -> tracker -> SENSOR/tracks -> markers
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.launching import arguments, start


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(without=["model"]), OpaqueFunction(function=start, kwargs={"kind": "mimo"})])
