"""The one reader of tables: any delimiter, decimal mark, letter case, title or unit that spreadsheets leave."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.io.dates import TimeColumn, TimeError, are_digit_dates, is_time
from rfsense.io.foreign import likely_content
from rfsense.io.table_layout import (
    MISSING,
    UNIT_SCALES,
    Columns,
    Layout,
    is_number,
    layout_of,
    plain,
    plain_time,
    splitter,
)
from rfsense.io.text import UNDECODED, Lines

_log = logging.getLogger(__name__)

_TITLE_LINES, _CELL_LINES = 100, 20
_ROWS_PER_PIECE = 20_000
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NUM!", "#NAME?", "#NULL!")  # rows, not comments
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.]\d{3})+")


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
        return len(cells) == 1 and not is_number(cells.pop())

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
        some = [plain_time(cell) for cell in cells[:: 1 + len(cells) // 20]]
        if not any(":" in cell or (is_time(cell) and not is_number(cell.replace("_", " "))) for cell in some):
            values = self.numbers(key)
            if not are_digit_dates(values):
                has_unit = bool(self.header) and self.header[column].rpartition("_")[2] in UNIT_SCALES
                return clock.from_numbers(values, has_unit)
        cells = [plain_time(cell) for cell in cells]
        days = [plain_time(row[self.header.index("date")]) for row in self._rows] if "date" in self.header else []
        if days and ":" not in days[0] and re.match(r"\d\d?:\d\d:", cells[0]):
            cells = [cell and f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
        try:
            return clock.from_texts(cells)
        except TimeError as error:
            problem = f"'{cells[error.row][:40]}' in column '{key}' {error}"
            raise InputError(self.path, problem, self._lines[error.row]) from None

    def _spreadsheet_numbers(self, cells: list[str], key: str | int) -> np.ndarray:
        cells = [plain(cell) for cell in cells]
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
                values[row] = np.nan if cell.lower() in MISSING else float(cell.replace(",", "."))
            except ValueError:
                problem = f"'{cell[:40]}' in column '{key}' is not a number; mend or delete that row"
                raise InputError(self.path, problem, self._lines[row]) from None
        return values

    def _has_decimal_comma(self) -> bool:
        cells = map(plain, chain.from_iterable(self._rows))
        return any("," in cell and is_number(cell) and not _GROUPED.fullmatch(cell) for cell in cells)


def header_of(path: Path, columns: Columns) -> list[str] | None:
    """The normalised header if the file is a table with these columns, else None."""
    try:
        layout = layout_of(list(islice(Lines(path), _TITLE_LINES)), columns)
    except InputError:
        return None
    return None if layout is None else layout.header


def read_pieces(path: Path, columns: Columns, rows_per_piece: int = _ROWS_PER_PIECE) -> Iterator[Table]:
    """The table in pieces of bounded size. There is at least one piece, and only the last may be empty."""
    source = Lines(path)
    lines = iter(source)
    head = list(islice(lines, _TITLE_LINES))
    layout = layout_of(head, columns)
    if layout is None:
        first = next((line.strip()[:60] for line in head if line.strip()), None)
        wanted = ", ".join(columns.names[key][0] for key in columns.required)
        found = "the file is empty" if first is None else f"it starts with {first!r}"
        if first is not None and (problem := likely_content(path)):
            raise InputError(path, problem)
        raise InputError(path, f"needs a header row with the columns {wanted}; {found}")

    split = splitter(layout.delimiter)
    width = len(layout.header) or len(layout.places)
    header_lines = head[max(layout.first_row - 2, 0) : layout.first_row] if layout.header else []
    blank = layout.delimiter + ' \t\n\u00a0",;'
    piece = Table(path, layout.header, 0.0, layout.places)
    short_row: InputError | None = None
    for number, line in _records(chain(head[layout.first_row :], lines), layout):
        is_comment = line.startswith("#") and not line.startswith(_SPREADSHEET_ERRORS)
        if is_comment or not line.strip(blank) or line in header_lines:
            continue
        if short_row:
            raise short_row
        cells = split(line)
        if len(cells) < width or (line[-1] != "\n" and _was_cut(cells[:width], piece)):
            problem = f"has {len(cells)} values where {width} are needed; mend or delete that row"
            short_row = InputError(path, problem, number)
            continue
        if len(cells) > width and layout.header and any(map(is_number, cells[width:])):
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


def _records(lines: Iterator[str], layout: Layout) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. A quoted cell may run over a few lines."""
    opened = re.compile(rf'(^|{re.escape(layout.delimiter)})"([^"]|"")*$')
    numbered = enumerate(lines, layout.first_row + 1)
    for number, line in numbered:
        if '"' not in line or line.count('"') % 2 == 0 or line[0] == "#" or not opened.search(line):
            yield number, line
            continue
        run = [(number, line)]
        for following in islice(numbered, _CELL_LINES):
            run.append(following)
            if following[1].count('"') % 2:
                break
        # A stray quote must not swallow rows: those have as many delimiters as the header asks for.
        is_cell = run[-1][1].count('"') % 2 and len(run) > 1
        if is_cell and all(text.count(layout.delimiter) < len(layout.header) - 1 for _, text in run[1:]):
            yield number, " ".join(text.rstrip("\n") for _, text in run) + "\n"
        else:
            yield from run


def _was_cut(cells: list[str], piece: Table) -> bool:
    """Whether a last line with no line end stops inside a value that should be a number."""
    if not piece._rows:
        return False
    above, cell = piece._rows[-1][len(cells) - 1].strip(), cells[-1].strip()
    if is_number(above):
        return not is_number(cell)
    return is_time(plain_time(above)) and len(cell) < len(above.partition(".")[0])


def read_table(path: Path, columns: Columns) -> Table:
    """The whole table."""
    pieces = read_pieces(path, columns)
    table = next(pieces)
    for piece in pieces:
        table._rows += piece._rows
        table._lines += piece._lines
        limits.check_limit(f"{path}: rows", len(table), limits.TABLE_ROWS)
    return table
