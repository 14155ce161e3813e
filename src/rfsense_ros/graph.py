"""The nodes that a rig needs. Launch files and `rfsense up` both start what is listed here. Imports no ROS."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rfsense.errors import RfsenseError
from rfsense.pipeline import NodeSpec, pipeline_for
from rfsense.rig import Rig

_NAMESPACE = re.compile(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+")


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
    return GraphNode(
        spec.executable, spec.name, namespace, {**rig_path, **parameters, **spec.parameters}, spec.remappings
    )


def sensor_nodes(rig: Rig, name: str, live: bool, namespace: str = "/") -> list[GraphNode]:
    """One sensor's stages and markers, and with `live` its drivers."""
    sensor = rig.sensor(name)
    pipeline = pipeline_for(sensor.type)
    specs = [*pipeline.nodes(sensor, live), NodeSpec("markers", "markers")]
    nodes = [_place(spec, rig, _join(namespace, name), sensor=name) for spec in specs]
    shared = {"fixes": _join(namespace, "fixes")} if pipeline.takes_fixes else {}
    if sensor.topic and live:
        shared[pipeline.source_topic] = sensor.topic
    return [replace(node, remappings={**shared, **node.remappings}) for node in nodes]


def people_nodes(rig: Rig, namespace: str = "/") -> list[GraphNode]:
    """Fusion, and what shows, scores and avoids its result."""
    people = _join(namespace, "people")
    return [
        _place(NodeSpec("fusion", "fusion"), rig, _join(namespace)),
        _place(NodeSpec("obstacles", "obstacles"), rig, _join(namespace)),
        _place(NodeSpec("markers", "markers", remappings={"tracks": people}), rig, people),
    ]


@dataclass(frozen=True)
class Playback:
    """What is replayed in place of hardware."""

    files: Mapping[str, Sequence[Path]] = field(default_factory=dict)  # by sensor
    truth: Path | None = None
    tf_bags: Sequence[Path] = ()
    rate: float = 1.0
    loop: bool = False


def whole_graph(
    rig: Rig,
    playback: Playback,
    *,
    sensors: Sequence[str] | None = None,
    record: Path | None = None,
    result: bool = False,
    namespace: str = "/",
    odometry: str = "",
    drivers: bool = True,
) -> list[GraphNode]:
    """The whole rig with fusion, or only the pipelines of `sensors`.

    Sensors with no files are live; without `drivers` their data is expected from elsewhere. `result` marks the
    recorded bag as one that a later run may replace.
    """
    if not _NAMESPACE.fullmatch(_join(namespace)):
        raise RfsenseError(f"'{namespace}' is no ROS namespace: use letters, digits, '_' and '/'")
    root, names = _join(namespace), list(rig.sensors if sensors is None else sensors)
    live = [name for name in names if name not in playback.files]
    nodes = [node for name in names for node in sensor_nodes(rig, name, drivers and name in live, namespace)]
    nodes += people_nodes(rig, namespace) if sensors is None else []
    truth = {"odometry": odometry} if odometry else {}
    scored = {} if sensors is None else {"people": f"{names[0]}/tracks"}
    specs = [
        NodeSpec("rig_tf", "rig_tf", {"sensors": names}),
        NodeSpec("ground_truth", "ground_truth", truth),
        NodeSpec("evaluation", "evaluation", truth, scored),
    ]
    if record:
        options = {"bag": str(record.absolute()), "result": result, "use_sim_time": not live}
        specs.append(NodeSpec("recorder", "recorder", options | truth))
    # Each included pipeline brings these along, so their names must differ.
    prefix = "" if sensors is None else f"{names[0]}_"
    nodes += [_place(replace(spec, name=prefix + spec.name), rig, root) for spec in specs]
    if playback.files:
        spec = NodeSpec("replay", f"{prefix}replay", _replay_parameters(playback, nodes, beside_hardware=bool(live)))
        nodes.append(_place(spec, rig, root))
    return nodes


def _replay_parameters(playback: Playback, listeners: Sequence[GraphNode], beside_hardware: bool) -> dict[str, Any]:
    parameters = {
        "files": [f"{name}={path.absolute()}" for name, paths in playback.files.items() for path in paths],
        "truth": str(playback.truth.absolute()) if playback.truth else "",
        "tf_bags": [str(path.absolute()) for path in playback.tf_bags],
        "rate": float(playback.rate),
        "loop": playback.loop,
        "restamp": beside_hardware,
        "wait_for": [node.full_name for node in listeners],
    }
    return {name: value for name, value in parameters.items() if value}
