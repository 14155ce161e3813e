"""The nodes that a rig needs. Launch files and `rfsense up` both start what is listed here. Imports no ROS."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rfsense.core.errors import RfsenseError, suggest
from rfsense.pipeline import NodeSpec
from rfsense.rig import Rig
from rfsense.rig.kinds import KINDS, abilities_of, pipeline_for
from rfsense.rig.wiring import stages_of
from rfsense.running.timeline import Playback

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


def sensor_nodes(rig: Rig, name: str, replayed: bool, drivers: bool, namespace: str = "/") -> list[GraphNode]:
    """One sensor's stages and markers, and its drivers unless it is replayed."""
    sensor = rig.sensor(name)
    pipeline, live = pipeline_for(sensor.type), drivers and not replayed
    specs = pipeline.drivers(sensor) if live else []
    for stage, remappings in stages_of(sensor):
        parameters = pipeline.node_parameters(stage, sensor, live)
        executable, chosen = (stage.name, {}) if sensor.type in KINDS else ("stage", {"stage": stage.name})
        specs.append(NodeSpec(executable, stage.node, parameters | chosen, remappings))
    nodes = [
        _place(spec, rig, _join(namespace, name), sensor=name) for spec in (*specs, NodeSpec("markers", "markers"))
    ]
    shared = {} if abilities_of(sensor).measures_position else {"fixes": _join(namespace, "fixes")}
    if sensor.topic and not replayed:
        shared[pipeline.source_topic] = sensor.topic
    return [replace(node, remappings={**shared, **node.remappings}) for node in nodes]


def people_nodes(rig: Rig, replayed: Collection[str], namespace: str = "/") -> list[GraphNode]:
    """Fusion, and what shows, scores and avoids its result."""
    people = _join(namespace, "people")
    foreign = {
        f"{name}/tracks": sensor.topic
        for name, sensor in rig.sensors.items()
        if sensor.topic and name not in replayed and pipeline_for(sensor.type).source_topic == "tracks"
    }
    clock = {"use_sim_time": True} if len(replayed) == len(rig.sensors) else {}  # it stamps "unknown" before any data
    return [
        _place(NodeSpec("fusion", "fusion", remappings=foreign), rig, _join(namespace)),
        _place(NodeSpec("obstacles", "obstacles"), rig, _join(namespace)),
        _place(NodeSpec("bridge", "bridge"), rig, _join(namespace)),
        _place(NodeSpec("markers", "markers", remappings={"tracks": people}), rig, people),
        *([_place(NodeSpec("zones", "zones", clock, foreign), rig, _join(namespace))] if rig.zones else []),
    ]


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
    nodes = [node for name in names for node in sensor_nodes(rig, name, name not in live, drivers, namespace)]
    nodes += people_nodes(rig, playback.files, namespace) if sensors is None else []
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


def leave_out(graph: Sequence[GraphNode], names: Sequence[str], namespace: str = "/") -> list[GraphNode]:
    """Less the nodes that the user starts in their place. A replay still waits for those."""
    known = {node.full_name.removeprefix(_join(namespace)).lstrip("/"): node for node in graph}
    for name in names:
        if name.strip("/") not in known:
            raise RfsenseError(f"there is no node '{name}' to replace; {suggest(name, known)}")
    return [node for name, node in known.items() if name not in [given.strip("/") for given in names]]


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
