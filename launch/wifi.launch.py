"""Tracks a walker from Wi-Fi channel state.

    ros2 launch rfsense wifi.launch.py rig:=hall.yaml file:=rx1.dat,rx2.dat,rx3.dat rviz:=true

one source a receiver, or replay -> SENSOR/csi -> doppler -> SENSOR/doppler -> tracker -> SENSOR/tracks -> markers
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.launching import arguments, start


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(without=["model"]), OpaqueFunction(function=start, kwargs={"kind": "wifi"})])
