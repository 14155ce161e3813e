"""Real nodes over real DDS. Tests take the fixture `graph`."""

import numpy as np
import pytest

from rfsense_ros.graph import GraphNode

TIMEOUT_S = 60


def assert_same_tracks(frames, expected):
    def ids_and_values(frames):
        values = [value for frame in frames for track in frame.tracks for value in track.state]
        return [[track.id for track in frame.tracks] for frame in frames], [frame.stamp_s for frame in frames] + values

    (ids, values), (expected_ids, expected_values) = ids_and_values(frames), ids_and_values(expected)
    assert ids == expected_ids
    np.testing.assert_allclose(values, expected_values, rtol=0, atol=1e-4)


class Graph:
    """Hosts nodes in this process, with a probe node that sends and gathers library values.

    tracker = graph.start("radar_tracker", "/radar", rig=str(path))
    tracks = graph.gather("/radar/tracks", TRACKS)
    send = graph.sender("/radar/points", POINTS)
    graph.connect()
    send(frame)
    graph.wait(lambda: tracks)
    """

    def __init__(self, host):
        from rfsense_ros.node import RigNode

        self.host = host
        self.probe = RigNode("probe", context=host.context)
        host.add(self.probe)
        self._senders = []

    def start(self, executable, namespace="/", name=None, remappings=None, **parameters):
        """Nested parameters go as `**{"tracker.gate_m": 1.0}`."""
        self.host.start([GraphNode(executable, name or executable, namespace, parameters, remappings or {})])
        return self.host.nodes[-1]

    def gather(self, topic, codec, latched=False):
        values = []
        self.probe.subscribe(topic, codec, values.append, latched=latched, depth=10_000, timed=False)
        return values

    def sender(self, topic, codec, frame_id="", latched=False):
        """Each call also lets the nodes work, so that a long loop overflows no queue."""
        outlet = self.probe.publisher(topic, codec, frame_id, latched)
        self._senders.append(outlet)

        def send(value):
            outlet(value)
            for _ in range(8):
                self.host.executor.turn(patience_s=0)

        return send

    def connect(self):
        """Wait until every sender has a listener."""
        self.wait(lambda: all(outlet.wanted for outlet in self._senders))
        self.host.spin(timeout_s=0.2)

    def wait(self, condition, timeout_s=TIMEOUT_S):
        assert self.host.spin(condition, timeout_s), "the graph did not get there in time"

    def drain(self):
        self.host.drain(quiet_s=0.3)


@pytest.fixture
def graph():
    pytest.importorskip("rclpy", reason="ROS 2 is absent; use ./run")
    pytest.importorskip("rfsense_msgs.msg", reason="the messages are not built; use ./run")
    from rfsense_ros.host import Host

    with Host() as host:
        hosted = Graph(host)
        yield hosted
        crashes = {node.get_name(): node.health.counts["internal errors"] for node in host.nodes}
        assert not any(crashes.values()), f"callbacks raised: {crashes}"
