"""The one reader of tables: any delimiter, decimal mark, letter case, title or unit that spreadsheets leave."""

from __future__ import annotations

import csv
import logging
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.io.dates import TimeColumn, TimeError, are_digit_dates, is_time
from rfsense.io.foreign import likely_content
from rfsense.io.text import UNDECODED, Lines

_log = logging.getLogger(__name__)

_DELIMITERS = ("\t", ";", "|", ",", " ")
_TITLE_LINES = 100
_ROWS_PER_PIECE = 20_000
_MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
_UNIT_SCALES = {
    **dict.fromkeys(("m", "s", "sec", "m_s", "mps", "hz", "db", "deg"), 1.0),
    **{"cm": 1e-2, "mm": 1e-3, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "cm_s": 1e-2, "mm_s": 1e-3, "km_h": 1 / 3.6},
}
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NUM!", "#NAME?", "#NULL!")  # rows, not comments
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.]\d{3})+")


@dataclass(frozen=True)
class Columns:
    """What a reader looks for. Names are compared in lower case, with `_` for punctuation and spaces.

    A unit after a name, as in `x (mm)` or `t_ms`, converts the values to metres, seconds or m/s.
    """

    names: Mapping[str, Sequence[str]]  # key -> accepted names, the preferred one first
    required: Sequence[str]
    headerless: Sequence[str] = ()  # the keys by position, if a file may have no header


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: list[str]
    places: dict[str, tuple[int, float]]  # key -> column, scale
    first_row: int  # among the file's lines


@dataclass
class Table:
    """Rows of a file. A column is named by its key or by its position."""

    path: Path
    header: list[str]  # normalised; empty if the file has none
    share_read: float
    _places: dict[str, tuple[int, float]]
    _clocks: dict[str, TimeColumn] = field(default_factory=dict)  # shared by the pieces of a file
    _rows: list[list[str]] = field(default_factory=list)
    _lines: list[int] = field(default_factory=list)
    _times: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def line(self, row: int) -> int:
        return self._lines[row]

    def is_one_word(self, key: str) -> bool:
        """Whether every row has the same text there, and that is no number."""
        cells = {row[self._places[key][0]].strip() for row in self._rows}
        return len(cells) == 1 and not _is_number(cells.pop())

    def texts(self, key: str) -> list[str]:
        column = self._places[key][0]
        cells = [unicodedata.normalize("NFC", row[column].strip()) for row in self._rows]
        for row, cell in enumerate(cells):
            if UNDECODED in cell:
                raise InputError(self.path, f"'{cell}' is in a legacy code page; save as UTF-8", self._lines[row])
        return cells

    def numbers(self, key: str | int, finite: bool = False) -> np.ndarray:
        """float64, with NaN for an empty cell unless `finite` makes that an error."""
        column, scale = (key, 1.0) if isinstance(key, int) else self._places[key]
        cells = [row[column] for row in self._rows]
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = self._spreadsheet_numbers(cells, key)
        if finite and not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(self.path, f"column '{key}' needs a number, not '{cells[row]}'", self._lines[row])
        return values * scale

    def times(self, key: str, finite: bool = False) -> np.ndarray:
        """As `numbers`, in seconds, from any form that dates.py knows. A column `date` dates the times of day."""
        if key not in self._times:
            self._times[key] = self._seconds(key)
        if finite and not np.isfinite(self._times[key]).all():
            row = int(np.argmin(np.isfinite(self._times[key])))
            cell = self._rows[row][self._places[key][0]]
            raise InputError(self.path, f"column '{key}' needs a number or a date, not '{cell}'", self._lines[row])
        return self._times[key].copy()

    def _seconds(self, key: str) -> np.ndarray:
        column = self._places[key][0]
        clock = self._clocks.setdefault(key, TimeColumn(str(self.path)))
        cells = [row[column] for row in self._rows]
        some = [_plain_time(cell) for cell in cells[:: 1 + len(cells) // 20]]
        if not any(":" in cell or (is_time(cell) and not _is_number(cell.replace("_", " "))) for cell in some):
            values = self.numbers(key)
            if not are_digit_dates(values):
                has_unit = bool(self.header) and self.header[column].rpartition("_")[2] in _UNIT_SCALES
                return clock.from_numbers(values, has_unit)
        cells = [_plain_time(cell) for cell in cells]
        if "date" in self.header and not any(re.match(r".*\d[-/.]\w+[-/.]\d", cell) for cell in cells[:1]):
            days = (_plain_time(row[self.header.index("date")]) for row in self._rows)
            cells = [cell and f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
        try:
            return clock.from_texts(cells)
        except TimeError as error:
            problem = f"'{cells[error.row][:40]}' in column '{key}' {error}"
            raise InputError(self.path, problem, self._lines[error.row]) from None

    def _spreadsheet_numbers(self, cells: list[str], key: str | int) -> np.ndarray:
        cells = [_plain(cell) for cell in cells]
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if commas and any("." in cell for cell in cells):
            problem = f"column '{key}' mixes '.' and ',' ('{cells[commas[0]]}'); save without thousands separators"
            raise InputError(self.path, problem, self._lines[commas[0]])
        if commas and all(_GROUPED.fullmatch(cells[row]) for row in commas) and not self._has_decimal_comma():
            problem = f"the ',' in '{cells[commas[0]]}' may mark decimals or thousands; save with decimal points"
            raise InputError(self.path, problem, self._lines[commas[0]])
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = np.nan if cell.lower() in _MISSING else float(cell.replace(",", "."))
            except ValueError:
                problem = f"'{cell[:40]}' in column '{key}' is not a number; mend or delete that row"
                raise InputError(self.path, problem, self._lines[row]) from None
        return values

    def _has_decimal_comma(self) -> bool:
        cells = map(_plain, chain.from_iterable(self._rows))
        return any("," in cell and _is_number(cell) and not _GROUPED.fullmatch(cell) for cell in cells)


def _plain(cell: str) -> str:
    return cell.strip().strip('"').lstrip("'").replace("\u2212", "-").replace("\u00a0", "").replace("\u202f", "")


def _plain_time(cell: str) -> str:
    cell = " ".join(cell.split()).strip("\"'[]")
    return "" if cell.lower() in _MISSING or cell.lower() in ("nan", "nat") else cell


def _is_number(cell: str) -> bool:
    try:
        float(_plain(cell).replace(",", "."))
    except ValueError:
        return False
    return True


def _is_number_or_time(cell: str) -> bool:
    return _is_number(cell) or is_time(_plain_time(cell))


def normalised(name: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).lower().replace("μ", "u")).strip("_")


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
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
        spellings += [(f"{name}_{unit}", scale) for name in names for unit, scale in _UNIT_SCALES.items()]
        found = next(((header.index(name), scale) for name, scale in spellings if name in header), None)
        if found:
            places[key] = found
    return places


def _layout(head: list[str], columns: Columns) -> _Layout | None:
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            cells = _splitter(delimiter)(line.lstrip("#% "))
            header = [normalised(cell) for cell in cells]
            places = _find(header, columns)
            if all(key in places for key in columns.required):
                while not header[-1]:
                    header.pop()
                # A comment may name the columns with other delimiters than the rows use.
                rows = _headerless_layout(head[index + 1 :], len(header)) if line[0] in "#%" else None
                return _Layout(rows[0] if rows else delimiter, header, places, index + 1)
    if columns.headerless:
        needed = 1 + max(columns.headerless.index(key) for key in columns.required)
        if rows := _headerless_layout(head, needed):
            delimiter, index, count = rows
            places = {key: (column, 1.0) for column, key in enumerate(columns.headerless[:count])}
            return _Layout(delimiter, [], places, index)
    return None


def _headerless_layout(head: list[str], needed: int) -> tuple[str, int, int] | None:
    """The delimiter, place and width of the first row of numbers."""
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            cells = _splitter(delimiter)(line.rstrip(delimiter + " \n"))
            if len(cells) >= needed and all(map(_is_number, cells[1:])) and _is_number_or_time(cells[0]):
                return delimiter, index, len(cells)
    return None


def header_of(path: Path, columns: Columns) -> list[str] | None:
    """The normalised header if the file is a table with these columns, else None."""
    try:
        layout = _layout(list(islice(Lines(path), _TITLE_LINES)), columns)
    except InputError:
        return None
    return None if layout is None else layout.header


def read_pieces(path: Path, columns: Columns, rows_per_piece: int = _ROWS_PER_PIECE) -> Iterator[Table]:
    """The table in pieces of bounded size. There is at least one piece, and only the last may be empty."""
    source = Lines(path)
    lines = iter(source)
    head = list(islice(lines, _TITLE_LINES))
    layout = _layout(head, columns)
    if layout is None:
        first = next((line.strip()[:60] for line in head if line.strip()), None)
        wanted = ", ".join(columns.names[key][0] for key in columns.required)
        found = "the file is empty" if first is None else f"it starts with {first!r}"
        if first is not None and (problem := likely_content(path)):
            raise InputError(path, problem)
        raise InputError(path, f"needs a header row with the columns {wanted}; {found}")

    split = _splitter(layout.delimiter)
    width = len(layout.header) or len(layout.places)
    header_line = head[layout.first_row - 1] if layout.header else None
    blank = layout.delimiter + ' \t\n\u00a0",;'
    piece = Table(path, layout.header, 0.0, layout.places)
    short_row: InputError | None = None
    for number, line in enumerate(chain(head[layout.first_row :], lines), layout.first_row + 1):
        is_comment = line.startswith("#") and not line.startswith(_SPREADSHEET_ERRORS)
        if is_comment or not line.strip(blank) or line == header_line:
            continue
        if short_row:
            raise short_row
        cells = split(line)
        if len(cells) < width or (line[-1] != "\n" and _was_cut(cells[:width], piece)):
            problem = f"has {len(cells)} values where {width} are needed; mend or delete that row"
            short_row = InputError(path, problem, number)
            continue
        if len(cells) > width and layout.header and any(map(_is_number, cells[width:])):
            problem = f"has {len(cells)} values for {width} columns; with decimal commas, separate columns by ';'"
            raise InputError(path, problem, number)
        piece._rows.append(cells)
        piece._lines.append(number)
        if len(piece) == rows_per_piece:
            piece.share_read = source.share_read
            yield piece
            piece = Table(path, layout.header, 0.0, layout.places, piece._clocks)
    if short_row:
        _log.warning("%s:%s: the last line is incomplete and was left out", path, short_row.line)
    piece.share_read = 1.0
    yield piece


def _was_cut(cells: list[str], piece: Table) -> bool:
    """Whether a last line with no line end stops inside a value that should be a number."""
    if not piece._rows:
        return False
    above, cell = piece._rows[-1][len(cells) - 1].strip(), cells[-1].strip()
    if _is_number(above):
        return not _is_number(cell)
    return is_time(_plain_time(above)) and len(cell) < len(above.partition(".")[0])


def read_table(path: Path, columns: Columns) -> Table:
    """The whole table."""
    pieces = read_pieces(path, columns)
    table = next(pieces)
    for piece in pieces:
        table._rows += piece._rows
        table._lines += piece._lines
        limits.check_limit(f"{path}: rows", len(table), limits.TABLE_ROWS)
    return table
