"""The text that the ESP32 CSI Tool and Espressif's esp-csi print: a row a packet, with `[numbers]` or base64."""

from __future__ import annotations

import base64
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from rfsense.core import limits
from rfsense.io.text import Lines, is_text, open_binary
from rfsense.wifi.captures.decoder import Packets, Tally, UnreadableError, grouped
from rfsense.wifi.captures.subcarriers import SPACING_HZ, fft_offsets_hz, occupied_offsets_hz

_MARK = re.compile("CSI_DATA", re.IGNORECASE)
_CLOCK_NAME = re.compile(r"local[ _-]?time[ _-]?stamp", re.IGNORECASE)
_NOISE = re.compile(r"\x1b\[[\d;]*[A-Za-z]|\0")  # a serial monitor's colours, and a line that was idle
_VALUES = re.compile(r"""["']*(?:\[([^][]{80,})]|(?<![\w+/])([A-Za-z0-9+/]{64,}={0,2}))["']*""")
_ADDRESS = re.compile(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}")
_DELIMITERS = ",;\t|"
_VALUES_CELL = "[]"
# After the sender's address: the cells up to the values on a C5 or C6, and the clock's place there and on other chips.
_SHORT_CELLS, _SHORT_CLOCK, _LONG_CLOCK = 11, 7, 16
_CONSOLE_SENDER = 5
# The legacy training field comes first, and every packet has it. `console_test` drops its empty subcarriers.
_LEGACY_NUMBERS, _CONSOLE_NUMBERS = 128, 104
_C5_LEGACY_NUMBERS, _C5_WIDE_NUMBERS = 106, (234, 490)  # a C5 gives one field alone
_LONGEST_CELLS = 1 << 16  # characters; under the csv module's own limit
_ROWS_PER_PIECE = 2000
_HEAD_LINES = 1000
_HEAD_BYTES = 1 << 18


def lines_of(path: Path) -> Iterator[str]:
    """What a board prints while it boots is no text, and may even look like the mark of another encoding."""
    with open_binary(path) as file:
        if b"csi_data" in file.read(_HEAD_BYTES).lower():
            file.seek(0)
            with io.TextIOWrapper(file, "utf-8-sig", errors="replace") as text:
                yield from iter(lambda: text.readline(limits.LINE_CHARACTERS), "")
        elif is_text(path):
            yield from Lines(path)


def _cells(text: str) -> list[str]:
    delimiter = max(_DELIMITERS, key=text.count)
    delimiter, text = delimiter if text.count(delimiter) > 1 else " ", text.strip(" \r\n")[:_LONGEST_CELLS]
    cells = next(csv.reader([text.replace("\r", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip("\"'").strip().lower() for cell in cells]


def _whole(cell: str) -> int:
    """A spreadsheet may have given it decimals, or marked its thousands."""
    is_grouped = re.fullmatch(r"\d{1,3}(\D\d{3})+", cell) and not re.fullmatch(r"\d+[.,]0+", cell)
    return int(re.sub(r"\D", "", cell)) if is_grouped else int(float(cell.replace(",", ".")))


def _is_twelve_bits(numbers: np.ndarray) -> bool:
    """A weak 8-bit field can also have small real parts, but not with these low bytes or signs beside them."""
    low, high = numbers[0::2], numbers[1::2]
    has_signs = {0, 15} <= set(high.tolist()) and not ((high > 3) & (high < 12)).any()
    return bool(((high >= 0) & (high < 16)).all() and (np.abs(low).max() > 64 or has_signs))


def _field(numbers: np.ndarray, stated: set[str], legacy_numbers: int, is_c5_or_c6: bool) -> np.ndarray:
    """The subcarriers of the packet's first training field. `stated` are the cells that may give the row's length."""
    count = len(numbers)
    if count >= legacy_numbers and not (is_c5_or_c6 and count in _C5_WIDE_NUMBERS):
        numbers = numbers[:legacy_numbers]  # the length is often stated wrongly, so it is not asked for here
    elif count % 2 or str(count) not in stated:
        raise UnreadableError("has only ESP32 rows that lost some of their numbers; raise the serial line's baud rate")
    elif count == _C5_LEGACY_NUMBERS and _is_twelve_bits(numbers):
        numbers = ((numbers[0::2] & 0xFF | numbers[1::2] << 8) << 4 >> 4)[:-1]
    return (numbers[1::2] + 1j * numbers[0::2]).astype(np.complex64)


def _offsets_hz(count: int) -> np.ndarray:
    if count == 64:
        return fft_offsets_hz(count)
    if count == 26:  # every second one
        return np.arange(-25, 26, 2) * SPACING_HZ
    occupied_hz = occupied_offsets_hz(count)
    return np.fft.fftfreq(count, 1 / count) * SPACING_HZ if occupied_hz is None else occupied_hz


class Esp32Decoder(Tally):
    """Takes lines. Columns go by the header where there is one, and else by their place after the sender."""

    name = "esp32"

    def __init__(self) -> None:
        super().__init__()
        self._header: list[str] = []

    @staticmethod
    def recognises(lines: Iterable[str]) -> bool:
        head = list(islice(lines, _HEAD_LINES))
        has_header = any(_CLOCK_NAME.search(line) and "mac" in _cells(line) for line in head)
        return has_header or any(_MARK.search(line) and _VALUES.search(line) for line in head)

    def why_empty(self) -> str:
        cure = "check that the sender is on, and that the board listens on its channel"
        return super().why_empty() if self.skipped else f"has an ESP32's header and no row of CSI; {cure}"

    def decode(self, lines: Iterable[str]) -> Iterator[Packets]:
        rows = self._rows(lines)
        while piece := list(islice(rows, _ROWS_PER_PIECE)):
            for group in grouped(((row[1], len(row[2])), row) for row in piece):
                clock_s, senders, values = zip(*group, strict=True)
                offsets_hz = _offsets_hz(len(values[0]))
                yield Packets(np.array(clock_s), np.array(values)[:, None, None], offsets_hz, senders[0])

    def _rows(self, lines: Iterable[str]) -> Iterator[tuple[float, bytes, np.ndarray]]:
        for line in lines:
            line = _NOISE.sub("", line)
            if _CLOCK_NAME.search(line):
                self._header = _cells(line)
            elif (_MARK.search(line) or (self._header and _VALUES.search(line))) and not line.lstrip().startswith("#"):
                try:
                    yield self._row(line)
                except UnreadableError as error:
                    self.leave_out(str(error))
                except (ValueError, IndexError, OverflowError):
                    self.skipped += any(delimiter in line for delimiter in _DELIMITERS)

    def _row(self, line: str) -> tuple[float, bytes, np.ndarray]:
        found = _VALUES.search(line)
        if not found or len(_MARK.findall(line)) > 1:
            raise ValueError("cut short")
        if found[1]:
            numbers = np.array(re.sub(r"""[,;|"']""", " ", found[1].replace("\u2212", "-")).split(), np.int16)
        else:
            numbers = np.frombuffer(base64.b64decode(found[2]), np.int8).astype(np.int16)
        cells = _cells(line[: found.start()] + _VALUES_CELL + line[found.end() :])
        sender, clock, is_c5_or_c6, is_console = self._places(cells)
        stated = {cell.partition(".")[0].partition(",")[0] for cell in cells}
        values = _field(numbers, stated, _CONSOLE_NUMBERS if is_console else _LEGACY_NUMBERS, is_c5_or_c6)
        return _whole(cells[clock]) % 2**32 * 1e-6, cells[sender].encode(), values

    def _places(self, cells: list[str]) -> tuple[int, int, bool, bool]:
        """Those of the sender and the clock, and whether the row is a C5's or C6's, or from `console_test`."""
        header = self._header
        sender = next((place for place, cell in enumerate(cells) if _ADDRESS.fullmatch(cell)), None)
        if len(header) == len(cells) and "mac" in header and sender in (None, header.index("mac")):
            clock = next(place for place, name in enumerate(header) if _CLOCK_NAME.search(name))
            is_console = any(name.startswith(("taget", "target")) for name in header)
            return header.index("mac"), clock, not is_console and "mcs" not in header, is_console
        first = next((place for place, cell in enumerate(cells) if _MARK.search(cell)), 0)
        sender = first + 2 if sender is None else sender
        between = cells.index(_VALUES_CELL) - sender - 1
        if between != _SHORT_CELLS and between < _LONG_CLOCK:
            raise UnreadableError(
                "has ESP32 rows in an unknown layout; put a header above them with 'mac' and 'local_timestamp'"
            )
        is_short = between == _SHORT_CELLS
        return sender, sender + (_SHORT_CLOCK if is_short else _LONG_CLOCK), is_short, sender - first == _CONSOLE_SENDER
