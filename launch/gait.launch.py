"""Tracks people with one radar, and names them by their gait.

    ros2 launch rfsense gait.launch.py model:=home file:=walk.csv rviz:=true

SENSOR/points -> tracker -> SENSOR/track_clouds -> identifier -> SENSOR/tracks -> markers
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.launching import arguments, start


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(model=None), OpaqueFunction(function=start, kwargs={"kind": "radar"})])
