"""Noticing that a model is used with another radar than it was trained for."""

from __future__ import annotations

from statistics import median

from rfsense.gait.rate import RateMeter, rates_differ
from rfsense.gait.sequence import CloudSequence

_INTENSITY_POINTS = 3000
_INTENSITY_RATIO = 2.0


class RadarCheck:
    """Such a model takes everyone for a stranger, which would otherwise look like no fault at all."""

    def __init__(self, rate_hz: float, intensity: float) -> None:
        self._rate_hz, self._intensity = rate_hz, intensity
        self._meter = RateMeter()
        self._intensities: list[float] = []
        self._rate_problem = self._intensity_problem = ""
        self._reported = False

    @property
    def problem(self) -> str:
        found = self._rate_problem or self._intensity_problem
        return found and f"{found}, so names may be wrong or missing; enrol again with this radar and its settings"

    def step(self, stamp_s: float, tracks: CloudSequence) -> bool:
        """True at the first frame that shows a problem."""
        if self._meter.step(stamp_s) and self._meter.settled:
            rate_hz = self._meter.rate_hz
            problem = f"the radar's frame rate is {rate_hz:.1f} Hz and the gait model's is {self._rate_hz:.1f} Hz"
            self._rate_problem = problem if rates_differ(rate_hz, self._rate_hz) else ""
        self._intensities += tracks.points[tracks.walking[tracks.owners], 4].tolist()
        if len(self._intensities) >= _INTENSITY_POINTS:
            intensity, self._intensities = median(self._intensities), []
            smaller, larger = sorted([abs(intensity), abs(self._intensity)])
            problem = f"walkers' points have an intensity of {intensity:.3g} and had {self._intensity:.3g} at enrolment"
            self._intensity_problem = problem if larger > _INTENSITY_RATIO * smaller else ""
        first = not self._reported and bool(self.problem)
        self._reported |= first
        return first
