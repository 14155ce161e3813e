"""Starts every sensor of a rig, and joins their tracks.

    ros2 launch rfsense rig.launch.py rig:=flat.yaml rviz:=true
    ros2 launch rfsense rig.launch.py scene:=flat rviz:=true

each SENSOR/tracks -> fusion -> people -> markers, obstacles, evaluation
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from rfsense_ros.launching import arguments, start


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(without=["sensor"]), OpaqueFunction(function=start)])
