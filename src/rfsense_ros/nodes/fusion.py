"""Joins every sensor's `tracks` into `people`, and gives the Doppler trackers their `fixes`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from rfsense.core.geometry import MAP_FRAME
from rfsense.core.stamps import shifted
from rfsense.core.tracks import Support, TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.io.messages.support import SUPPORT
from rfsense.io.messages.tracks import TRACKS
from rfsense.rig.kinds import abilities_of, pipeline_for
from rfsense.rig.screens import ForeignScreens
from rfsense.track_fusion.fusion import Fusion, credited, position_sensors
from rfsense_ros import parameters
from rfsense_ros.node import RigNode


class FusionNode(RigNode):
    """Any sensor may be late, stop or never speak."""

    def __init__(self, **options: Any) -> None:
        super().__init__("fusion", **options)
        rig = replace(self.rig, fusion=parameters.override(self, self.rig.fusion, type(self.rig.fusion).model_fields))
        poses = [abilities_of(sensor).pose for sensor in rig.sensors.values()]
        rides = len(poses) > 1 and any(pose and pose.parent != MAP_FRAME for pose in poses)
        transforms = self.listen_to_tf() if rides or ForeignScreens(rig, TransformTree()).follows_tf else None
        self._measuring = position_sensors(rig)
        self._people, self._publish_people = Fusion(rig, transforms=transforms), self.publisher("people", TRACKS)
        self._publish_support = self.publisher("people/support", SUPPORT)
        # A stage of its own, so that no Doppler tracker hears its own echo.
        has_doppler = len(self._measuring) < len(rig.sensors)
        self._fixes = Fusion(rig, self._measuring, transforms) if has_doppler else None
        self._publish_fixes = self.publisher("fixes", TRACKS)
        self._heard: set[str] = set()
        for name, sensor in rig.sensors.items():
            pipeline = pipeline_for(sensor.type)
            is_source = pipeline.source_topic == "tracks"  # so no stage has put it on the rig's clock
            codec, offset_s = (pipeline.source_codec, sensor.clock_offset_s) if is_source else (TRACKS, 0.0)
            # Fusion itself copes with time that jumps, which the sensors report one after the other.
            self.subscribe(f"{name}/tracks", codec, partial(self._on_tracks, name, offset_s), timed=False)
        self.every(1.0, self._diagnose)

    def reset(self) -> None:
        self._people.reset()
        if self._fixes:
            self._fixes.reset()

    def _on_tracks(self, sensor: str, offset_s: float, frame: TrackFrame) -> None:
        frame = shifted(frame, offset_s)
        self._heard.add(sensor)
        people = self._people.step(sensor, frame)
        if people:
            self._publish_people(people)
            self._publish_support(Support.of(credited(people, self.rig.sensors)))
        if self._fixes and sensor in self._measuring and (fixes := self._fixes.step(sensor, frame)):
            self._publish_fixes(fixes)

    def _diagnose(self) -> None:
        clock = self._people.clock
        for reason, number in self._people.dropped.items():
            self.health.count(reason, number)
        self._people.dropped.clear()
        for name in self.rig.sensors:
            self.health.show(f"sensor {name}", "live" if clock.is_live(name) else "silent")
            if clock.is_live(name) or name not in self._heard:
                self.health.clear(name)
            elif name in clock.off_clock_s:
                lead_s = clock.off_clock_s[name]
                stamps = f"its stamps are {abs(lead_s):.0f} s {'ahead of' if lead_s > 0 else 'behind'} the others'"
                slow = ". If its nodes are just slow, raise fusion.max_delay_s" if lead_s < 0 else ""
                cure = f"sync the clocks or set its clock_offset_s{slow}"
                self.health.problem(name, f"left out '{name}': {stamps}; {cure}")
            else:
                self.health.problem(name, f"sensor '{name}' has stopped; check its nodes. The others carry on")


NODE = FusionNode
