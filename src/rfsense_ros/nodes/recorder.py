"""Records the rig's topics as a rosbag2 that still opens if the process is killed or the disk fills."""

from __future__ import annotations

import threading
from collections import Counter
from dataclasses import dataclass, field
from functools import partial, wraps
from pathlib import Path
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from rfsense.core.errors import InputError, MissingDependencyError, RfsenseError
from rfsense.io.bag import BagWriter
from rfsense.io.bag.types import typestore
from rfsense_ros.conversion import message_class
from rfsense_ros.inlet import quality
from rfsense_ros.node import RigNode

_FLUSH_PERIOD_S = 0.25
_SYNC_PERIOD_S = 0.5
# A full queue drops its oldest, which is counted. At 5,000 Fast DDS would refuse the newest, which cannot be seen.
_QUEUE_DEPTH = 4500
_BULKY_QUEUE_DEPTH = 500
_BULKY_TOPICS = ("/adc", "/csi")
_MOST_IN_A_TURN = 2000
_LOST_KEY = "rfsense_lost_messages"
_SHARED_TOPICS = ("/tf", "/tf_static", "/diagnostics", "/initialpose", "/odom")
# Large, and made again from the rest.
_DERIVED_TOPICS = ("markers", "/path", "/obstacles", "/clearing", "/people/poses", "/csi_calibrated", "/likelihood")


@dataclass
class _Topic:
    name: str
    message_type: str
    latched: bool
    has_one_publisher: bool
    subscription: Any = None
    sequences: dict[bytes, int] = field(default_factory=dict)  # the last of each publisher

    def missed_before(self, info: dict[str, Any]) -> int:
        """Publishers number their messages. Where ROS does not say who sent one, that helps only with one publisher."""
        sequence, sender = info.get("publication_sequence_number"), info.get("publisher_gid")
        if not sequence or not (sender or self.has_one_publisher):
            self.sequences.clear()
            return 0
        key = bytes(sender["data"]) if sender else b""
        last, self.sequences[key] = self.sequences.get(key), sequence
        return 0 if last is None else max(int(sequence) - last - 1, 0)


class Recorder(RigNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", **options)
        path = self.parameter("bag", "", "The folder to record into. It must not exist yet.")
        result = self.parameter("result", False, "Mark the bag as a result, which a later run may replace.")
        odometry = self.parameter("odometry", "", "A further odometry topic to record.")
        if not path:
            raise RfsenseError("set the parameter 'bag' to the folder to record into")
        self._path = Path(path)
        self._own = [self.resolve_topic_name(name) for name in (*self.rig.sensors, "people", "ground_truth")]
        foreign = [odometry, *(sensor.topic for sensor in self.rig.sensors.values())]
        self._others = {*_SHARED_TOPICS, *(self.resolve_topic_name(topic) for topic in foreign if topic)}
        try:
            self._bag = BagWriter(self._path, result)
        except OSError as error:
            raise InputError(path, f"cannot be written: {error.strerror}; choose another place") from None
        self._topics: dict[str, _Topic] = {}
        self._lost: Counter[str] = Counter()
        self._stamp_ns = 0
        self._has_time = not self.get_parameter("use_sim_time").value
        self._closed = threading.Event()
        self._syncing = threading.Thread(target=self._sync, daemon=True)
        self._syncing.start()
        self.every(_FLUSH_PERIOD_S, self._tend)

    def _is_wanted(self, topic: str) -> bool:
        is_own = any(topic == name or topic.startswith(name + "/") for name in self._own)
        return topic in self._others or (is_own and not topic.endswith(_DERIVED_TOPICS))

    def _tend(self) -> None:
        self._writing(self._bag.flush)
        # Simulated time reads 0 until /clock is heard, and a message stamped so would precede the rest by decades.
        if not self._has_time:
            self._has_time = self.count_publishers("/clock") > 0
            if not self.get_clock().now().nanoseconds:
                return
        for topic, types in self.get_topic_names_and_types():
            if topic not in self._topics and self._is_wanted(topic) and types[0] in typestore().fielddefs:
                self._record(topic, types[0])
        for known in self._topics.values():
            known.has_one_publisher = self.count_publishers(known.name) <= 1

    def _record(self, topic: str, message_type: str) -> None:
        offers = [publisher.qos_profile for publisher in self.get_publishers_info_by_topic(topic)]
        if not offers:
            return
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        known = self._topics[topic] = _Topic(topic, message_type, latched, len(offers) == 1)
        profile = quality(_BULKY_QUEUE_DEPTH if topic.endswith(_BULKY_TOPICS) else _QUEUE_DEPTH, latched, reliable)

        @wraps(partial(self._write, known))  # rclpy reads the signature
        def numbered(*arguments: Any) -> None:
            # The EventsExecutor of rclpy 7.1 passes the message and its number as one tuple, and Humble no number.
            data, info, *_ = (*(arguments[0] if isinstance(arguments[0], tuple) else arguments), None)
            self._write(known, data, info)
            self._catch_up(known, _MOST_IN_A_TURN)

        try:
            known.subscription = self.create_subscription(
                message_class(message_type), topic, numbered, profile, raw=True
            )
        except MissingDependencyError as error:
            self.health.count("topics left out", detail=str(error))

    def _catch_up(self, topic: _Topic, most: int) -> None:
        """An executor hands over one message in each turn, and a turn lasts as long as the slowest node needs."""
        with topic.subscription.handle:
            for _ in range(most):
                if not (taken := topic.subscription.handle.take_message(topic.subscription.msg_type, True)):
                    return
                self._write(topic, *taken)

    def _write(self, topic: _Topic, data: bytes, info: dict[str, Any] | None) -> None:
        if missed := topic.missed_before(info or {}):
            self._lost[topic.name] += missed
            self.health.count("lost messages", missed, detail=self._losses())
        # A bag that was cut short has no index, and is read in the order of writing.
        self._stamp_ns = max(self._stamp_ns, self.get_clock().now().nanoseconds)
        write = self._bag.write_serialized
        self._writing(partial(write, topic.name, topic.message_type, data, self._stamp_ns, topic.latched))
        self.health.received += topic.name != "/diagnostics"

    def _losses(self) -> str:
        return ", ".join(f"{count} on {topic}" for topic, count in self._lost.most_common())

    def _writing(self, action: Any) -> None:
        if self.failure:
            return
        try:
            action()
        except OSError as error:
            self._bag.abandon()
            self.give_up(InputError(self._path, f"recording stopped: {error.strerror}; what came before can be read"))

    def _sync(self) -> None:
        while not self._closed.wait(_SYNC_PERIOD_S):
            self._bag.sync()

    def close(self) -> None:
        self._closed.set()
        self._syncing.join()
        try:
            for topic in self._topics.values():
                if topic.subscription:
                    self._catch_up(topic, _QUEUE_DEPTH)
            if self._lost:
                self._bag.note(_LOST_KEY, self._losses())
                self.get_logger().warning(f"{self._path} lacks messages that were lost on the way: {self._losses()}")
        finally:
            self._writing(self._bag.close)


NODE = Recorder
