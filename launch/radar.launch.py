"""Tracks people with one mmWave radar.

    ros2 launch rfsense radar.launch.py file:=walk.csv rviz:=true

driver or replay -> SENSOR/points -> tracker -> SENSOR/tracks, SENSOR/track_clouds -> markers
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.launching import arguments, start


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(), OpaqueFunction(function=start, kwargs={"kind": "radar"})])
