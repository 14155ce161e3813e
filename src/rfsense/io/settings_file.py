"""YAML files checked against a settings model, with errors that name the line and the cure."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from rfsense.core.errors import InputError, RfsenseError, suggest
from rfsense.io.output import replacing
from rfsense.io.text import UNDECODED, read_text

ModelT = TypeVar("ModelT", bound=BaseModel)
Place = tuple[Any, ...]

_MAX_VALUES = 200_000  # aliases can make a small file expand without bound
_MAX_DEPTH = 30
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


@dataclass(frozen=True)
class SettingsFile:
    """A parsed file, with the line of each key."""

    path: Path
    data: dict[str, Any]
    lines: Mapping[Place, int]

    def within(self, key: str) -> SettingsFile:
        """The part under a top-level key, as a file of its own."""
        return SettingsFile(self.path, self.data[key], {at[1:]: n for at, n in self.lines.items() if at[0] == key})

    def error(self, place: Sequence[Any], problem: str) -> InputError:
        keys = [str(key).lower() for key in place]
        line = next((self.lines[at] for n in range(len(keys), 0, -1) if (at := tuple(keys[:n])) in self.lines), None)
        return InputError(self.path, f"{'.'.join(map(str, place))}: {problem}" if place else problem, line)

    def validate(self, model: type[ModelT], data: Any, place: Place = ()) -> ModelT:
        """Check `data`, which stands at `place` in this file."""
        try:
            return model.model_validate(_fold_case(model, data), context={"folder": self.path.absolute().parent})
        except ValidationError as failure:
            where, problem = explain(model, failure)
            raise self.error((*place, *where), problem) from None


def explain(model: type[BaseModel], failure: ValidationError) -> tuple[Place, str]:
    """The place and wording of the most telling of a validation's errors."""
    # A misspelt key also makes its right spelling go missing, and a union complains once for each member.
    error = max(failure.errors(), key=lambda error: (error["type"] == "extra_forbidden", len(error["loc"])))
    place: list[Any] = []
    annotation: Any = model
    owner = model
    for key in error["loc"]:
        models = list(models_in(annotation))
        # Pydantic also lists the member of a union. A user's own name may look like one.
        is_label = isinstance(key, str) and (not key.replace("_", "").isalnum() or key in [m.__name__ for m in models])
        if is_label and typing.get_origin(annotation) is not dict:
            continue
        place.append(key)
        if models and isinstance(key, str) and typing.get_origin(annotation) is not dict:
            owner = models[0]
            annotation = owner.model_fields[key].annotation if key in owner.model_fields else None
        elif typing.get_origin(annotation) is dict:
            annotation = typing.get_args(annotation)[1]
    if error["type"] == "extra_forbidden":
        return tuple(place), f"unknown key; {suggest(str(place[-1]), owner.model_fields)}"
    if error["type"] == "missing" and isinstance(place[-1], str):
        return tuple(place), f"missing; add it. {owner.model_fields[place[-1]].description or ''}".rstrip()
    if error["type"] == "value_error":
        return tuple(place), error["msg"].removeprefix("Value error, ")
    return tuple(place), f"{error['msg'].removeprefix('Input ')}, not {str(error['input'])[:60]!r}"


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)


def _words_in(annotation: Any) -> Iterator[Any]:
    for argument in typing.get_args(annotation):
        yield from [argument] if typing.get_origin(annotation) is typing.Literal else _words_in(argument)


def _fold_case(annotation: Any, data: Any) -> Any:
    """Lower the case of keys and fixed words. Users' own names and paths stay as they are."""
    if isinstance(data, str):
        return data.lower() if data.lower() in _words_in(annotation) else data
    if isinstance(data, list):
        return [_fold_case(annotation, item) for item in data]
    if not isinstance(data, dict):
        return data
    if typing.get_origin(annotation) is dict:
        return {key: _fold_case(typing.get_args(annotation)[1], value) for key, value in data.items()}
    model = next(models_in(annotation), None)
    if model is None:
        return data
    fields = {name: field.annotation for name, field in model.model_fields.items()}
    return {key.lower(): _fold_case(fields.get(key.lower()), value) for key, value in data.items()}


class _Builder:
    """Turns YAML nodes into plain values by YAML 1.2's rules, so that `no` is text and `5.24e9` a number."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Place, int] = {}
        self._values = 0

    def build(self, node: yaml.Node, place: Place) -> Any:
        self._values += 1
        if self._values > _MAX_VALUES or len(place) > _MAX_DEPTH:
            raise InputError(self.path, f"is over the limit of {_MAX_VALUES:,} values or {_MAX_DEPTH} levels")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*place, str(index))) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        return self._scalar(node)

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        values: dict[str, Any] = {}
        seen = set()
        for key_node, value_node in node.value:
            key, line = str(key_node.value), key_node.start_mark.line + 1
            if key == "<<":
                for parent in value_node.value if isinstance(value_node, yaml.SequenceNode) else [value_node]:
                    if not isinstance(parent, yaml.MappingNode):
                        raise InputError(self.path, "'<<' must name a mapping", line)
                    inherited = self.build(parent, (*place, key)) | inherited
                continue
            if key.lower() in seen:
                raise InputError(self.path, f"'{key}' is given twice; keep one", line)
            if node.flow_style and _NUMBER.fullmatch(key) and value_node.value == "":
                raise InputError(self.path, f"the comma before '{key}' ends a value here; use a decimal point", line)
            seen.add(key.lower())
            inner = (*place, key.lower())
            self.lines[inner] = line
            values[key] = self.build(value_node, inner)
        return inherited | values

    def _scalar(self, node: Any) -> Any:
        text = str(node.value)
        if UNDECODED in text:
            raise InputError(self.path, f"'{text}' is in a legacy code page; save as UTF-8", node.start_mark.line + 1)
        if node.style:
            return text
        number = text.replace("\u2212", "-")
        if _DECIMAL_COMMA.fullmatch(number):
            if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
                problem = f"the ',' in '{text}' may mark decimals or thousands; use a decimal point or no separator"
                raise InputError(self.path, problem, node.start_mark.line + 1)
            number = number.replace(",", ".")
        if _NUMBER.fullmatch(number):
            return int(number) if number.lstrip("+-").isdigit() and len(number) < 20 else float(number)
        return _WORDS.get(text.lower(), text)


def _tidy(text: str) -> str:
    """Mend what editors and people add: tabs, no-break spaces, a title above the first key, and Markdown's fences."""
    lines = [line.replace("\u00a0", " ").expandtabs(4) for line in re.sub(r"(?m)^```\w* *$", "", text).split("\n")]
    for index, line in enumerate(lines):
        if re.match(r"\s*(\{|[\"']?\w+[\"']?\s*:(\s|$))", line):
            return "\n".join([""] * index + lines[index:])
    return "\n".join(lines)


def read_settings_file(path: Path) -> SettingsFile:
    """Top-level keys come back in lower case."""
    try:
        root = yaml.compose(_tidy(read_text(path)), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = f"is not valid YAML: {error.problem}; check the indentation and brackets"
        raise InputError(path, problem, mark.line + 1 if mark else None) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(path, f"is not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(path, "must be YAML of the form 'key: value'")
    builder = _Builder(path)
    data = builder.build(root, ())
    return SettingsFile(path, {key.lower(): value for key, value in data.items()}, builder.lines)


def settings_in_memory(title: str, data: Mapping[str, Any]) -> SettingsFile:
    """As if from a file named `title` in the working folder."""

    def plain(value: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(title, f"is over the limit of {_MAX_DEPTH} levels")
        if isinstance(value, Mapping):
            return {str(key): plain(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, depth + 1) for item in value]
        return value.tolist() if hasattr(value, "tolist") else value

    return SettingsFile(Path(title), {key.lower(): value for key, value in plain(data, 0).items()}, {})


class _Dumper(yaml.SafeDumper):
    """Quotes text that would be read back as a number."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^[-+.\d][-+.,\deE]*\d$"), list("-+.0123456789"))


def _dumped(data: Mapping[str, Any]) -> str:
    return yaml.dump(
        dict(data), Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120
    )


def write_settings_file(path: Path, data: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        scratch.write_text(_dumped(data), encoding="utf-8")


def read_as_written(path: Path) -> dict[str, Any]:
    """The file's keys if it is, to the letter, what `write_settings_file` makes of them; else none."""
    try:
        data = read_settings_file(path).data
        return data if "version" in data and _dumped(data) == read_text(path) else {}
    except RfsenseError:
        return {}
