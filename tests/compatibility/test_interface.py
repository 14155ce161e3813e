"""Pins the public interface. A line in released/ is a promise: add lines for what is new, and never change one."""

import dataclasses
import inspect
import re
import typing
from pathlib import Path
from unittest.mock import Mock

import pytest
import typer.main

import rfsense
from docs.make_rig_reference import keys_of, reference
from rfsense.cli import app
from rfsense.core import plugins
from rfsense.gait.stages import GaitIdentifier
from rfsense.io.trajectories import TRACKS_HEADER
from rfsense.rig import Rig, RigKeys
from rfsense.rig.kinds import KINDS, pipeline_for
from rfsense.running.timeline import Playback
from rfsense.sim.bistatic_corridor import corridor_sensor
from rfsense.sim.scene import SceneKeys, built_in_scenes, load_scene
from rfsense.sim.simulate import simulate
from rfsense.track_fusion.fusion import Fusion
from rfsense_ros.graph import GraphNode, whole_graph

ROOT = Path(__file__).parents[2]
RELEASED = Path(__file__).with_name("released")


def assert_pinned(name, lines):
    current, pinned = set(lines), set((RELEASED / f"{name}.txt").read_text(encoding="utf-8").splitlines())
    assert not pinned - current, "released, and now gone or changed:\n" + "\n".join(sorted(pinned - current))
    assert not current - pinned, f"new; add to released/{name}.txt:\n" + "\n".join(sorted(current - pinned))


def python_lines():
    for name in rfsense.__all__:
        yield name
        value = getattr(rfsense, name)
        # A Rig and a Score are only ever read, so the order of their fields is no promise.
        if inspect.isfunction(value) or (dataclasses.is_dataclass(value) and name not in ("Rig", "Score")):
            for place, argument in enumerate(inspect.signature(value).parameters.values()):
                position = "keyword" if argument.kind == argument.KEYWORD_ONLY else place
                yield f"{name} {position} {argument.name}{'' if argument.default is argument.empty else ' optional'}"


def step_lines():
    """The stages' calls, and what another package's Pipeline and Stage may define and use."""
    stages = {name: getattr(rfsense, name) for name in rfsense.__all__ if inspect.isfunction(getattr(rfsense, name))}
    classes = {
        name: typing.get_type_hints(make, localns={"Fusion": Fusion}).get("return")
        for name, make in stages.items()
        if make.__module__ == "rfsense.stages"
    }
    calls = {
        f"{name}.{call}": getattr(owner, call)
        for name, owner in classes.items()
        for call in ("step", "reset", "add_fixes")
        if hasattr(owner, call)
    }
    calls |= {"Pipeline.read": rfsense.Pipeline.read, "Stage.make": rfsense.Stage.make}
    for name, call in calls.items():
        arguments = list(inspect.signature(call).parameters.values())[1:]
        yield name
        yield from (
            f"{name} {n} {a.name}{'' if a.default is a.empty else ' optional'}" for n, a in enumerate(arguments)
        )
    for owner in (rfsense.Pipeline, rfsense.Stage):
        yield from (f"{owner.__name__}.{name}" for name in owner.__annotations__)
    yield from (f"entry points {group}" for group in (plugins.METHODS, plugins.SENSORS))


def command_lines():
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag}{' required' if option.required else ''}"
    yield from (f"simulate scene {scene}" for scene in built_in_scenes())
    yield from (f"tracks.csv {place} {column}" for place, column in enumerate(TRACKS_HEADER))


def key_lines():
    models = {"rig": RigKeys, "scene": SceneKeys} | {kind: pipeline_for(kind).sensor_model for kind in KINDS}
    for name, model in models.items():
        yield from (f"{name} {key}{' required' if default is ... else ''}" for key, _, default in keys_of(model))


def message_lines():
    """A whole message is one line, since DDS and bags take any change of its fields for another type."""
    for path in (ROOT / "msgs" / "rfsense_msgs" / "msg").glob("*.msg"):
        fields = [line.partition("#")[0].strip() for line in path.read_text(encoding="utf-8").splitlines()]
        yield f"{path.stem}: {', '.join(filter(None, fields))}"


def launch_lines():
    yield from (f"launch {path.name}" for path in (ROOT / "launch").glob("*.launch.py"))
    yield from (f"executable {path.stem}" for path in (ROOT / "src" / "rfsense_ros" / "nodes").glob("[a-z]*.py"))
    # Read as text, because the module needs launch_ros.
    source = (ROOT / "src" / "rfsense_ros" / "launching.py").read_text(encoding="utf-8")
    yield from (f"argument {name}" for name in re.findall(r'^    "(\w+)": \(', source, re.MULTILINE))


def other_nodes(folder):
    """Those that the flat has no use for: drivers, and what only some rigs need."""
    raw = simulate(dataclasses.replace(load_scene("radar-adc"), duration_s=0.3), folder / "raw")
    flat, usrp = load_scene("flat").rig, {"device": "addr=stand-in"}
    sensors = {
        "raw": raw.rig.with_sensor("radar", adc_file=raw.files["radar"][0]).sensor("radar"),
        "board": flat.with_sensor("window", data_port=str(folder / "no-port")).sensor("window"),
        "log": flat.with_sensor("kitchen", sources=[str(folder / "no-log")] * 3).sensor("kitchen"),
        "array": flat.with_sensor("study", active={"name": "ada"}).sensor("study"),
        "usrp": corridor_sensor(
            sample_rate_hz=5e5, offsets_hz=[-15e4, 15e4], bandwidth_hz=1e5, usrp=usrp, steering={"type": "external"}
        ),
    }
    rig = {"rig": str(Rig(sensors).stored(folder / "raw").path)}
    owners = {"adc_source": "raw", "radar_front_end": "raw", "ti_driver": "board", "wifi_source": "log"}
    owners |= {"mimo_calibration": "array", "mimo_active_tracker": "array", "bistatic_source": "usrp"}
    owners |= {"dca1000_source": "raw", "gait_identifier": "board", "stage": "array"}
    nodes = [GraphNode(executable, executable, f"/{owner}", rig) for executable, owner in owners.items()]
    return [*nodes, GraphNode("simulator", "simulator")], [*sensors, "radar"]


def graph_lines(graph, folder):
    """The topics and the parameters that are no rig keys, of every executable."""
    made = simulate(dataclasses.replace(load_scene("flat"), duration_s=1.0), folder)
    others, names = other_nodes(folder)
    specs = [*whole_graph(made.rig, Playback(made.files), record=folder / "bag"), *others]
    assert {f"executable {spec.executable}" for spec in specs} == {
        n for n in launch_lines() if n.startswith("executable")
    }
    graph.host.start(specs)
    in_a_sensor = re.compile(f"^/({'|'.join([*made.rig.sensors, *names])})/")
    for spec, node in zip(specs, graph.host.nodes[1:], strict=True):
        settings = type(getattr(node, "sensor", made.rig.fusion))
        given = {"use_sim_time", "start_type_description_service", *(key for key, *_ in keys_of(settings))}
        for name in node.get_parameters_by_prefix("").keys() - given:
            yield f"{spec.executable} parameter {name}"
        for role, ends in (("publishes", node.publishers), ("subscribes", node.subscriptions)):
            for end in ends:
                # The bridge's test pins the topics that need a package which may be absent.
                if end.topic_name not in ("/parameter_events", "/people/social", "/people/detections"):
                    topic = in_a_sensor.sub("/SENSOR/", end.topic_name)
                    topic = re.sub(r"^/ground_truth/\w+/", "/ground_truth/NAME/", topic)
                    yield f"{spec.executable} {role} {topic} {end.msg_type.__name__}"


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("python", python_lines),
        ("steps", step_lines),
        ("commands", command_lines),
        ("keys", key_lines),
        ("messages", message_lines),
        ("launch", launch_lines),
    ],
)
def test_what_was_released_is_still_there(name, lines):
    assert_pinned(name, lines())


def test_nodes_keep_their_topics_and_parameters(graph, tmp_path, monkeypatch):
    # Neither a model nor a radio shapes a node's topics.
    monkeypatch.setattr(GaitIdentifier, "make", lambda _stage: None)
    monkeypatch.setattr("rfsense_ros.nodes.bistatic_source.RadioProcess", Mock())
    monkeypatch.setattr("rfsense_ros.nodes.dca1000_source.DcaDriver", Mock())
    assert_pinned("nodes", graph_lines(graph, tmp_path))


def test_the_rig_reference_is_current():
    assert (ROOT / "docs" / "rig.md").read_text(encoding="utf-8") == reference(), "run docs/make_rig_reference.py"
