"""Times as loggers and spreadsheets write them: dates, times of day, Unix time in any unit, and day numbers."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

_log = logging.getLogger(__name__)

DAY_S = 86_400.0
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569  # the day number of 1 January 1970
_DAY_NUMBERS = (30_000, 80_000)  # 1982 to 2119
_LONGEST_STEP_DAYS = 5e-4  # 43 s; read as seconds, it would be a rate of 2 kHz
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_ZONE = r"\s*(?P<half>[ap])?(?(half)\.?m\.?)\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<day>.*?)(?<![\d:])(?P<h>\d{1,4}):(?P<m>\d\d?):(?P<s>\d\d?)(?:[.,:](?P<fraction>\d+))?"
        rf"{_ZONE}(?P<year>\s\d{{4}})?",
        rf"(?P<day>\d{{1,4}}[-/._]\d\d?[-/._]\d{{2,4}})[-t_ ](?P<h>\d\d?)[-._](?P<m>\d\d)[-._](?P<s>\d\d)"
        rf"(?:[.,:_-](?P<fraction>\d+))?{_ZONE}",
        rf"(?P<day>(?:19|2[01])\d{{6}})[-t_ ]?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)[.,_]?(?P<fraction>\d+)?{_ZONE}",
        r"(?P<m>\d{1,4}):(?P<s>\d\d)[.,](?P<fraction>\d+)",  # all that a spreadsheet shows of a time with a fraction
        rf"(?P<day>.*\d.*?[t ])(?P<h>\d\d?):(?P<m>\d\d){_ZONE}",
        r"(?P<day>\d{4}-\d\d-\d\d)",  # midnight, as some programs print it
    )
]


class TimeError(ValueError):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def is_time(text: str) -> bool:
    return _parts(text) is not None


def _parts(text: str) -> tuple[str, float, float] | None:
    """The date as written, the seconds from its start in UTC, and the period after which such a clock starts again."""
    text = text.strip().lower()
    found = len(text) < 64 and next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not found:
        return None
    part = {name: value for name, value in found.groupdict().items() if value}
    hour, minute, second = (int(part.get(name, 0)) for name in "hms")
    day = (part.get("day", "").strip(" t_-,") + part.get("year", "")).strip()
    if second > 60 or ("h" in part and minute > 59) or (day and hour > 24) or ("half" in part and hour > 12):
        return None
    if "half" in part:
        hour = hour % 12 + 12 * (part["half"] == "p")
    zone_s = (3600 * int(part.get("zh", 0)) + 60 * int(part.get("zm", 0))) * (-1 if part.get("sign") == "-" else 1)
    seconds = 3600 * hour + 60 * minute + second + float("0." + part.get("fraction", "0")) - zone_s
    return day, seconds, DAY_S if "h" in part else 3600.0


def _readings(text: str) -> dict[str, int]:
    """Days since 1970, for each order of day and month that gives a date."""
    if elapsed := re.fullmatch(r"(\d{1,5}) days?", text):  # how Python and pandas print a duration
        return {"day": int(elapsed[1]), "month": int(elapsed[1])}
    digits = re.findall(r"\d+", text, re.ASCII)
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    numbers = list(map(int, digits))
    named = [month for month, name in enumerate(_MONTHS, 1) if name in text]
    orders = {}
    if len(named) == 1 and len(numbers) == 2:
        year, day = numbers if len(digits[0]) == 4 else numbers[::-1]
        orders = dict.fromkeys(("day", "month"), (year, named[0], day))
    elif len(numbers) == 3 and len(digits[0]) == 4:
        orders = dict.fromkeys(("day", "month"), (numbers[0], numbers[1], numbers[2]))
    elif len(numbers) == 3:
        orders = {"day": (numbers[2], numbers[1], numbers[0]), "month": (numbers[2], numbers[0], numbers[1])}
    readings = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError, OverflowError):
            readings[order] = date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
    return readings


def are_digit_dates(values: np.ndarray) -> bool:
    """20250515121000, with or without milliseconds, is no Unix time in any unit."""
    known = values[np.isfinite(values)]
    return bool(len(known)) and any(1.99e13 < np.median(known) / scale < 2.11e13 for scale in (1, 1e3))


class TimeColumn:
    """Turns one column into seconds, piece by piece. A date with no zone is read as UTC."""

    def __init__(self, name: str) -> None:
        self._name = name  # for warnings
        self._in_days: bool | None = None
        self._first: dict[str, int] = {}  # the readings of the first date
        self._order = "day"
        self._last_s, self._wrapped_s = math.nan, 0.0

    def from_numbers(self, values: np.ndarray, has_unit: bool = False) -> np.ndarray:
        if self._in_days is None and np.isfinite(values).any():
            self._in_days = not has_unit and _are_days(values)
        if self._in_days:
            # Fifteen digits of a day number are good to some microseconds.
            seconds = np.round(np.where(values > _SPREADSHEET_EPOCH, values - _SPREADSHEET_EPOCH, values) * DAY_S, 4)
            return np.array([self._unwrapped(s, DAY_S) if 0 <= s < DAY_S else s for s in seconds.tolist()])
        size = np.abs(values)
        return np.asarray(values / np.select([size > 1e17, size > 1e14, size > 1e11], [1e9, 1e6, 1e3], 1.0))

    def from_texts(self, cells: Sequence[str]) -> np.ndarray:
        """NaN for an empty cell. A time with no date counts from the first midnight, and runs on past the next."""
        parts = {cell: _parts(cell) for cell in dict.fromkeys(cells) if cell}
        dates = {part[0]: _readings(part[0]) for part in parts.values() if part and part[0]}
        for cell, part in parts.items():
            if part is None or (part[0] and not dates[part[0]]):
                unclear = re.fullmatch(r"\d+:\d\d", cell)
                problem = "may be hours or minutes; write it as h:mm:ss" if unclear else "is not a number, date or time"
                raise TimeError(cells.index(cell), problem)
        if dates and not self._first:
            self._choose_order(dates, twelve_hours=any(cell.lower().endswith("m") for cell in parts))
        days = {text: self._day(readings) for text, readings in dates.items()}
        seconds = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if part := parts.get(cell):
                day, time_s, period_s = part
                seconds[row] = days[day] * DAY_S + time_s if day else self._unwrapped(time_s, period_s)
        return seconds

    def _choose_order(self, dates: dict[str, dict[str, int]], twelve_hours: bool) -> None:
        text, self._first = next(iter(dates.items()))

        def doubt(order: str) -> tuple[int, int]:
            days = [readings[order] for readings in dates.values() if order in readings]
            return -len(days), max(days) - min(days)

        orders = sorted(self._first, reverse=twelve_hours and "/" in text)
        self._order = min(orders, key=doubt)
        if len(set(self._first.values())) > 1 and doubt("day") == doubt("month") and "." not in text:
            _log.warning(
                "%s: '%s' is read with the %s first; if that is wrong, write dates as year-month-day",
                *(self._name, text, self._order),
            )

    def _day(self, readings: dict[str, int]) -> int:
        """Counted from the first date, so that a wrong guess at the order still leaves the intervals right."""
        steps = [readings[order] - self._first[order] for order in readings if order in self._first]
        return self._first[self._order] + min(steps, key=abs) if steps else next(iter(readings.values()))

    def _unwrapped(self, time_s: float, period_s: float) -> float:
        """The turn of the clock that is nearest to the row before. Rows need not be in order."""
        step_s = time_s - self._last_s
        if abs(step_s) > 0.75 * period_s and max(time_s, self._last_s) < period_s:
            self._wrapped_s -= math.copysign(period_s, step_s)
        self._last_s = time_s
        return time_s + self._wrapped_s


def _are_days(values: np.ndarray) -> bool:
    """Whether these are a spreadsheet's days: read as seconds, the whole recording would last a moment."""
    distinct = np.unique(values[np.isfinite(values)])
    dated = distinct[(distinct > _DAY_NUMBERS[0]) & (distinct < _DAY_NUMBERS[1])]
    if len(dated) > max(1, len(distinct) / 2):
        return bool(np.median(np.diff(dated)) < _LONGEST_STEP_DAYS and np.median(dated) - dated[len(dated) // 10] < 0.5)
    if len(distinct) < 3 or distinct[0] < 0 or distinct[-1] >= 1:
        return False
    steps = np.sort(np.diff(distinct, append=distinct[0] + 1))[:-1]  # round the clock, but for the time not recorded
    return bool(steps[-1] < _LONGEST_STEP_DAYS and distinct[-1] > 0.01)
