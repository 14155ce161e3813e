"""What a run of a rig has found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rfsense.core.devices import Device
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.core.zones import ZoneFrame
from rfsense.job import Findings
from rfsense.rig.rig import Rig


@dataclass
class Result:
    """`people` is fused where several sensors took part. Stamps are on the rig's clock, where `origin_s` is t = 0."""

    rig: Rig
    origin_s: float
    people: list[TrackFrame]
    tracks: dict[str, list[TrackFrame]] = field(default_factory=dict)  # by sensor
    findings: dict[str, Findings] = field(default_factory=dict)  # by sensor
    files: dict[str, Sequence[Path]] = field(default_factory=dict)  # by sensor
    transforms: TransformTree = field(default_factory=TransformTree)
    zones: list[ZoneFrame] = field(default_factory=list)

    def devices(self) -> list[Device]:
        """Those of the sensors that took part. An estimate takes the place of the rig's guess."""
        given = self.rig.devices(self.tracks)
        estimated = [device for findings in self.findings.values() for device in findings.devices]
        return list({device.frame: device for device in given + estimated}.values())
