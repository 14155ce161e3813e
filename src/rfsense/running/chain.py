"""Runs one sensor's stages over a recording, wired as its nodes are."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rfsense.core.stamps import merged
from rfsense.job import Findings, Job
from rfsense.rig.kinds import pipeline_for
from rfsense.rig.wiring import Wired, stages_of
from rfsense.stage import Message


def run_stages(job: Job, findings: Findings, emit: Callable[[str, Any], None], until: str | None = None) -> None:
    """`emit` gets each topic and value that a stage gives. With `until`, the stages after that topic are left out."""
    source_topic = pipeline_for(job.sensor.type).source_topic
    messages: Iterable[Message] = (Message(source_topic, value) for value in job.values)
    for wired in stages_of(job.sensor):
        stage = wired.stage(job.name, job.sensor, None, job.transforms, findings, job.walls, job.ignored)
        messages = _outputs(wired, stage.run(job, _inputs(wired, messages, job)), emit)
        if until in [wired.topic(name) for name in stage.outputs]:
            break
    for _ in messages:
        pass


def values_on(topic: str, job: Job, findings: Findings | None = None) -> list[Any]:
    """All that one of the sensor's topics carries."""
    if topic == pipeline_for(job.sensor.type).source_topic:
        return list(job.values)
    values: list[Any] = []
    run_stages(job, findings or Findings(), lambda name, value: values.append(value) if name == topic else None, topic)
    return values


def _inputs(wired: Wired, messages: Iterable[Message], job: Job) -> Iterator[Message]:
    own_names = {wired.topic(name): name for name in wired.stage.inputs}
    own = (Message(own_names[topic], value) for topic, value in messages if topic in own_names)
    if not (job.fixes and "fixes" in own_names):
        return own
    fixes = (Message("fixes", frame) for frame in job.fixes)
    return (message for _, message in merged([fixes, own], lambda message: message.value))


def _outputs(wired: Wired, messages: Iterable[Message], emit: Callable[[str, Any], None]) -> Iterator[Message]:
    for name, value in messages:
        emit(wired.topic(name), value)
        yield Message(wired.topic(name), value)
