"""A scene: a floor plan, the people in it and the rig that watches them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from rfsense.core.errors import RfsenseError, suggest
from rfsense.core.settings import Settings
from rfsense.io.settings_file import ModelT, explain, read_settings_file
from rfsense.rig import Rig, rig_from
from rfsense.sim.chassis import SIZE_M, Chassis, RobotRoute
from rfsense.sim.walker import Motion, Person, Walker

_BUILT_IN = Path(__file__).parent / "scenes"
ROBOT_FRAME = "base_link"


class SceneKeys(Settings):
    """The top level of a scene file."""

    version: int = Field(1, ge=1, le=1, description="The format's version.")
    duration_s: float = Field(gt=0, le=86_400, description="Length of the recordings.")
    seed: int = Field(0, ge=0, description="Seeds all noise.")
    walls: list[tuple[float, float, float, float]] = Field([], max_length=200, description="Each [x1, y1, x2, y2].")
    people: dict[str, Person] = Field({}, max_length=100, description="Each person under their name.")
    robot: RobotRoute | None = Field(None, description=f"A robot that carries the frame `{ROBOT_FRAME}`.")
    rig: dict[str, Any] = Field(description="The sensors, written as in a rig file.")
    hardware: dict[str, dict[str, Any]] = Field({}, description="By sensor: what only the simulator knows of it.")


@dataclass(frozen=True, eq=False)
class Scene:
    """What a sensor's simulator is given. Time runs from 0 to `duration_s`."""

    duration_s: float
    walkers: tuple[Walker, ...]
    rig: Rig
    walls: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # x1, y1, x2, y2
    robot: Motion | None = None
    seed: int = 0
    hardware: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # checked by each simulator
    robot_size_m: tuple[float, float, float] = SIZE_M

    @property
    def chassis(self) -> Chassis | None:
        return Chassis(self.robot, self.robot_size_m) if self.robot else None

    def hardware_of(self, name: str, model: type[ModelT]) -> ModelT:
        """What only the simulator knows of a sensor, checked against that simulator's model."""
        try:
            return model.model_validate(self.hardware.get(name, {}))
        except ValidationError as failure:
            place, problem = explain(model, failure)
            raise RfsenseError(f"{'.'.join(map(str, ('hardware', name, *place)))}: {problem}") from None


@dataclass(frozen=True)
class Recording:
    """What `rfsense.sim.<kind>.simulate(scene, name, folder, rng)` returns."""

    files: list[Path]  # named after the sensor, in the order that `rfsense track` takes them
    rig_changes: Mapping[str, Any] = field(default_factory=dict)  # keys that the written rig needs, such as a file


def built_in_scenes() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def load_scene(name_or_path: str | Path, seed: int | None = None) -> Scene:
    path = Path(name_or_path)
    if not path.is_file():
        if str(name_or_path) not in built_in_scenes():
            hint = suggest(str(name_or_path), built_in_scenes())
            raise RfsenseError(f"'{name_or_path}' is neither a file nor a built-in scene; {hint}")
        path = _BUILT_IN / f"{name_or_path}.yaml"
    file = read_settings_file(path)
    keys = file.validate(SceneKeys, file.data)
    rig = rig_from(file.within("rig"), {"walls": keys.walls} | keys.rig)
    for name in keys.hardware:
        if name not in rig.sensors:
            raise file.error(("hardware", name), f"no such sensor; {suggest(name, rig.sensors)}")
    return Scene(
        keys.duration_s,
        tuple(Walker(name, person, Motion.along(person, keys.duration_s)) for name, person in keys.people.items()),
        rig,
        np.array(keys.walls, float).reshape(-1, 4),
        Motion.along(keys.robot, keys.duration_s) if keys.robot else None,
        keys.seed if seed is None else seed,
        keys.hardware,
        keys.robot.size_m if keys.robot else SIZE_M,
    )
