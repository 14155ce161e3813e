"""The nodes that a rig needs. Launch files and `rfsense up` both start what is listed here. Imports no ROS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rfsense.pipeline import NodeSpec, pipeline_for
from rfsense.rig import Rig


@dataclass(frozen=True)
class GraphNode:
    """One node with all that is needed to start it."""

    executable: str
    name: str
    namespace: str = "/"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)

    @property
    def full_name(self) -> str:
        return _join(self.namespace, self.name)


def _join(*names: str) -> str:
    return "/" + "/".join(name.strip("/") for name in names if name.strip("/"))


def _place(spec: NodeSpec, rig: Rig, namespace: str, **parameters: Any) -> GraphNode:
    rig_path = {"rig": str(rig.path.absolute())} if rig.path else {}
    return GraphNode(spec.executable, spec.name, namespace, {**rig_path, **parameters, **spec.parameters}, spec.remappings)


def sensor_nodes(rig: Rig, name: str, live: bool, namespace: str = "/") -> list[GraphNode]:
    """One sensor's stages and markers, and with `live` its drivers."""
    sensor = rig.sensor(name)
    pipeline = pipeline_for(sensor.type)
    specs = [*pipeline.nodes(sensor, live), NodeSpec("markers", "markers")]
    nodes = [_place(spec, rig, _join(namespace, name), sensor=name) for spec in specs]
    if pipeline.takes_fixes:
        nodes = [replace(node, remappings={"fixes": _join(namespace, "fixes"), **node.remappings}) for node in nodes]
    return nodes


def people_nodes(rig: Rig, namespace: str = "/") -> list[GraphNode]:
    """Fusion, and what shows, scores and avoids its result."""
    people = _join(namespace, "people")
    return [
        _place(NodeSpec("fusion", "fusion"), rig, _join(namespace)),
        _place(NodeSpec("obstacles", "obstacles"), rig, _join(namespace)),
        _place(NodeSpec("markers", "markers", remappings={"tracks": people}), rig, people),
    ]


def rig_nodes(rig: Rig, namespace: str = "/", odometry: str = "", tracks: str = "people") -> list[GraphNode]:
    """The devices' TF, the ground truth, and the error of the topic `tracks` against it."""
    truth = {"odometry": odometry} if odometry else {}
    specs = [
        NodeSpec("rig_tf", "rig_tf"),
        NodeSpec("ground_truth", "ground_truth", truth),
        NodeSpec("evaluation", "evaluation", truth, {"people": tracks}),
    ]
    return [_place(spec, rig, _join(namespace)) for spec in specs]


def recorder_node(rig: Rig, bag: Path, replaying: bool, namespace: str = "/") -> GraphNode:
    spec = NodeSpec("recorder", "recorder", {"bag": str(bag.absolute()), "use_sim_time": replaying})
    return _place(spec, rig, _join(namespace))


def replay_node(
    rig: Rig, files: Mapping[str, Sequence[Path]], listeners: Sequence[GraphNode], namespace: str = "/", **options: Any
) -> GraphNode:
    """It plays once all `listeners` are ready. `options` are further parameters of the node."""
    arguments = [f"{name}={path.absolute()}" for name, paths in files.items() for path in paths]
    wait_for = [node.full_name for node in listeners]
    source = {"files": arguments} if arguments else {}
    spec = NodeSpec("simulator" if "scene" in options else "replay", "replay", {**source, "wait_for": wait_for, **options})
    return _place(spec, rig, _join(namespace))
