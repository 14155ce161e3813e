"""Follows one target from the Doppler of any number of bistatic links."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rfsense.measurements import DopplerFrame
from rfsense.tracking import doppler_filter
from rfsense.tracking.doppler_settings import DopplerTrackerSettings, Link
from rfsense.tracking.tracks import Track, TrackFrame


class DopplerTracker:
    """A frame's angle is taken at the first link's receiver, whose x axis points along `receiver_yaw_rad`."""

    def __init__(
        self,
        links: Sequence[Link],
        settings: DopplerTrackerSettings,
        start: ArrayLike | None = None,
        *,
        area: Sequence[float] | None = None,
        receiver_yaw_rad: float = 0.0,
        track_id: int = 0,
    ) -> None:
        self._settings, self._yaw_rad, self._id = settings, receiver_yaw_rad, track_id
        self.set_links(links)
        self._stamp_s = math.nan
        self.set_position(self._devices[..., :2].mean(axis=(0, 1)) + 1 if start is None else start)

    def set_links(self, links: Sequence[Link]) -> None:
        height_m = self._settings.target_height_m
        ends = [(link.transmitter, link.receiver) for link in links]
        self._devices = np.array([[[*d[:2], d[2] - height_m if len(d) > 2 else 0] for d in e] for e in ends], float)
        self._wavelengths_m = np.array([link.wavelength_m for link in links])

    def set_position(self, position: ArrayLike, covariance: ArrayLike | None = None) -> None:
        self._states = np.array([[*np.asarray(position, float), 0, 0]])
        self._covariances = np.diag([self._settings.start_std_m**2] * 2 + [self._settings.speed_m_s**2] * 2)[None]
        if covariance is not None:
            self._covariances[0, :2, :2] = covariance

    def add_fixes(self, frame: TrackFrame) -> None:
        """Tracks of another sensor."""

    def step(self, frame: DopplerFrame) -> TrackFrame:
        bank, settings = (self._states, self._covariances), self._settings
        if frame.stamp_s > self._stamp_s:
            doppler_filter.predict(*bank, frame.stamp_s - self._stamp_s, settings.acceleration_m_s2, settings.drift_m)
        self._stamp_s = frame.stamp_s
        rates = -frame.doppler_hz * self._wavelengths_m
        variances = frame.doppler_variance_hz2 * self._wavelengths_m**2
        valid = np.isfinite(rates + variances)
        doppler_filter.update_doppler(*bank, self._devices[valid], rates[valid], variances[valid])
        if math.isfinite(frame.angle_rad + frame.angle_variance_rad2):
            angle_rad = frame.angle_rad + self._yaw_rad
            doppler_filter.update_angle(*bank, self._devices[0, 1], angle_rad, frame.angle_variance_rad2)
        return TrackFrame(frame.stamp_s, (Track(self._id, self._states[0].copy(), self._covariances[0].copy()),))

    def run(
        self, frames: Iterable[DopplerFrame], fixes: Iterable[TrackFrame] = (), smooth: bool = False
    ) -> Iterator[TrackFrame]:
        """A whole recording."""
        for frame in frames:
            yield self.step(frame)
