"""The text that the ESP32 CSI Tool and Espressif's esp-csi print: a row a packet, which ends in `[numbers]`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from rfsense.wifi.captures.decoder import WRAP_32_BITS_S, Packets, grouped
from rfsense.wifi.captures.subcarriers import fft_offsets_hz

_ROW = re.compile(r"CSI_DATA\W*?([,;\t|])", re.IGNORECASE)
_CLOCK_COLUMN = 18  # `local_timestamp`, in both tools
_LEGACY_NUMBERS = 128  # the legacy training field comes first; every packet has it
_ROWS_PER_PIECE = 2000


def _row(line: str) -> tuple[float, bytes, np.ndarray] | None:
    fields, _, rest = line.partition("[")
    numbers, closed, _ = rest.partition("]")
    start = _ROW.search(fields)
    if not (start and closed):
        return None
    cells = [cell.strip(" \"'\u00a0") for cell in fields[start.start() :].split(start[1])]
    try:
        # The row's length field is often wrong, so the numbers are counted.
        parts = np.array(numbers.replace("\u2212", "-").replace(",", " ").split()[:_LEGACY_NUMBERS], np.int16)
        clock_s = int(float(cells[_CLOCK_COLUMN].replace(",", "."))) % 2**32 * 1e-6
    except (ValueError, IndexError, OverflowError):
        return None
    if len(parts) < _LEGACY_NUMBERS:
        return None
    return clock_s, cells[2].lower().encode(), (parts[1::2] + 1j * parts[0::2]).astype(np.complex64)


class Esp32Decoder:
    """Takes lines. `skipped` counts the damaged rows."""

    name = "esp32"
    wrap_s = WRAP_32_BITS_S
    absolute_clock = False

    def __init__(self) -> None:
        self.skipped = 0

    @staticmethod
    def recognises(lines: Iterable[str]) -> bool:
        return any(_row(line) for line in lines)

    def decode(self, lines: Iterable[str]) -> Iterator[Packets]:
        candidates = (line for line in lines if "[" in line and _ROW.search(line))
        while piece := list(islice(candidates, _ROWS_PER_PIECE)):
            rows = [row for row in map(_row, piece) if row]
            self.skipped += len(piece) - len(rows)
            for group in grouped((row[1], row) for row in rows):
                clock_s, senders, values = zip(*group, strict=True)
                yield Packets(np.array(clock_s), np.array(values)[:, None, None], fft_offsets_hz(64), senders[0])
