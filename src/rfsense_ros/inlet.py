"""A subscription that hands on decoded values, and that no input can bring down."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from rfsense.core.errors import RfsenseError
from rfsense.core.stamps import CALENDAR_TIME_S, StampWatch, shifted
from rfsense.io.messages.codec import Codec
from rfsense_ros.conversion import message_class
from rfsense_ros.health import Health

QUEUE_DEPTH = 100


def quality(depth: int = QUEUE_DEPTH, latched: bool = False, reliable: bool = True) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class Inlet:
    """Reliable, so that nothing is lost, until a publisher turns out to offer only best effort."""

    def __init__(
        self,
        node: Node,
        health: Health,
        start_afresh: Callable[[], None],
        topic: str,
        codec: Codec[Any],
        callback: Callable[[Any], None],
        depth: int,
        latched: bool,
        timed: bool,
        clock_offset_s: float = 0.0,
    ) -> None:
        self._node, self._topic, self._codec, self._callback = node, topic, codec, callback
        self._health, self._start_afresh = health, start_afresh
        self._depth, self._latched, self._timed, self._clock_offset_s = depth, latched, timed, clock_offset_s
        self._stamps = StampWatch()
        self._last_sequence: int | None = None
        self._one_publisher = False
        self._lead_s = 0.0  # of the last stamp over its arrival
        self._subscription = self._subscribe(reliable=True)
        self.full_topic: str = node.resolve_topic_name(topic)

    def _subscribe(self, reliable: bool) -> Subscription:
        self._reliable = reliable

        @wraps(self._on_numbered)  # rclpy reads the signature
        def numbered(*arguments: Any) -> None:
            # The EventsExecutor of rclpy 7.1 passes the two as one tuple.
            self._on_numbered(*(arguments[0] if len(arguments) == 1 else arguments))

        # Humble gives callbacks no sequence numbers.
        callback: Any = numbered if hasattr(Subscription, "CallbackType") else self._on_message
        profile = quality(self._depth, self._latched, reliable)
        return self._node.create_subscription(message_class(self._codec.message_type), self._topic, callback, profile)

    def match_publishers(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self.full_topic)
        self._one_publisher = len(publishers) == 1
        others = {publisher.topic_type for publisher in publishers} - {self._codec.message_type}
        if others and all(publisher.topic_type in others for publisher in publishers):
            problem = f"{self.full_topic} carries {min(others)}, and this node takes {self._codec.message_type}"
            self._health.problem(self.full_topic, f"{problem}; name a topic of that type as the sensor's 'topic:'")
        else:
            self._health.clear(self.full_topic)
        if self._reliable and any(p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers):
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._subscribe(reliable=False)

    def forget_stamps(self) -> None:
        self._stamps.forget()

    def _on_numbered(self, message: Any, info: dict[str, Any]) -> None:
        sequence = info.get("publication_sequence_number")
        if self._one_publisher and sequence and self._last_sequence and not self._latched:
            self._health.count("lost messages", sequence - self._last_sequence - 1)
        self._last_sequence = sequence
        self._on_message(message)

    def _on_message(self, message: Any) -> None:
        health, start_s = self._health, time.perf_counter()
        try:
            value = self._codec.decode(message)
        except (ValueError, TypeError) as error:
            health.count("misshapen messages", detail=f"{self.full_topic}: {error}")
            return
        except RfsenseError as error:
            health.count("refused messages", detail=f"{self.full_topic}: {error}")
            return
        try:
            self._callback(self._check_stamp(value) if self._timed and hasattr(value, "stamp_s") else value)
        except RfsenseError as error:
            health.count("refused messages", detail=str(error))
        except Exception:
            if not self._node.context.ok():
                return
            health.count("internal errors", detail=traceback.format_exc(limit=-3))
            self._start_afresh()
        health.handled(time.perf_counter() - start_s)

    def _check_stamp(self, value: Any) -> Any:
        """Stages decide what to do with odd stamps, as they do offline. Here those are counted."""
        health, last_s = self._health, self._stamps.last_s(value)
        now_s = self._node.get_clock().now().nanoseconds / 1e9
        if value.stamp_s == 0 and last_s is not None and (last_s == 0 or last_s > CALENDAR_TIME_S):
            health.count("unstamped messages", detail=f"{self.full_topic} has no stamps; using the time of arrival")
            return replace(value, stamp_s=now_s + self._lead_s + self._clock_offset_s if last_s else now_s)
        self._lead_s = value.stamp_s - now_s
        verdict = self._stamps.step(value)
        if verdict == "jump":
            health.count("jumps back in time", detail=f"{self.full_topic} by {last_s - value.stamp_s:.1f} s")
            self._start_afresh()
            self._stamps.step(value)
        elif verdict:
            health.count("gaps" if verdict == "gap" else "repeated or late stamps")
        return shifted(value, self._clock_offset_s)
