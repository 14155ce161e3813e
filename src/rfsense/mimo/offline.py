"""An array's part of `rfsense track`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from rfsense.errors import RfsenseError
from rfsense.io.messages.detections import DETECTIONS
from rfsense.io.messages.motion import ODOMETRY
from rfsense.measurements import CsiBatch
from rfsense.mimo.active import ActiveTracker
from rfsense.mimo.figure import LocatorFigure
from rfsense.mimo.hindsight import smoothed
from rfsense.mimo.settings import MimoSensor
from rfsense.mimo.stages import make_locator, make_tracker
from rfsense.pipeline import Job
from rfsense.tracking.tracks import TrackFrame


def track_people(job: Job[MimoSensor], batches: Iterable[CsiBatch]) -> Iterator[TrackFrame]:
    frames = _causal_frames(job, batches)
    yield from smoothed(list(frames), job.sensor.tracker.acceleration_m2_s3) if job.smooth else frames


def _causal_frames(job: Job[MimoSensor], batches: Iterable[CsiBatch]) -> Iterator[TrackFrame]:
    locator, tracker, figure = make_locator(job.sensor), make_tracker(job.sensor), LocatorFigure(job.sensor)
    for batch in batches:
        for detections, likelihood in locator.step(batch):
            job.emit("detections", DETECTIONS, detections)
            if frame := tracker.step(detections):
                figure.add(detections, likelihood, frame)
                yield frame
    if (picture := figure.draw()) is None:
        job.notes.append("The recording is shorter than one window.")
    else:
        job.figures["What the array saw"] = picture
    _note_dead(job, locator.windows.live)


def follow_transmitter(job: Job[MimoSensor], batches: Iterable[CsiBatch]) -> Iterator[TrackFrame]:
    """Beside other sensors the transmitter goes only to the bag: truth must not be fused into what it is to score."""
    if job.sensor.active is None:
        raise RfsenseError(f"sensor '{job.name}' has no 'active:' key")
    tracker, topic = ActiveTracker(job.sensor, f"{job.name}_tx"), job.sensor.active.topic
    updates = heard = 0
    for batch in batches:
        for fix in tracker.step(batch):
            updates += 1
            if fix.odometry is not None:
                heard += 1
                job.emit(topic, ODOMETRY, fix.odometry)
            if job.alone:
                yield fix.frame
    job.notes.append(f"The transmitter was found in {heard} of {updates} updates; the bag has it on {topic}.")
    _note_dead(job, tracker.windows.live)


def _note_dead(job: Job[MimoSensor], live: np.ndarray) -> None:
    if not live.all():
        job.notes.append(f"{(~live).sum()} of {len(live)} antennas were dead and left out.")
