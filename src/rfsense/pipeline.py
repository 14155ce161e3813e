"""What a kind of sensor provides, so that the command line, bags and launch files can serve it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from rfsense.errors import RfsenseError
from rfsense.geometry import MAP_FRAME, Transform
from rfsense.io.messages.codec import Codec
from rfsense.measurements import TrackClouds
from rfsense.settings import Sensor
from rfsense.tracking.tracks import TrackFrame
from rfsense.transforms import TransformTree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("radar", "wifi", "mimo", "bistatic")

SensorT = TypeVar("SensorT", bound=Sensor)
Progress = Callable[[float], None]
"""Takes the finished share of the work, from 0 to 1."""


def no_progress(_share: float) -> None:
    """The default for callers that show none."""


class Record(NamedTuple):
    """A value on a topic relative to the sensor's namespace."""

    topic: str
    value: Any  # a dataclass with `stamp_s`


@dataclass(frozen=True, eq=False)
class Device:
    """A transmitter or receiver, for TF, RViz and the report."""

    frame: str  # the sensor's name, or that name and a suffix such as `_rx1`
    role: Literal["radar", "transmitter", "receiver", "antenna"]
    transform: Transform
    parent: str = MAP_FRAME
    estimated: bool = False  # its pose is an estimator's to publish, on /tf


@dataclass(frozen=True)
class NodeSpec:
    """A node in a sensor's namespace. The graph adds the parameters `rig` and `sensor`."""

    executable: str  # a module in rfsense_ros/nodes
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Job(Generic[SensorT]):
    """One sensor's part of `rfsense track`: its input, and a place for what it finds besides tracks."""

    name: str
    sensor: SensorT
    files: Sequence[Path]
    records: Iterable[Record]  # from `Pipeline.read` or from a bag, on the rig's clock
    smooth: bool = False
    alone: bool = True  # no other sensor takes part
    fixes: Sequence[TrackFrame] = ()  # from the sensors that measure position; causal use takes only past ones
    transforms: TransformTree = field(default_factory=TransformTree)
    identify: Callable[[TrackClouds], TrackFrame] | None = None  # the identifier's step, if the sensor has a model
    emit: Callable[[str, Codec[Any], Any], None] = lambda topic, codec, value: None  # to the output bag

    own_clock: bool = False  # set it if stamps are to be written as they are, with no origin taken off
    notes: list[str] = field(default_factory=list)  # sentences for the summary and the report
    figures: dict[str, Figure] = field(default_factory=dict)  # for the report, by title
    tables: dict[str, list[Sequence[Any]]] = field(default_factory=dict)  # by file name; the header comes first
    devices: list[Device] = field(default_factory=list)  # estimated ones, for the floor plan


class Pipeline(ABC, Generic[SensorT]):
    """`rfsense.<kind>.pipeline.PIPELINE` is an instance. Importing that module must stay cheap."""

    sensor_model: type[SensorT]
    sources: ClassVar[Mapping[str, Codec[Any]]]  # the topics that `read` fills, and that a bag may supply
    takes_fixes: ClassVar[bool] = False  # measures motion, not position, and so leans on other sensors

    @property
    def source_topic(self) -> str:
        """The first of `sources`: what drivers and replays publish, on the sensor's own clock."""
        return next(iter(self.sources))

    @abstractmethod
    def devices(self, name: str, sensor: SensorT) -> list[Device]:
        """The devices whose place the rig gives."""

    @abstractmethod
    def read(self, sensor: SensorT, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Record]:
        """The recordings as source records in time order, read in pieces."""

    @abstractmethod
    def track(self, job: Job[SensorT]) -> Iterator[TrackFrame]:
        """Run the stages that the nodes run, on `job.records`."""

    @abstractmethod
    def inspect(self, path: Path) -> dict[str, Any] | None:
        """`format`, `frames`, `skipped` and more about a file of this kind; None, quickly, for any other file."""

    @abstractmethod
    def nodes(self, sensor: SensorT, live: bool) -> list[NodeSpec]:
        """The stages' nodes, and with `live` those that talk to the hardware."""

    def calibrate(self, name: str, sensor: SensorT, files: Sequence[Path], new_rig: Path) -> dict[str, Any]:
        """Calibrate the sensor by itself. Files go beside `new_rig`; the result is the rig keys to change."""
        raise RfsenseError(f"sensor '{name}' has nothing to calibrate by itself")


def pipeline_for(kind: str) -> Pipeline[Any]:
    pipeline: Pipeline[Any] = import_module(f"rfsense.{kind}.pipeline").PIPELINE
    return pipeline
