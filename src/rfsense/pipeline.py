"""What a kind of sensor declares, so that the command line, bags, nodes and fusion can serve it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from rfsense.core.devices import Device
from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.progress import Progress, no_progress
from rfsense.core.settings import Pose, Sensor
from rfsense.io.bag import BagReader
from rfsense.io.messages.by_type import codec_for
from rfsense.io.messages.codec import Codec
from rfsense.stage import Stage

SensorT = TypeVar("SensorT", bound=Sensor)


@dataclass(frozen=True)
class NodeSpec:
    """A node in a sensor's namespace. The graph adds the parameters `rig` and `sensor`."""

    executable: str  # a module in rfsense_ros/nodes
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Abilities:
    """What fusion may expect of a sensor."""

    measures_position: bool = True  # else only motion, so that it leans on the other sensors' fixes
    measures_extent: bool = False
    pose: Pose | None = None  # the mount, whose uncertainty its tracks share
    view: tuple[float, float] | None = (
        None  # the range in m and the half angle in degrees within which it sees everyone
    )
    std_m: float | None = None  # the error of a position, if its tracks may come with no covariance
    area: Sequence[float] | None = None  # x from, x to, y from, y to: it finds nobody outside
    eye: tuple[float, float] | None = None  # with no `view`: it finds nobody whom a wall hides from here


class Pipeline(Generic[SensorT]):
    """A chain of stages from a source topic to `tracks`. Each takes what the one before it gives.

    Importing one must stay cheap, so stages import their methods in `make`.
    """

    sensor_model: ClassVar[type[Sensor]] = Sensor  # its rig keys
    source: ClassVar[tuple[str, type]]  # the topic that drivers and replays publish, on the sensor's own clock
    stages: ClassVar[Sequence[type[Stage]]] = ()

    def read(self, sensor: SensorT, files: Sequence[Path], progress: Progress = no_progress) -> Iterator[Any]:
        """The values in the sensor's own kind of file, in time order. Bags are read without it."""
        raise InputError(files[0], f"is no bag, and a sensor of type {sensor.type} reads nothing else")

    # What follows is for rfsense's own pipelines and for those that run them.

    @property
    def source_topic(self) -> str:
        return self.source[0]

    @property
    def source_codec(self) -> Codec[Any]:
        return codec_for(self.source[1])

    def topics_in(self, bag: BagReader) -> list[str]:
        """Those that could be the source."""
        return bag.topics_of(self.source_codec)

    def likeliest_topics_in(self, bag: BagReader) -> list[str]:
        """Where no name shows which it is."""
        return self.topics_in(bag)

    def read_bag(self, sensor: SensorT, bag: BagReader, topic: str, progress: Progress) -> Iterator[Any]:
        return (value for _, value in bag.read({topic: self.source_codec}, progress))

    def corrected(self, sensor: SensorT, value: Any) -> Any:
        """A source value as the first stage understands it."""
        return value

    def checked(self, value: Any) -> Any:
        """A source value that a program has made, as a reader would give it."""
        if not isinstance(value, self.source[1]):
            raise RfsenseError(f"takes paths or {self.source[1].__name__} values, not {type(value).__name__}")
        return value

    def abilities(self, sensor: SensorT) -> Abilities:
        return Abilities(not any("fixes" in stage.inputs for stage in self.stages), area=self.area(sensor))

    def area(self, sensor: SensorT) -> Sequence[float] | None:
        """The box that it watches, if there is one."""
        return None

    def devices(self, name: str, sensor: SensorT) -> list[Device]:
        """The devices whose place the rig gives."""
        return []

    def drivers(self, sensor: SensorT) -> list[NodeSpec]:
        """The nodes that talk to the hardware and publish the source topic."""
        return []

    def node_parameters(self, stage: type[Stage], sensor: SensorT, live: bool) -> dict[str, Any]:
        """Those of a stage's node that are no rig keys."""
        return {}

    def inspect(self, path: Path) -> dict[str, Any] | None:
        """`format`, `frames`, `skipped` and more about a file of this kind; None, quickly, for any other file."""
        return None

    def calibrate(self, name: str, sensor: SensorT, files: Sequence[Path], new_rig: Path) -> dict[str, Any]:
        """Calibrate the sensor by itself. Files go beside `new_rig`; the result is the rig keys to change."""
        raise RfsenseError(f"sensor '{name}' has nothing to calibrate by itself")
