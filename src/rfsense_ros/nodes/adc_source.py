"""A file of raw samples → `adc`, at the frame rate of its .cfg."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from rfsense.core.errors import RfsenseError
from rfsense.core.measurements import AdcCube
from rfsense.io.messages.adc import ADC
from rfsense.radar.readers.raw_samples import raw_config, read_cubes
from rfsense.radar.stages import RadarFrontEnd
from rfsense_ros.node import SensorNode


class AdcSource(SensorNode):
    """Plays the file once, from when the first subscriber appears."""

    def __init__(self, **options: Any) -> None:
        super().__init__("adc_source", settings=("adc_file", "cfg", "front_end"), **options)
        if not self.sensor.adc_file:
            raise RfsenseError(f"sensor '{self.sensor_name}' needs 'adc_file': a DCA1000 capture or a .npy of cubes")
        config = raw_config(self.sensor)
        cubes = read_cubes([self.sensor.adc_file], config, self.sensor)
        self._cubes: Iterator[AdcCube] = chain([next(cubes)], cubes)  # so that a bad file stops the start
        self._start_s: float | None = None
        self._publish = self.publisher("adc", ADC, depth=RadarFrontEnd.queue_depth)
        self._timer = self.every(config.chirps.frame_period_s, self._play)

    def _play(self) -> None:
        if self._start_s is None:
            if not self._publish.wanted:
                return
            self._start_s = self.now_s()
        try:
            cube = next(self._cubes, None)
        except (RfsenseError, OSError) as error:
            self.health.problem("file", str(error))
            cube = None
        if cube is None:
            self._timer.cancel()
            self.health.show("finished", True)
        else:
            self._publish(replace(cube, stamp_s=self._start_s + cube.stamp_s))


NODE = AdcSource
