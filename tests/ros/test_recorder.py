import numpy as np
import pytest

from rfsense.core.measurements import PointFrame
from rfsense.io.bag import BagReader
from rfsense.io.messages.points import POINTS
from ros_support import Graph


@pytest.fixture(params=["own", "events"])
def burst(request, graph, tmp_path):
    """Records clouds that all come before the recorder has its turn, and gives how many the bag holds."""
    from rfsense_ros.host import Host

    def run(count):
        publish = graph.probe.publisher("/radar/points", POINTS, depth=4900)
        with Host(executor=request.param) as host:
            own = Graph(host)
            recorder = own.start("recorder", bag=str(tmp_path / "bag"))
            own.wait(lambda: publish.wanted)
            publish(PointFrame(1.0, np.ones((50, 5))))
            own.wait(lambda: recorder.health.received)
            for number in range(1, count):
                publish(PointFrame(1 + number / 10, np.ones((50, 5))))
            own.wait(lambda: recorder.health.received + recorder.health.counts["lost messages"] == count)
        with BagReader(tmp_path / "bag") as bag:
            return bag.counts["/radar/points"], recorder.health

    return run


def test_a_burst_is_stored_whole(burst):
    stored, health = burst(3000)
    assert (stored, health.status("recorder").message) == (3000, "OK")


def test_what_is_lost_is_counted_and_noted_in_the_bag(burst, tmp_path):
    from rclpy.subscription import Subscription

    if not hasattr(Subscription, "CallbackType"):
        pytest.skip("this ROS gives subscribers no sequence numbers")
    stored, health = burst(5500)
    assert stored < 5500 and health.counts["lost messages"] == 5500 - stored
    assert f"{5500 - stored} on /radar/points" in (tmp_path / "bag" / "metadata.yaml").read_text()
