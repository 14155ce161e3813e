"""The rig file: the one description of a set-up."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from rfsense import limits
from rfsense.errors import InputError, RfsenseError, suggest
from rfsense.io.settings_file import SettingsFile, read_settings_file, write_settings_file
from rfsense.pipeline import KINDS, Device, pipeline_for
from rfsense.settings import Sensor, Settings
from rfsense.tracking.fusion_settings import FusionSettings

RIG_VERSION = 1
_ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_RESERVED_NAMES = ("map", "people", "fixes", "ground_truth", "tf", "tf_static", "diagnostics", "clock")


class RigKeys(Settings):
    """The top level of a rig file."""

    version: int = Field(RIG_VERSION, ge=1, description="The format's version.")
    sensors: dict[str, Any] = Field(min_length=1, description="Each sensor under its name, which is its namespace.")
    fusion: FusionSettings = Field(default_factory=FusionSettings, description="How the sensors' tracks are joined.")


@dataclass(frozen=True)
class Rig:
    """Checked sensors by name, in the file's order."""

    sensors: Mapping[str, Sensor]
    fusion: FusionSettings = field(default_factory=FusionSettings)
    path: Path | None = None

    def sensor(self, name: str) -> Sensor:
        if name not in self.sensors:
            raise RfsenseError(
                f"{self.path or 'the default rig'} has no sensor '{name}'; {suggest(name, self.sensors)}"
            )
        return self.sensors[name]

    def with_sensor(self, name: str, **changes: Any) -> Rig:
        """A copy in which one sensor has other values, checked as a rig's are."""
        sensor = self.sensor(name)
        changed = type(sensor).model_validate(sensor.model_dump(exclude_unset=True) | changes)
        return replace(self, sensors={**self.sensors, name: changed})

    def devices(self) -> list[Device]:
        sensors = self.sensors.items()
        return [device for name, sensor in sensors for device in pipeline_for(sensor.type).devices(name, sensor)]

    def assign_files(self, arguments: Sequence[str]) -> dict[str, list[Path]]:
        """Sort `[SENSOR=]FILE` arguments by sensor. A bare file goes to the sensor that was named last."""
        files: dict[str, list[Path]] = {}
        current = next(iter(self.sensors)) if len(self.sensors) == 1 else None
        for argument in arguments:
            name, equals, rest = argument.partition("=")
            named = bool(equals) and (name in self.sensors or ("/" not in name and not Path(argument).exists()))
            path = Path(rest if named else argument).expanduser()
            if named:
                self.sensor(name)
                current = name
            if not path.exists():
                raise InputError(path, "no such file; check the path")
            if current is None:
                raise InputError(path, f"say which sensor recorded it, as in {next(iter(self.sensors))}={argument}")
            files.setdefault(current, []).append(path)
        return files


def load_rig(path: str | Path | None = None) -> Rig:
    """With no path, one radar named `radar` stands at the origin."""
    if path is None:
        return Rig({"radar": pipeline_for("radar").sensor_model(type="radar")})
    file = read_settings_file(Path(path))
    return rig_from(file, file.data)


def rig_from(file: SettingsFile, data: Mapping[str, Any]) -> Rig:
    """The rig that `data`, the rig keys of `file`, describes."""
    version = data.get("version")
    if isinstance(version, int) and version > RIG_VERSION:
        raise file.error(["version"], f"this rfsense reads rigs up to version {RIG_VERSION}; upgrade it")
    keys = file.validate(RigKeys, dict(data))
    limits.check_limit(f"{file.path}: sensors", len(keys.sensors), limits.SENSORS)
    return Rig({name: _sensor(file, name, entry) for name, entry in keys.sensors.items()}, keys.fusion, file.path)


def _sensor(file: SettingsFile, name: str, entry: Any) -> Sensor:
    place = ("sensors", name)
    if not _ROS_NAME.fullmatch(name) or len(name) > 64:
        raise file.error(place, "a sensor's name is its ROS namespace: a letter, then letters, digits and single '_'")
    if name in _RESERVED_NAMES:
        raise file.error(place, "that name is taken by a topic or frame of the whole rig; choose another")
    values = {key.lower(): value for key, value in entry.items()} if isinstance(entry, dict) else {}
    if "type" not in values:
        misspelt = next((key for key in values if "'type'" in suggest(key, ["type"])), None)
        if misspelt:
            raise file.error((*place, misspelt), "unknown key; did you mean 'type'?")
        raise file.error(place, f"needs 'type:', one of {', '.join(KINDS)}")
    kind = str(values["type"]).lower()
    if kind not in KINDS:
        raise file.error((*place, "type"), f"unknown type '{values['type']}'; {suggest(kind, KINDS)}")
    sensor: Sensor = file.validate(pipeline_for(kind).sensor_model, values | {"type": kind}, place)
    return sensor


def save_rig(rig: Rig, path: Path) -> None:
    """Write the keys that were set, with paths relative to the new file."""

    def plain(value: Any) -> Any:
        if isinstance(value, Path):
            return os.path.relpath(value.parent.resolve() / value.name, path.parent.resolve())
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    sensors = {name: {"type": s.type} | s.model_dump(exclude_unset=True) for name, s in rig.sensors.items()}
    fusion = rig.fusion.model_dump(exclude_unset=True)
    write_settings_file(
        path, plain({"version": RIG_VERSION, "sensors": sensors} | ({"fusion": fusion} if fusion else {}))
    )
