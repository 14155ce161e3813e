"""The rig file: the one description of a set-up."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import Field

from rfsense.core import limits, plugins
from rfsense.core.devices import Device
from rfsense.core.errors import InputError, RfsenseError, suggest
from rfsense.core.settings import Sensor, Settings, Wall
from rfsense.core.zone_settings import Robot, Zone
from rfsense.io.settings_file import SettingsFile, read_settings_file, settings_in_memory, write_settings_file
from rfsense.rig.fusion_settings import FusionSettings
from rfsense.rig.kinds import KINDS, known_kinds, pipeline_for
from rfsense.rig.recording import sensors_in_bag
from rfsense.rig.wiring import methods_of
from rfsense.tracking.ignored import Ignored

RIG_VERSION = 1
_MOST_ZONES = 200
_ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_RESERVED_NAMES = ("map", "people", "fixes", "ground_truth", "tf", "tf_static", "diagnostics", "clock", "evaluation")


class RigKeys(Settings):
    """The top level of a rig file."""

    version: int = Field(RIG_VERSION, ge=1, description="The format's version.")
    sensors: dict[str, Any] = Field(min_length=1, description="Each sensor under its name, which is its namespace.")
    walls: list[Wall] = Field(
        [],
        max_length=2000,
        description="The floor plan: each wall as [x1, y1, x2, y2]. A radar's tracks behind one may be ghosts,"
        " and those behind an outer one are left out.",
    )
    zones: dict[str, Zone] = Field(
        {}, max_length=_MOST_ZONES, description="Places to count people in or to ignore, each under its name."
    )
    robot: Robot | None = Field(None, description="A robot that the sensors see, and are not to report as a person.")
    fusion: FusionSettings = Field(default_factory=FusionSettings, description="How the sensors' tracks are joined.")


@dataclass(frozen=True)
class Rig:
    """Checked sensors by name, in the file's order."""

    sensors: Mapping[str, Sensor]
    fusion: FusionSettings = field(default_factory=FusionSettings)
    path: Path | None = None
    walls: Sequence[Wall] = ()
    zones: Mapping[str, Zone] = field(default_factory=dict)
    robot: Robot | None = None

    @property
    def ignored(self) -> Ignored:
        return Ignored(tuple(zone for zone in self.zones.values() if zone.ignore), self.robot)

    @property
    def counted_zones(self) -> dict[str, Zone]:
        return {name: zone for name, zone in self.zones.items() if not zone.ignore}

    def sensor(self, name: str) -> Sensor:
        if name not in self.sensors:
            raise RfsenseError(f"{self.path or 'the rig'} has no sensor '{name}'; {suggest(name, self.sensors)}")
        return self.sensors[name]

    def with_sensor(self, name: str, **changes: Any) -> Rig:
        """A copy in which one sensor has other values, checked as a rig's are."""
        sensor = self.sensor(name)
        changed = type(sensor).model_validate(sensor.model_dump(exclude_unset=True) | changes)
        return replace(self, sensors={**self.sensors, name: changed})

    def overridden(self, method: str | None = None, model: Path | None = None) -> Rig:
        """A copy with this method wherever it exists and this gait model for every radar. It has no file yet."""
        method = method and method.lower()
        if method and method not in plugins.BUILT_IN_METHODS:
            methods = dict.fromkeys(name for sensor in self.sensors.values() for name in methods_of(sensor))
            if method not in methods:
                raise RfsenseError(f"the method is {' or '.join(map(repr, methods))}, not '{method}'")
        if model and not any(sensor.type == "radar" for sensor in self.sensors.values()):
            raise RfsenseError(f"a model names the people that a radar sees, and {self.path} has no radar")
        rig = self
        for name, sensor in self.sensors.items():
            changes: dict[str, Any] = {"model": model.absolute()} if model and sensor.type == "radar" else {}
            if method and (method in plugins.BUILT_IN_METHODS or method in methods_of(sensor)):
                changes["method"] = method
                changes |= {"method_options": {}} if sensor.method_options and method != sensor.method else {}
            if changes:
                rig = replace(rig.with_sensor(name, **changes), path=None)
        return rig

    def stored(self, folder: Path) -> Rig:
        """The rig with a file that nodes can read: its own, or a new one in `folder`."""
        if self.path:
            return self
        save_rig(self, folder / "rig.yaml")
        return replace(self, path=folder / "rig.yaml")

    def devices(self, names: Iterable[str] | None = None) -> list[Device]:
        """Of these sensors, or of all."""
        sensors = [(name, self.sensor(name)) for name in (self.sensors if names is None else names)]
        return [device for name, sensor in sensors for device in pipeline_for(sensor.type).devices(name, sensor)]

    def assign_files(self, arguments: Sequence[str], first: str | None = None) -> dict[str, list[Path]]:
        """Sort `[SENSOR=]FILE` arguments by sensor.

        A bare file goes to the sensor named last, or else to `first`. A bare bag goes to every sensor that it holds.
        """
        files: dict[str, list[Path]] = {}
        current = next(iter(self.sensors)) if len(self.sensors) == 1 else first
        for argument in arguments:
            name, equals, rest = argument.partition("=")
            named = bool(equals) and (name in self.sensors or ("/" not in name and not Path(argument).exists()))
            path = Path(rest if named else argument).expanduser()
            if named:
                self.sensor(name)
                current = name
            if not path.exists():
                raise InputError(path, "no such file; check the path")
            owners = [current] if current else sensors_in_bag(self.sensors, path)
            if not owners:
                raise InputError(path, f"say which sensor recorded it, as in {next(iter(self.sensors))}={argument}")
            for owner in owners:
                files.setdefault(owner, []).append(path)
        return files


def load_rig(path: str | Path | Mapping[str, Any] | None = None) -> Rig:
    """From a file, or from the dict that one would hold. With neither, one radar named `radar` stands at the origin."""
    if path is None:
        return Rig({"radar": pipeline_for("radar").sensor_model(type="radar")})
    if isinstance(path, Mapping):
        file = settings_in_memory("rig", path)
        return replace(rig_from(file, file.data), path=None)
    file = read_settings_file(Path(path))
    return rig_from(file, file.data)


def rig_from(file: SettingsFile, data: Mapping[str, Any]) -> Rig:
    """The rig that `data`, the rig keys of `file`, describes."""
    version = data.get("version")
    if isinstance(version, int) and version > RIG_VERSION:
        raise file.error(["version"], f"this rfsense reads rigs up to version {RIG_VERSION}; upgrade it")
    keys = file.validate(RigKeys, dict(data))
    limits.check_limit(f"{file.path}: sensors", len(keys.sensors), limits.SENSORS)
    sensors = {name: _sensor(file, name, entry) for name, entry in keys.sensors.items()}
    for name in keys.zones:
        if not (name.strip() and name.isprintable() and len(name) <= 64):
            raise file.error(["zones"], f"a zone's name is one line of 1 to 64 characters, not {name[:70]!r}")
    return Rig(sensors, keys.fusion, file.path, keys.walls, keys.zones, keys.robot)


def _sensor(file: SettingsFile, name: str, entry: Any) -> Sensor:
    place = ("sensors", name)
    if not _ROS_NAME.fullmatch(name) or len(name) > 64:
        raise file.error(place, "a sensor's name is its ROS namespace: a letter, then letters, digits and single '_'")
    if name in _RESERVED_NAMES:
        raise file.error(place, "that name is taken by a topic or frame of the whole rig; choose another")
    values = {key.lower(): value for key, value in entry.items()} if isinstance(entry, dict) else {}
    if "type" not in values:
        if misspelt := get_close_matches("type", values, n=1, cutoff=0.7):
            raise file.error((*place, *misspelt), "unknown key; did you mean 'type'?")
        raise file.error(place, f"needs 'type:', one of {', '.join(known_kinds())}")
    kind = str(values["type"]).lower()
    if kind not in KINDS and kind not in known_kinds():
        raise file.error((*place, "type"), f"unknown type '{values['type']}'; {suggest(kind, known_kinds())}")
    sensor: Sensor = file.validate(pipeline_for(kind).sensor_model, values | {"type": kind}, place)
    if sensor.method in plugins.BUILT_IN_METHODS:
        if sensor.method_options:
            raise file.error((*place, "method_options"), f"are for an installed method, and '{sensor.method}' is none")
    elif sensor.method not in methods_of(sensor):
        problem = f"'{sensor.method}' is no method of this sensor's stages; choose from {', '.join(methods_of(sensor))}"
        raise file.error((*place, "method"), problem)
    return sensor


def save_rig(rig: Rig, path: Path, final_folder: Path | None = None) -> None:
    """Write the keys that were set, with paths relative to the new file.

    Give `final_folder` if the new file and those beside it will move there.
    """
    folder = path.parent.resolve()

    def plain(value: Any) -> Any:
        if isinstance(value, Path):
            target = value.parent.resolve() / value.name
            stays = not target.is_relative_to(folder)
            return os.path.relpath(target, final_folder.resolve() if final_folder and stays else folder)
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    sensors = {name: {"type": s.type} | s.model_dump(exclude_unset=True) for name, s in rig.sensors.items()}
    optional = {
        "walls": rig.walls,
        "zones": {name: zone.model_dump(exclude_unset=True) for name, zone in rig.zones.items()},
        "robot": rig.robot and {"frame": rig.robot.frame} | rig.robot.model_dump(exclude_unset=True),
        "fusion": rig.fusion.model_dump(exclude_unset=True),
    }
    keys = {"version": RIG_VERSION, "sensors": sensors} | {key: value for key, value in optional.items() if value}
    write_settings_file(path, plain(keys))
