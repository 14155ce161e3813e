"""The node that runs a stage, with the topics and parameters that the stage declares."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from rfsense.core.detections import LikelihoodMap
from rfsense.core.transforms import TransformTree
from rfsense.io.messages.by_type import codec_for
from rfsense.rig.wiring import takes_source
from rfsense.stage import Message, Stage
from rfsense_ros.inlet import QUEUE_DEPTH
from rfsense_ros.node import TF_HISTORY_S, SensorNode


class StageNode(SensorNode):
    def __init__(self, stage: type[Stage], **options: Any) -> None:
        super().__init__(stage.node, settings=stage.keys, **options)
        self.start(stage)

    def start(self, stage: type[Stage]) -> None:
        transforms = TransformTree(TF_HISTORY_S)
        arguments = self.sensor_name, self.sensor, self.health, transforms, None, self.rig.walls, self.rig.ignored
        self.stage: Any = self.make(stage, *arguments)
        self._outlets = {
            topic: self.publisher(topic, codec_for(carried), depth=1 if carried is LikelihoodMap else QUEUE_DEPTH)
            for topic, carried in stage.outputs.items()
        }
        self._first_output = next(iter(stage.outputs))
        if self.stage.follows_tf:
            self.listen_to_tf(lambda: self.send(self.stage.resume()), self.stage.transforms)
        (first, _), *others = stage.inputs.items()
        # The source topic keeps the sensor's own clock, so that a bag of it can be tracked with the same rig.
        offset_s = self.sensor.clock_offset_s if takes_source(stage, self.sensor) else 0.0
        callback = partial(self.on_input, first)
        codec = codec_for(self.stage.first_carried())
        self.subscribe(first, codec, callback, depth=stage.queue_depth, clock_offset_s=offset_s)
        for topic, carried in others:
            if self.needs(topic):
                self.subscribe(topic, codec_for(carried), partial(self.on_input, topic), timed=False)

    def make(self, stage: type[Stage], *arguments: Any) -> Stage:
        return stage(*arguments)

    def needs(self, topic: str) -> bool:
        return True

    def reset(self) -> None:
        self.stage.reset()

    def on_input(self, topic: str, value: Any) -> None:
        self.send(self.stage.receive(topic, value))

    def send(self, messages: Iterable[Message]) -> None:
        """Further outputs are large or rarely used, and so are not even encoded while nobody listens."""
        for topic, value in messages:
            if topic == self._first_output or self._outlets[topic].wanted:
                self._outlets[topic](value)
