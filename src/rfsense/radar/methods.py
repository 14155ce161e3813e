"""The tracker that a rig's `method` names."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from rfsense.core.errors import RfsenseError
from rfsense.radar.hindsight import Tracker
from rfsense.radar.paper import PaperTracker
from rfsense.radar.settings import RadarSensor
from rfsense.radar.ti.chirps import Chirps
from rfsense.radar.ti.config import read_config
from rfsense.radar.tracker.tracker import PointTracker

_log = logging.getLogger(__name__)


def make_tracker(sensor: RadarSensor, walls: Sequence[Sequence[float]] = ()) -> Tracker:
    return PaperTracker() if sensor.method == "paper" else PointTracker(sensor, walls, _chirps(sensor))


def _chirps(sensor: RadarSensor) -> Chirps | None:
    """The tracker may run on another machine than the driver, and does without a .cfg that is not there."""
    try:
        return read_config(sensor.cfg).chirps if sensor.cfg else None
    except (RfsenseError, OSError) as error:
        _log.info("the tracker finds the Doppler's step and limit from the points: %s", error)
        return None
