"""Locates 60 GHz transmitters and a moving target together, and warns of blockage.

    ros2 launch rfsense bistatic.launch.py rig:=corridor.yaml file:=walk.csv rviz:=true

source with front end, or replay -> SENSOR/doppler -> estimator -> SENSOR/tracks, /tf -> warning, markers
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.launching import arguments, start


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [*arguments(without=["model"]), OpaqueFunction(function=start, kwargs={"kind": "bistatic"})]
    )
