"""The default locator: the place and velocity of each moving body, from directions and Doppler shifts."""

from __future__ import annotations

import math

import numpy as np

from rfsense import limits
from rfsense.geometry import SPEED_OF_LIGHT_M_S
from rfsense.measurements import CsiBatch
from rfsense.mimo.body_fit import Geometry
from rfsense.mimo.body_search import SPEED_DEVIATION_M_S, SearchArea, find_bodies
from rfsense.mimo.detections import Detections, LikelihoodMap
from rfsense.mimo.echoes import doppler_bins, find_echoes
from rfsense.mimo.layout import Grid, antenna_positions, distances_m, wavenumber_rad_m
from rfsense.mimo.settings import MimoSensor
from rfsense.mimo.subarrays import make_subarrays
from rfsense.mimo.windows import Window, Windows, delay_taps, offsets_of

_MEMORY_S = 0.45  # a body that is not found is looked for at its place this long
_MOST_TAPS = 64
_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS = 4, 512


class Locator:
    """Finds bodies in each window of calibrated CSI, starting from where it found them last."""

    def __init__(self, sensor: MimoSensor) -> None:
        settings = sensor.locator
        self._sensor, self._antennas = sensor, antenna_positions(sensor)
        self.grid = Grid.over(sensor.area, settings.cell_m)
        snapshots = max(round(settings.window_s * sensor.rate_hz), _FEWEST_SNAPSHOTS)
        limits.check_limit("snapshots in 'locator.window_s'", snapshots, _MOST_SNAPSHOTS)
        hop = max(round(settings.period_s * sensor.rate_hz), 1)
        self.windows = Windows(sensor.rate_hz, snapshots, hop, len(self._antennas))
        self._bins = doppler_bins(snapshots, sensor.rate_hz)
        self._live = self.windows.live
        self._geometry = Geometry(
            np.array(sensor.transmitter, float),
            float(sensor.height),
            float(settings.body_radius_m),
            wavenumber_rad_m(sensor.carrier_hz),
            float(sensor.rate_hz),
            sensor.rate_hz / snapshots,
            np.zeros(1),
            1e9,
        )
        self._subarrays = make_subarrays(
            self._antennas, self._live, self._geometry.wavenumber, self.grid, sensor.height
        )
        self._area = SearchArea(
            np.array(sensor.area, float), settings.cell_m, self.grid.shape[1], vague_information(sensor)
        )
        self._offsets_hz, self._taps = np.empty(0), np.empty((0, 1), np.complex64)
        self._memory, self._found_s, self._stamp_s = np.empty((0, 4)), np.empty(0), 0.0
        self._locate(Window(0.0, np.zeros((snapshots, len(self._antennas), 1), np.complex64), self._live))  # compiles

    def step(self, batch: CsiBatch) -> list[tuple[Detections, LikelihoodMap]]:
        """One result for each window that the batch completes."""
        offsets_hz = offsets_of(batch, self._sensor, len(self._antennas))
        if not np.array_equal(offsets_hz, self._offsets_hz):
            self._tune(offsets_hz)
        return [self._locate(window) for window in self.windows.step(batch, self._taps)]

    def _tune(self, offsets_hz: np.ndarray) -> None:
        """Delay taps that cover the area's paths. At 18 MHz one does so for a whole room."""
        cells = Grid.over(self._sensor.area, float(np.ptp(self._sensor.area)) / 50).points(self._sensor.height)
        paths_m = distances_m(cells, self._subarrays.centres) + distances_m(cells, self._geometry.transmitter[None])
        resolution_m = SPEED_OF_LIGHT_M_S / max(float(np.ptp(offsets_hz)), 1.0)
        count = min(max(math.ceil(np.ptp(paths_m) / resolution_m), 1), _MOST_TAPS)
        tap_paths_m = paths_m.min() + (np.arange(count) + 0.5) * np.ptp(paths_m) / count
        self._offsets_hz, self._taps = offsets_hz, delay_taps(offsets_hz, tap_paths_m)
        self._geometry = self._geometry._replace(tap_paths_m=tap_paths_m, tap_reach_m=resolution_m + 1)

    def _locate(self, window: Window) -> tuple[Detections, LikelihoodMap]:
        sensor = self._sensor
        if window.live is not self._live and (window.live != self._live).any():
            self._subarrays = make_subarrays(
                self._antennas, window.live, self._geometry.wavenumber, self.grid, sensor.height
            )
        self._live = window.live
        recent = window.stamp_s - self._found_s < _MEMORY_S
        memory, found_s = self._memory[recent], self._found_s[recent]
        memory[:, :2] += (window.stamp_s - self._stamp_s) * memory[:, 2:]

        echoes = find_echoes(window.values, self._subarrays, self._bins)
        states, information, evidence, sources, votes = find_bodies(
            memory, sensor.locator.max_people, self._geometry, self._area, self._subarrays, echoes
        )
        missed = np.ones(len(memory), bool)
        missed[sources[sources >= 0]] = False
        self._memory = np.concatenate([states, memory[missed]])
        self._found_s = np.concatenate([np.full(len(states), window.stamp_s), found_s[missed]])
        self._stamp_s = window.stamp_s
        single = (values.astype(np.float32) for values in (states, np.linalg.inv(information), evidence))
        likelihood = LikelihoodMap(window.stamp_s, self.grid, np.minimum(votes, 1).reshape(self.grid.shape) ** 3)
        return Detections(window.stamp_s, *single, sensor.height), likelihood


def vague_information(sensor: MimoSensor) -> np.ndarray:
    """The diagonal information of a Gaussian that is as dense at its peak as a body anywhere in the area."""
    area_m2 = (sensor.area[1] - sensor.area[0]) * (sensor.area[3] - sensor.area[2])
    return np.array([2 * np.pi / area_m2] * 2 + [SPEED_DEVIATION_M_S**-2] * 2)
