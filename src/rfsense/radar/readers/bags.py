"""A radar's points in a bag: any driver's PointCloud2, or either RadarScan."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from rfsense.core.measurements import PointFrame
from rfsense.core.progress import Progress
from rfsense.core.wild_stamps import without_wild_stamps
from rfsense.io.bag import BagReader
from rfsense.io.messages.points import POINTS, cloud_codec, has_doppler
from rfsense.radar.readers.frame_times import with_quiet_frames
from rfsense.radar.settings import RadarSensor

_log = logging.getLogger(__name__)
_TELLING_CLOUDS = 20


def likeliest_topics(bag: BagReader) -> list[str]:
    """Clouds, unless only a scan has Doppler, as beside a lidar or from older versions of TI's driver."""
    clouds, scans = bag.topics_of(POINTS), bag.scan_topics()
    asking = replace(POINTS, decode=has_doppler)  # type: ignore[arg-type]
    if scans and not any(has for topic in clouds for _, has in islice(bag.read({topic: asking}), _TELLING_CLOUDS)):
        return scans
    return clouds


def read_bag(sensor: RadarSensor, bag: BagReader, topic: str, progress: Progress) -> Iterator[PointFrame]:
    counts: Counter[str] = Counter()
    details: dict[str, str] = {}

    def fault(what: str, detail: str) -> None:
        counts[what] += 1
        details[what] = detail

    codec = cloud_codec(sensor.points.doppler_field, sensor.points.use_doppler, fault)
    frames = without_wild_stamps((frame for _, frame in bag.read({topic: codec}, progress)), bag.path)
    is_by_point = topic in bag.scan_topics() and not bag.topics[topic].startswith("radar_msgs/")
    yield from with_quiet_frames(frames, sensor.tracker.still_s) if is_by_point else frames
    for what, count in counts.items():
        _log.warning("%s: %s has %d %s: %s", bag.path, topic, count, what, details[what])
