"""Pins the public interface. A line in released/ is a promise: add lines for what is new, and never change one."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import typer.main

import rfsense
from docs.make_rig_reference import keys_of, reference
from rfsense.cli import app
from rfsense.io.trajectories import TRACKS_HEADER
from rfsense.pipeline import KINDS, pipeline_for
from rfsense.rig import RigKeys
from rfsense.sim.scene import SceneKeys, built_in_scenes, load_scene
from rfsense.sim.simulate import simulate
from rfsense_ros.graph import Playback, whole_graph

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


def graph_lines(graph, folder):
    """The topics and the parameters that are no rig keys, of a graph with every kind of sensor."""
    made = simulate(dataclasses.replace(load_scene("flat"), duration_s=1.0), folder)
    specs = whole_graph(made.rig, Playback(made.files), record=folder / "bag")
    graph.host.start(specs)
    in_a_sensor = re.compile(f"^/({'|'.join(made.rig.sensors)})/")
    for spec, node in zip(specs, graph.host.nodes[1:], strict=True):
        settings = type(getattr(node, "sensor", made.rig.fusion))
        given = {"use_sim_time", "start_type_description_service", *(key for key, *_ in keys_of(settings))}
        for name in node.get_parameters_by_prefix("").keys() - given:
            yield f"{spec.executable} parameter {name}"
        for role, ends in (("publishes", node.publishers), ("subscribes", node.subscriptions)):
            for end in ends:
                if end.topic_name != "/parameter_events":
                    topic = in_a_sensor.sub("/SENSOR/", end.topic_name)
                    yield f"{spec.executable} {role} {topic} {end.msg_type.__name__}"


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("python", python_lines),
        ("commands", command_lines),
        ("keys", key_lines),
        ("messages", message_lines),
        ("launch", launch_lines),
    ],
)
def test_what_was_released_is_still_there(name, lines):
    assert_pinned(name, lines())


def test_nodes_keep_their_topics_and_parameters(graph, tmp_path):
    assert_pinned("nodes", graph_lines(graph, tmp_path))


def test_the_rig_reference_is_current():
    assert (ROOT / "docs" / "rig.md").read_text(encoding="utf-8") == reference(), "run docs/make_rig_reference.py"
