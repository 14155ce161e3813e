"""Repeats `people` as TF frames and in the messages that other packages take."""

from __future__ import annotations

from typing import Any

from rfsense.core.errors import MissingDependencyError
from rfsense.core.tracks import TrackFrame
from rfsense.io.messages.standard import DETECTIONS_3D, PEOPLE, PERSON_FRAMES, POSES, Headings
from rfsense.io.messages.tracks import TRACKS
from rfsense_ros.node import RigNode

_OPTIONAL = {"people/social": PEOPLE, "people/detections": DETECTIONS_3D}


class Bridge(RigNode):
    """A topic whose package is not installed is left out, and /diagnostics says so."""

    def __init__(self, **options: Any) -> None:
        super().__init__("bridge", **options)
        tf = self.parameter("publish_tf", True, "Give each person a TF frame.")
        self._publish_frames = self.publisher("/tf", PERSON_FRAMES) if tf else None
        self._outlets = [self.publisher("people/poses", POSES)]
        for topic, codec in _OPTIONAL.items():
            try:
                self._outlets.append(self.publisher(topic, codec))
            except MissingDependencyError:
                self.health.show(topic, f"off, since {codec.message_type.partition('/')[0]} is not installed")
        self._headings = Headings()
        self.subscribe("people", TRACKS, self._on_people)

    def _on_people(self, people: TrackFrame) -> None:
        facing = self._headings.step(people)
        if self._publish_frames and people.tracks:
            self._publish_frames(facing)
        for outlet in self._outlets:
            if outlet.wanted:
                outlet(facing)


NODE = Bridge
