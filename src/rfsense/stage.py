"""A stage: one step of a pipeline with its topics. Its node, its offline run and its Python object all follow."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from rfsense.core import plugins
from rfsense.core.errors import RfsenseError
from rfsense.core.monitor import Monitor
from rfsense.core.stamps import StampWatch, passes
from rfsense.core.transforms import TransformTree
from rfsense.io.messages.by_type import Carried
from rfsense.job import Findings, Job
from rfsense.tracking.ids import Renumbering
from rfsense.tracking.ignored import Ignored


class Message(NamedTuple):
    """A value on a topic, named as the stage names it."""

    topic: str
    value: Any


class Stage:
    """Runs a method, which `make` gives: any object with a causal `step`.

    The stage adds what every method needs. When time jumps back it makes the method anew, and sees that no track id
    is used twice. Each value that `step` gives goes to the output of its type.
    """

    name: ClassVar[str]  # a built-in stage's executable and Python function; `method` entry points start with it
    node: ClassVar[str] = "tracker"
    kind: ClassVar[str] = ""  # the type of sensor that it needs, if only one will do
    keys: ClassVar[Sequence[str]] = ()  # the rig keys that are its node's parameters
    inputs: ClassVar[Mapping[str, Carried]]  # by topic; the first is what `step` takes
    outputs: ClassVar[Mapping[str, Carried]]
    queue_depth: ClassVar[int] = 100  # of the first input

    def __init__(
        self,
        sensor_name: str,
        sensor: Any,
        monitor: Monitor | None = None,
        transforms: TransformTree | None = None,
        findings: Findings | None = None,
        walls: Sequence[Sequence[float]] = (),
        ignored: Ignored | None = None,
    ) -> None:
        """`findings` is given offline, where a stage may add notes and figures to the report. The rest is the rig's."""
        if self.kind not in ("", sensor.type):
            raise RfsenseError(f"sensor '{sensor_name}' is of type {sensor.type}, and this stage needs {self.kind}")
        self.sensor_name, self.sensor, self.findings, self.walls = sensor_name, sensor, findings, walls
        self.monitor, self.transforms = monitor or Monitor(), TransformTree() if transforms is None else transforms
        self.ignored = ignored or Ignored()
        self._stamps, self._ids = StampWatch(), Renumbering()
        self._is_built_in = sensor.method in plugins.BUILT_IN_METHODS or (
            sensor.method not in plugins.installed_methods(self.name)
        )
        self.method: Any = self._made()

    def make(self) -> Any:
        """The method, as it starts."""
        raise NotImplementedError

    def step(self, value: Any) -> Any:
        self._keep_time(value)
        return self._renumbered(self.method.step(value))

    def reset(self) -> None:
        """Forget the past."""
        self._stamps.forget()
        self._restart()

    # What follows is for rfsense's own stages and for those that run them.

    @classmethod
    def first_input(cls) -> str:
        return next(iter(cls.inputs))

    def first_carried(self) -> Carried:
        """What a node decodes its first input as."""
        return self.inputs[self.first_input()]

    @classmethod
    def remappings(cls, sensor: Any) -> dict[str, str] | None:
        """The topics that have other names for this sensor, or None if it does without this stage."""
        return {}

    @property
    def follows_tf(self) -> bool:
        """Whether `transforms` must be kept current, with a call to `resume` after each change."""
        return False

    def receive(self, topic: str, value: Any) -> list[Message]:
        """What an input causes. A stage with several inputs handles the others itself."""
        return list(self._sorted(self.step(value))) if topic == self.first_input() else []

    def resume(self) -> list[Message]:
        """What was waiting for TF."""
        return []

    def flush(self) -> list[Message]:
        """What is still held back when the input has ended."""
        return []

    def solves(self, job: Job) -> bool:
        """Whether `solve` takes the place of the causal steps."""
        return False

    def solve(self, job: Job, messages: Iterator[Message]) -> Iterable[Message]:
        """The outputs of a whole recording, within which time does not jump back. Ids are the method's own."""
        raise NotImplementedError

    def conclude(self, job: Job, findings: Findings) -> None:
        """Add to the report, once the recording has ended."""

    def run(self, job: Job, messages: Iterable[Message]) -> Iterator[Message]:
        """A whole recording."""
        if self.solves(job):
            first = self.first_input()
            for number, stretch in enumerate(passes(messages, lambda m: m.value if m.topic == first else None)):
                if number:
                    self.reset()
                yield from (Message(topic, self._ids.applied(value)) for topic, value in self.solve(job, stretch))
        else:
            for message in messages:
                yield from self.receive(*message)
            yield from self.flush()
        if self.findings is not None:
            if job.smooth and not self._is_built_in and not self.solves(job):
                self.findings.notes.append(f"The method '{self.sensor.method}' does not smooth.")
            self.conclude(job, self.findings)

    def _made(self) -> Any:
        if self._is_built_in:
            return self.make()
        factory, options = (
            plugins.load(plugins.METHODS, f"{self.name}.{self.sensor.method}"),
            self.sensor.method_options,
        )
        try:
            inspect.signature(factory).bind(self.sensor, **options)
        except TypeError as error:
            raise RfsenseError(
                f"sensor '{self.sensor_name}': method_options of '{self.sensor.method}': {error}"
            ) from None
        return factory(self.sensor, **options)

    def _keep_time(self, value: Any) -> None:
        if self._stamps.step(value) == "jump":
            self._restart()

    def _restart(self) -> None:
        self._ids.restart()
        self._forget()

    def _forget(self) -> None:
        self.method = self._made()

    def _renumbered(self, result: Any) -> Any:
        return list(map(self._renumbered, result)) if isinstance(result, list) else self._ids.applied(result)

    def _sorted(self, result: Any) -> Iterator[Message]:
        if isinstance(result, list | tuple):
            for part in result:
                yield from self._sorted(part)
        elif result is not None:
            topics = [
                topic for topic, kind in self.outputs.items() if isinstance(kind, type) and isinstance(result, kind)
            ]
            if not topics:
                raise RfsenseError(f"the stage '{self.name}' gave a {type(result).__name__}, and has no output for it")
            yield Message(topics[0], result)
