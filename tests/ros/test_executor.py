import pytest
from rcl_interfaces.srv import GetParameters

from rfsense_ros.graph import GraphNode
from rfsense_ros.node import RigNode


@pytest.mark.parametrize("busy", [False, True])
def test_parameter_services_answer_whether_or_not_the_graph_ever_pauses(graph, busy):
    graph.host.start([GraphNode("markers", "markers", "/", {"trail_s": 3.0})])
    asker = RigNode("asker", context=graph.host.context)
    graph.host.add(asker)
    if busy:
        asker.every(1e-4, lambda: None)
    client = asker.create_client(GetParameters, "/markers/get_parameters")
    assert graph.host.spin(until=client.service_is_ready, timeout_s=30)
    answer = client.call_async(GetParameters.Request(names=["trail_s"]))
    assert graph.host.spin(until=answer.done, timeout_s=30)
    assert answer.result().values[0].double_value == 3.0
