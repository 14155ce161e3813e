"""`rfsense track` for a bistatic sensor: finished walks are solved together, and a stream is followed as it comes."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from rfsense import limits
from rfsense.bistatic import figures, joint, paper
from rfsense.bistatic.estimator import Estimator
from rfsense.bistatic.layout import (
    receiver_position,
    receiver_rotation,
    to_map,
    transmitter_devices,
    transmitter_frame,
    unit_layout,
)
from rfsense.bistatic.scale import Distance
from rfsense.bistatic.settings import BistaticSensor
from rfsense.bistatic.sources import FileFrame, recordings
from rfsense.bistatic.walks import MIN_SWEEPS, Walk, has_echo
from rfsense.bistatic.warning import BlockageWarner
from rfsense.io.messages.blockages import BLOCKAGES
from rfsense.measurements import DopplerFrame
from rfsense.pipeline import Job
from rfsense.tracking.tracks import Track, TrackFrame

_log = logging.getLogger(__name__)

_FILE_PAUSE_S = 5.0  # within one file a path is bridged over a shorter silence
_LONGEST_PART_S = 60.0
_MAX_SWEEPS = 2_000_000  # held at once
_FIGURE_SWEEPS = 600

BistaticJob = Job[BistaticSensor]


def track(job: BistaticJob) -> Iterator[TrackFrame]:
    records = iter(job.records)
    first = next(records, None)
    if first is None:
        return
    frames = (record.value for record in chain([first], records))
    as_walks = job.alone and isinstance(first.value, FileFrame) and not job.sensor.estimator.stream
    job.own_clock = as_walks
    if as_walks:
        yield from _solved(job, _file_walks(job, frames))
    elif job.smooth and not job.fixes:
        yield from _solved(job, _stream_walks(job, frames))
    else:
        yield from _followed(job, frames)


def _gathered(job: BistaticJob, frames: Iterable[DopplerFrame]) -> Walk | None:
    kept: list[DopplerFrame] = []
    for frame in frames:
        frame.check_links(len(job.sensor.carriers_hz))
        if has_echo(frame) and (not kept or frame.stamp_s > kept[-1].stamp_s):
            kept.append(frame)
            limits.check_limit(f"sensor '{job.name}': sweeps to solve at once", len(kept), _MAX_SWEEPS)
    return Walk.of(kept) if kept else None


def _file_walks(job: BistaticJob, frames: Iterable[FileFrame]) -> list[tuple[int, Walk]]:
    walks, files = [], recordings(job.files)
    for index, group in groupby(frames, lambda frame: frame.file):
        whole = _gathered(job, (replace(frame, stamp_s=frame.own_stamp_s) for frame in group))
        parts = whole.parts(_FILE_PAUSE_S, _LONGEST_PART_S) if whole else []
        if not parts:
            _log.warning("%s: under %d sweeps in a row hold a moving echo, so it has no path", files[index], MIN_SWEEPS)
        walks += [(index, part) for part in parts]
    return walks


def _stream_walks(job: BistaticJob, frames: Iterable[DopplerFrame]) -> list[tuple[int, Walk]]:
    whole, settings = _gathered(job, frames), job.sensor.estimator
    passages = whole.parts(settings.pause_s, math.inf) if whole else []
    return [(index, part) for index, walk in enumerate(passages) for part in walk.parts(math.inf, _LONGEST_PART_S)]


def _solved(job: BistaticJob, numbered: list[tuple[int, Walk]]) -> Iterator[TrackFrame]:
    sensor = job.sensor
    if not numbered:
        _describe_transmitters(job, None)
        return
    walks = [walk for _, walk in numbered]
    solution = (paper if sensor.method == "paper" else joint).solve(walks, sensor)
    transmitters = _describe_transmitters(job, solution.distance)
    job.figures[f"{job.name}: measurements of the first walk"] = figures.measurements(walks[0], sensor)
    if not solution.paths:
        return
    job.figures[f"{job.name}: links, beams and paths"] = figures.plan(sensor, solution.layout, solution.paths)
    turn, origin = np.kron(np.eye(2), receiver_rotation(sensor)), np.array([*receiver_position(sensor), 0, 0])
    rows = [
        (round(float(stamp_s), 6), Track(number, state, covariance))
        for (number, _), path in zip(numbered, solution.paths, strict=True)
        for stamp_s, state, covariance in zip(
            path.stamps_s, path.states @ turn.T + origin, turn @ path.covariances @ turn.T, strict=True
        )
    ]
    rows.sort(key=lambda row: row[0])
    warnings = _Warnings(job)
    for stamp_s, group in groupby(rows, lambda row: row[0]):
        frame = TrackFrame(stamp_s, tuple(track for _, track in group))
        warnings.step(frame, transmitters)
        yield frame
    warnings.finish()


def _followed(job: BistaticJob, frames: Iterable[DopplerFrame]) -> Iterator[TrackFrame]:
    estimator, warnings, fixes = Estimator(job.sensor), _Warnings(job), deque(job.fixes)
    shown: list[DopplerFrame] = []
    for frame in frames:
        while fixes and fixes[0].stamp_s <= frame.stamp_s:
            estimator.add_fixes(fixes.popleft())
        if len(shown) < _FIGURE_SWEEPS and (shown or has_echo(frame)):
            shown.append(frame)
        if tracks := estimator.step(frame):
            warnings.step(tracks, estimator.transmitters)
            yield tracks
    estimator.finish()
    warnings.finish()
    _describe_transmitters(job, estimator.survey.distance)
    if job.sensor.transmitters is None:
        job.notes.append("A stream is tracked only once its transmitters are known; --smooth solves all of its walks.")
    if shown:
        job.figures[f"{job.name}: first measurements"] = figures.measurements(Walk.of(shown), job.sensor)


def _describe_transmitters(job: BistaticJob, distance: Distance | None) -> np.ndarray:
    """Write the table and the summary. Gives the transmitters in the map frame, NaN if they are not fixed."""
    sensor, unit = job.sensor, unit_layout(job.sensor)
    shares = np.linalg.norm(unit, axis=1)[:, None]
    if sensor.transmitters is not None:
        transmitters = np.array(sensor.transmitters)
        distances_m = np.linalg.norm(transmitters - receiver_position(sensor), axis=1)[:, None].repeat(3, axis=1)
        quality = "given"
    else:
        distance = distance or Distance(math.nan, *sensor.estimator.distance_m, 0, "unfixed")
        metres = math.nan if distance.quality == "unfixed" else distance.metres
        transmitters, quality = to_map(sensor, unit * metres), distance.quality
        distances_m = shares * [metres, distance.low_m, distance.high_m]
        _summarise(job, distance)
        if math.isfinite(metres):
            job.devices += transmitter_devices(job.name, sensor, transmitters)
    job.tables["transmitters.csv"] = [
        ("name", "x", "y", "distance_m", "distance_low_m", "distance_high_m", "quality"),
        *[
            (transmitter_frame(job.name, link), *numbers, quality)
            for link, numbers in enumerate(np.hstack([transmitters, distances_m]).tolist())
        ],
    ]
    return transmitters


def _summarise(job: BistaticJob, distance: Distance) -> None:
    walks = f"{distance.walks} walk{'' if distance.walks == 1 else 's'}"
    interval = f"95 % interval {distance.low_m:.2f} to {distance.high_m:.2f} m"
    advice = "record more walks that cross several beams, check estimator.distance_m, or give `transmitters:`"
    if distance.quality == "unfixed":
        _log.warning("%s: %s cannot fix the scale (%s), so no position is given; %s", job.name, walks, interval, advice)
    elif math.isnan(distance.low_m):
        job.notes.append(
            f"From {walks}, the first transmitter is {distance.metres:.2f} m away; this method gives no interval."
        )
    else:
        job.notes.append(f"From {walks}, the first transmitter is {distance.metres:.2f} m away ({interval}).")
        if distance.quality == "rough":
            _log.warning(
                "%s: the scale is uncertain (%s), and so are the paths' ranges; %s", job.name, interval, advice
            )


class _Warnings:
    """Sends each update's warnings to the bag, and counts how many began."""

    def __init__(self, job: BistaticJob) -> None:
        self._job, self._warner = job, BlockageWarner(receiver_position(job.sensor), job.sensor.warning)
        self._latest_s: dict[tuple[int, int], float] = {}
        self._count = 0

    def step(self, frame: TrackFrame, transmitters: np.ndarray | None) -> None:
        found = self._warner.step(frame, transmitters)
        self._job.emit("blockages", BLOCKAGES, found)
        self._latest_s = {key: at_s for key, at_s in self._latest_s.items() if frame.stamp_s - at_s < 1}
        for blockage in found.blockages:
            self._count += (blockage.track, blockage.link) not in self._latest_s
            self._latest_s[blockage.track, blockage.link] = frame.stamp_s

    def finish(self) -> None:
        if self._count:
            self._job.notes.append(f"Warnings that a link would be blocked: {self._count}; see the topic `blockages`.")
