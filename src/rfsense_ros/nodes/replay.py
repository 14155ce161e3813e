"""Plays recordings onto the sensors' topics, with their truth, their TF and /clock."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import NodeNameNonExistentError

from rfsense.core.errors import RfsenseError
from rfsense.core.stamps import JUMP_BACK_S
from rfsense.io.messages.codec import Codec, time_fields
from rfsense.io.messages.motion import TF
from rfsense.running.timeline import Event, Playback, Timeline
from rfsense_ros.node import RigNode

CLOCK: Codec[float] = Codec(
    "rosgraph_msgs/msg/Clock",
    lambda stamp_s, _frame_id: {"clock": time_fields(min(max(stamp_s, 0.0), 2**31 - 1))},  # all that ROS time can be
    lambda message: message.clock.sec + message.clock.nanosec / 1e9,
)
_CLOCK_PERIOD_S = 0.05
_SETTLE_S = 0.7  # for listeners that look for topics a few times a second
_PATIENCE_S = 120.0  # a first start compiles the stages
_EVERY_NODES_TOPICS = ("/clock", "/parameter_events")
_MAX_LAG_S = 0.5
_MAX_PAUSE_S = 5.0  # a longer silence in the recordings is skipped


class Replay(RigNode):
    """It sends one message a topic in each turn at most, so a slower graph in the same process sets the pace."""

    def __init__(self, name: str = "replay", **options: Any) -> None:
        super().__init__(name, **options)
        self._rate = self.parameter("rate", 1.0, "Speed, as a multiple of real time.", 0.01, 10_000.0)
        self._loop = self.parameter("loop", False, "Start again at the end; the stamps then jump back.")
        self._restamp = self.parameter("restamp", False, "Move the stamps to now and send no /clock, beside hardware.")
        self._awaited = set(self.parameter("wait_for", [], "Play once these nodes are up.") or ())
        playback = self.playback()
        self._timeline = Timeline(self.rig, playback)
        self._outlets = {topic: self.publisher(topic, *channel) for topic, channel in self._timeline.channels.items()}
        self._publish_clock = None if self._restamp else self.publisher("/clock", CLOCK, depth=10)
        if self._timeline.static_links:
            self.publisher("/tf_static", TF, latched=True)(self._timeline.static_links)

        self.finished = False
        self._events: Iterator[Event] = iter(())
        self._next: Event | None = None
        self._time_s = self._clock_sent_s = self._timeline.start_s
        self._wall_origin_s = self._shift_s = 0.0
        self._start_at_s = time.monotonic() + (_PATIENCE_S if self._awaited else _SETTLE_S)
        self._greetings: Any = self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._timer = self.every(_CLOCK_PERIOD_S, self._turn)

    def playback(self) -> Playback:
        files = self.parameter("files", [], "The recordings or bags, each as FILE or SENSOR=FILE.")
        truth = self.parameter("truth", "", "Truth to publish under ground_truth/: CSV, TUM or a bag.")
        tf_bags = self.parameter("tf_bags", [], "Bags whose TF is published too.") or ()
        if not files:
            raise RfsenseError("set the parameter 'files' to the recordings to play")
        recordings = self.rig.assign_files([files] if isinstance(files, str) else files)
        return Playback(recordings, Path(truth) if truth else None, [Path(bag) for bag in tf_bags])

    @property
    def share_played(self) -> float:
        return self._timeline.share_read

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self._greeted({status.name for status in message.status})

    def _listening(self) -> set[str]:
        """Another package's node may send no diagnostics. It is up once it takes a topic of the rig."""
        up = set()
        for name, namespace in self.get_node_names_and_namespaces():
            full_name = f"{namespace.rstrip('/')}/{name}"
            if full_name in self._awaited:
                with suppress(NodeNameNonExistentError):
                    if any(
                        topic not in _EVERY_NODES_TOPICS
                        for topic, _ in self.get_subscriber_names_and_types_by_node(name, namespace)
                    ):
                        up.add(full_name)
        return up

    def _greeted(self, names: set[str]) -> None:
        self._awaited -= names
        if not self._awaited:
            self._start_at_s = min(self._start_at_s, time.monotonic() + _SETTLE_S)

    def _turn(self) -> None:
        try:
            if self._greetings is None:
                self._play()
            elif time.monotonic() < self._start_at_s:
                self._send_clock(self._time_s)
                self._greeted(self._listening())
            else:
                self._begin()
        except RfsenseError as error:
            self.give_up(error)
            self._finish()

    def _begin(self) -> None:
        if self._awaited:
            self.get_logger().warning(f"playing without {', '.join(sorted(self._awaited))}, which did not start")
        self.destroy_subscription(self._greetings)
        self._greetings = None
        self._rewind()

    def _rewind(self) -> None:
        self._events = iter(self._timeline)
        self._next = next(self._events)
        self._go_to(self._timeline.start_s)

    def _go_to(self, time_s: float) -> None:
        self._time_s = time_s
        self._wall_origin_s = time.monotonic() - self._time_s / self._rate
        self._shift_s = self.now_s() - self._time_s if self._restamp else 0.0
        self._send_clock(self._time_s)

    def _play(self) -> None:
        now_s, used = (time.monotonic() - self._wall_origin_s) * self._rate, set()
        while (event := self._next) and event.time_s <= now_s and event.topic not in used:
            if event.time_s < self._time_s - JUMP_BACK_S:  # the recording itself holds a loop
                self._go_to(event.time_s)
                now_s = event.time_s
            self._time_s = max(self._time_s, event.time_s)
            if self._time_s - self._clock_sent_s >= _CLOCK_PERIOD_S:
                self._send_clock(self._time_s)
            self._outlets[event.topic]((event.later(self._shift_s) if self._shift_s else event).value)
            used.add(event.topic)
            self._next = next(self._events, None)
        if self._next is None:
            self._rewind() if self._loop else self._finish()
            return
        wait_s = (self._next.time_s - now_s) / self._rate
        if not self._restamp and not -_MAX_LAG_S <= wait_s <= _MAX_PAUSE_S:
            self._wall_origin_s -= wait_s
            wait_s = 0.0
        self._timer.timer_period_ns = max(int(1e9 * min(wait_s, 1.0)), 1000)
        self._timer.reset()

    def _send_clock(self, time_s: float) -> None:
        self._clock_sent_s = time_s
        if self._publish_clock:
            self._publish_clock(time_s)

    def _finish(self) -> None:
        self.finished = True
        self._timer.cancel()
        self.get_logger().info(f"played {self._time_s - self._timeline.start_s:.1f} s")


NODE = Replay
