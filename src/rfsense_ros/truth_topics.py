"""The topics under ground_truth/, and a listener that finds them as they appear."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from rfsense.geometry import MAP_FRAME
from rfsense.io.messages.motion import ODOMETRY, Odometry
from rfsense.io.trajectories import truth_name
from rfsense.transforms import TransformError

if TYPE_CHECKING:
    from rfsense_ros.node import RigNode

_MAX_TOPICS = 256


def odometry_topic(name: str) -> str:
    """Where a person's truth goes. A name that ROS would refuse is spelt so that it fits and stays distinct."""
    token = "_".join(re.findall(r"[A-Za-z0-9]+", name))
    if token != name:
        token = f"{token}_{zlib.crc32(name.encode()):08x}".lstrip("_")
    if token[:1].isdigit():
        token = f"person_{token}"
    return f"ground_truth/{token}/odometry" if name else "ground_truth/odometry"


class TruthListener:
    """Calls back with a name and a pose in the map frame, for ground_truth/**/odometry and the parameter `odometry`."""

    def __init__(self, node: RigNode, callback: Callable[[str, Odometry], None]) -> None:
        self._node, self._callback = node, callback
        self._prefix = node.resolve_topic_name("ground_truth") + "/"
        self._topics: set[str] = set()
        self._tree = None
        if topic := node.parameter(
            "odometry", "", "A further nav_msgs/Odometry topic to take as truth, such as /odom."
        ):
            self._tree = node.listen_to_tf()
            self._listen(node.resolve_topic_name(topic))
        node.every(0.25, self._discover)

    def _discover(self) -> None:
        for topic, types in self._node.get_topic_names_and_types():
            if topic.startswith(self._prefix) and ODOMETRY.message_type in types:
                self._listen(topic)

    def _listen(self, topic: str) -> None:
        if topic not in self._topics and len(self._topics) < _MAX_TOPICS:
            self._topics.add(topic)
            self._node.subscribe(topic, ODOMETRY, partial(self._on_odometry, truth_name(topic)))

    def _on_odometry(self, name: str, odometry: Odometry) -> None:
        if self._tree and odometry.parent not in ("", MAP_FRAME):
            try:
                parent = self._tree.latest(MAP_FRAME, odometry.parent)
            except TransformError as error:
                self._node.health.count("poses taken to be in map", detail=str(error))
            else:
                odometry = replace(odometry, pose=parent @ odometry.pose)
        self._callback(name, replace(odometry, parent=MAP_FRAME))
