"""Finds a table's header, delimiter and units among the first lines of a file."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rfsense.io.dates import is_time

_DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
UNIT_SCALES = {
    **dict.fromkeys(("m", "s", "sec", "m_s", "mps", "hz", "db", "deg"), 1.0),
    **{"cm": 1e-2, "mm": 1e-3, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "cm_s": 1e-2, "mm_s": 1e-3, "km_h": 1 / 3.6},
}
_OTHER_UNITS = ("km", "in", "inch", "ft", "min", "h", "mph", "bin", "bins")


@dataclass(frozen=True)
class Columns:
    """What a reader looks for. Names are compared in lower case, with `_` for punctuation and spaces.

    A unit after a name, as in `x (mm)` or `t_ms`, converts the values to metres, seconds or m/s.
    """

    names: Mapping[str, Sequence[str]]  # key -> accepted names, the preferred one first
    required: Sequence[str]
    headerless: Sequence[str] = ()  # the keys by position, if a file may have no header


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]
    places: dict[str, tuple[int, float]]  # key -> column, scale
    first_row: int  # among the file's lines


def plain(cell: str) -> str:
    return cell.strip().strip('"').lstrip("'").replace("\u2212", "-").replace("\u00a0", "").replace("\u202f", "")


def plain_time(cell: str) -> str:
    cell = " ".join(cell.split()).strip("\"'[]")
    return "" if cell.lower() in MISSING or cell.lower() in ("nan", "nat") else cell


def is_number(cell: str) -> bool:
    try:
        float(plain(cell).replace(",", "."))
    except ValueError:
        return False
    return True


def _is_number_or_time(cell: str) -> bool:
    return is_number(cell) or is_time(plain_time(cell))


def normalised(name: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).lower().replace("μ", "u")).strip("_")


def splitter(delimiter: str) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        if delimiter == " ":
            return line.split()
        if '"' not in line:
            return line.rstrip("\n").split(delimiter)
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    return split


def _find(header: list[str], columns: Columns) -> dict[str, tuple[int, float]]:
    places = {}
    for key, names in columns.names.items():
        spellings = [(name, 1.0) for name in names]
        spellings += [(f"{name}_{unit}", scale) for name in names for unit, scale in UNIT_SCALES.items()]
        found = next(((header.index(name), scale) for name, scale in spellings if name in header), None)
        if found:
            places[key] = found
    return places


def without_unit(name: str) -> str:
    """Of a normalised name."""
    return min((name.removesuffix(f"_{unit}") for unit in UNIT_SCALES), key=len)


def _with_units(header: list[str], cells: list[str]) -> list[str] | None:
    """The names with their units, if these cells are a row of units."""
    units = [normalised(cell) for cell in cells] + [""] * (len(header) - len(cells))
    if sum(unit in UNIT_SCALES for unit in units) < 2 or any(re.search(r"\d\d|^\d", unit) for unit in units):
        return None
    known = (unit if unit in UNIT_SCALES or unit in _OTHER_UNITS else "" for unit in units)
    return [
        f"{name}_{unit}" if unit and name == without_unit(name) else name
        for name, unit in zip(header, known, strict=False)
    ]


def layout_of(head: list[str], columns: Columns) -> Layout | None:
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS if '":' not in line else ():  # JSON has no header
            cells = splitter(delimiter)(line.lstrip("#% "))
            header = [normalised(cell) for cell in cells]
            places = _find(header, columns)
            if all(key in places for key in columns.required):
                while not header[-1]:
                    header.pop()
                below = splitter(delimiter)("".join(head[index + 1 : index + 2]))
                if with_units := _with_units(header, below):
                    scaled = _find(with_units, columns)
                    if scaled.keys() >= places.keys():  # else a unit is unknown, and its row is refused
                        return Layout(delimiter, with_units, scaled, index + 2)
                # A comment may name the columns with other delimiters than the rows use.
                rows = _headerless_layout(head[index + 1 :], len(header)) if line[0] in "#%" else None
                return Layout(rows[0] if rows else delimiter, header, places, index + 1)
    if columns.headerless:
        needed = 1 + max(columns.headerless.index(key) for key in columns.required)
        if rows := _headerless_layout(head, needed):
            delimiter, index, count = rows
            places = {key: (column, 1.0) for column, key in enumerate(columns.headerless[:count])}
            return Layout(delimiter, [], places, index)
    return None


def _headerless_layout(head: list[str], needed: int) -> tuple[str, int, int] | None:
    """The delimiter, place and width of the first row of numbers."""
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            cells = splitter(delimiter)(line.rstrip(delimiter + " \n"))
            if len(cells) >= needed and all(map(is_number, cells[1:])) and _is_number_or_time(cells[0]):
                return delimiter, index, len(cells)
    return None
