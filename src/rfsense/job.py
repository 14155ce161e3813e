"""One sensor's part of an offline run: what goes in, and what comes out besides tracks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfsense.core.devices import Device
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.tracking.ignored import Ignored

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOBODY = "Nobody was tracked."  # starts the note that says what was seen


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    sensor: Any  # its rig keys
    values: Iterable[Any]  # of the source topic, on the rig's clock
    files: Sequence[Path] = ()  # that they come from, if any
    smooth: bool = False
    alone: bool = True  # no other sensor takes part
    fixes: Sequence[TrackFrame] = ()  # from the sensors that measure position
    transforms: TransformTree = field(default_factory=TransformTree)
    walls: Sequence[Sequence[float]] = ()
    ignored: Ignored = field(default_factory=Ignored)


@dataclass
class Findings:
    own_clock: bool = False  # stamps are to be written as they are, with no origin taken off
    notes: list[str] = field(default_factory=list)  # sentences for the summary and the report
    figures: dict[str, Figure] = field(default_factory=dict)  # for the report, by title
    tables: dict[str, list[Sequence[Any]]] = field(default_factory=dict)  # by file name; the header comes first
    devices: list[Device] = field(default_factory=list)  # estimated ones, for the floor plan
