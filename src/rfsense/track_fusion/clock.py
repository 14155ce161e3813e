"""When to give fused tracks, judged from the sensors' stamps alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

_JUMP_S = 5.0  # a stamp further than this ahead of the rest is on another clock
_ALONE_S = 1.0  # a clock that is the only one to run for this long becomes the rig's
_SLACK = 0.25  # of the output period
_PERIOD_GAIN = 0.1
_ROUNDING_S = 1e-4


@dataclass
class _Pace:
    stamp_s: float
    period_s: float = math.inf
    mean_period_s: float = 0.0
    punctual: bool = True  # its frames arrive no later than the others' of the same time


class FusionClock:
    """Time is the newest stamp. Updates are stamped a period apart, and given once the frames of that moment are in."""

    def __init__(self, rate_hz: float, max_delay_s: float) -> None:
        self._period_s, self._max_delay_s = 1 / rate_hz, max_delay_s
        self.now_s = self._given_s = self._due_s = -math.inf
        self._paces: dict[str, _Pace] = {}
        self._astray_since_s: dict[str, float] = {}
        self.off_clock_s: dict[str, float] = {}  # sensors whose stamps are of no use, and how far ahead they are

    def is_live(self, sensor: str) -> bool:
        return sensor in self._paces and self.now_s - self._paces[sensor].stamp_s <= self._max_delay_s + _ROUNDING_S

    def jumps_to(self, sensor: str, stamp_s: float) -> bool:
        """Whether time starts afresh at this stamp. One sensor with a wrong clock must not silence the others."""
        catching_up = sensor in self._paces and self._paces[sensor].stamp_s <= stamp_s <= self.now_s
        if catching_up or self._is_in_time(stamp_s):
            return False
        since_s = self._astray_since_s.setdefault(sensor, stamp_s)
        others = [name for name in self._paces if self.is_live(name) and name not in self._astray_since_s]
        if others and abs(stamp_s - since_s) < _ALONE_S + self._max_delay_s:
            return False
        self._paces.clear()
        self.now_s, self._given_s, self._due_s = stamp_s, -math.inf, -math.inf
        return True

    def accepts(self, sensor: str, stamp_s: float) -> bool:
        """False for a frame that is too late, on another clock, or older than one that the sensor has sent."""
        lead_s = stamp_s - self.now_s
        if not self._is_in_time(stamp_s):
            self.off_clock_s[sensor] = lead_s
            return False
        self.off_clock_s.pop(sensor, None)
        self._astray_since_s.clear()
        pace = self._paces.setdefault(sensor, _Pace(stamp_s))
        interval_s = stamp_s - pace.stamp_s
        if interval_s < 0:
            return False
        if interval_s > 0:
            pace.period_s = interval_s
            usual_s = pace.mean_period_s or interval_s
            pace.mean_period_s = usual_s + _PERIOD_GAIN * (min(interval_s, 1.5 * usual_s) - usual_s)
        pace.stamp_s, pace.punctual = stamp_s, lead_s > -_ROUNDING_S
        self.now_s = max(self.now_s, stamp_s)
        return True

    def take_update(self, wait: bool = True) -> float | None:
        """The stamp to give tracks for, if any are due. With `wait`, frames on their way get a moment to arrive."""
        if self.now_s <= self._given_s + _ROUNDING_S:
            return None
        paces = [pace for name, pace in self._paces.items() if self.is_live(name)]
        late_s = self.now_s - self._due_s
        if late_s < -_SLACK * self._period_s - _ROUNDING_S:
            return None
        if wait and late_s <= 2 * _SLACK * self._period_s and any(self._is_on_its_way(pace) for pace in paces):
            return None
        # Updates cannot come faster than the frames that set them off.
        period_s = max(self._period_s, min((pace.mean_period_s for pace in paces if pace.mean_period_s), default=0.0))
        stamp_s = self._due_s if _ROUNDING_S < abs(late_s) < (1 - _SLACK) * period_s + _ROUNDING_S else self.now_s
        self._given_s, self._due_s = self.now_s, stamp_s + period_s
        return stamp_s

    def _is_in_time(self, stamp_s: float) -> bool:
        return -self._max_delay_s - _ROUNDING_S <= stamp_s - self.now_s <= self._max_delay_s + _JUMP_S

    def _is_on_its_way(self, pace: _Pace) -> bool:
        """Sensors that are triggered together give the same stamp, and waiting for them costs no time."""
        return pace.punctual and abs(pace.stamp_s + pace.period_s - self.now_s) < _ROUNDING_S
