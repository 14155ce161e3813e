"""Solves finished walks together, and describes the transmitters for the report."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from rfsense.bistatic import figures
from rfsense.bistatic.layout import (
    receiver_position,
    receiver_rotation,
    to_map,
    transmitter_devices,
    transmitter_frame,
    transmitter_links,
    unit_layout,
)
from rfsense.bistatic.paper import method as paper
from rfsense.bistatic.readers.recordings import recordings
from rfsense.bistatic.readers.sources import FileFrame
from rfsense.bistatic.solver import joint
from rfsense.bistatic.solver.scale import Distance
from rfsense.bistatic.walks import MIN_SWEEPS, Walk, has_echo
from rfsense.core import limits
from rfsense.core.measurements import DopplerFrame
from rfsense.core.tracks import Track, TrackFrame
from rfsense.job import Findings, Job
from rfsense.stage import Message

_log = logging.getLogger(__name__)

_FILE_PAUSE_S = 5.0  # within one file a path is bridged over a shorter silence
_LONGEST_PART_S = 60.0
_MAX_SWEEPS = 2_000_000  # held at once


def _gathered(job: Job, frames: Iterable[DopplerFrame]) -> Walk | None:
    kept: list[DopplerFrame] = []
    for frame in frames:
        frame.check_links(len(job.sensor.carriers_hz))
        if has_echo(frame) and (not kept or frame.stamp_s > kept[-1].stamp_s):
            kept.append(frame)
            limits.check_limit(f"sensor '{job.name}': sweeps to solve at once", len(kept), _MAX_SWEEPS)
    return Walk.of(kept) if kept else None


def file_walks(job: Job, frames: Iterable[FileFrame]) -> list[tuple[int, Walk]]:
    walks, files = [], [paths[0] for paths in recordings(job.files, len(job.sensor.carriers_hz) + 1)]
    for index, group in groupby(frames, lambda frame: frame.file):
        whole = _gathered(job, (replace(frame, stamp_s=frame.own_stamp_s) for frame in group))
        parts = whole.parts(_FILE_PAUSE_S, _LONGEST_PART_S) if whole else []
        if not parts:
            _log.warning("%s: under %d sweeps in a row hold a moving echo, so it has no path", files[index], MIN_SWEEPS)
        walks += [(index, part) for part in parts]
    return walks


def stream_walks(job: Job, frames: Iterable[DopplerFrame]) -> list[tuple[int, Walk]]:
    whole, settings = _gathered(job, frames), job.sensor.estimator
    passages = whole.parts(settings.pause_s, math.inf) if whole else []
    return [(index, part) for index, walk in enumerate(passages) for part in walk.parts(math.inf, _LONGEST_PART_S)]


def solved(job: Job, findings: Findings, numbered: list[tuple[int, Walk]]) -> Iterator[Message]:
    sensor = job.sensor
    if not numbered:
        _describe_transmitters(job, findings, None)
        return
    walks = [walk for _, walk in numbered]
    solution = (paper if sensor.method == "paper" else joint).solve(walks, sensor)
    transmitters = _describe_transmitters(job, findings, solution.distance)
    findings.figures[f"{job.name}: measurements of the first walk"] = figures.measurements(walks[0], sensor)
    if not solution.paths:
        return
    findings.figures[f"{job.name}: links, beams and paths"] = figures.plan(sensor, solution.layout, solution.paths)
    turn, origin = np.kron(np.eye(2), receiver_rotation(sensor)), np.array([*receiver_position(sensor), 0, 0])
    rows = [
        (round(float(stamp_s), 6), Track(number, state, covariance))
        for (number, _), path in zip(numbered, solution.paths, strict=True)
        for stamp_s, state, covariance in zip(
            path.stamps_s, path.states @ turn.T + origin, turn @ path.covariances @ turn.T, strict=True
        )
    ]
    rows.sort(key=lambda row: row[0])
    if np.isfinite(transmitters).all():
        yield Message("/tf", transmitter_links(job.name, sensor, transmitters, 0.0))
    for stamp_s, group in groupby(rows, lambda row: row[0]):
        yield Message("tracks", TrackFrame(stamp_s, tuple(track for _, track in group)))


def describe_stream(job: Job, findings: Findings, distance: Distance | None, first: list[DopplerFrame]) -> None:
    """For a stream that was followed as it came."""
    _describe_transmitters(job, findings, distance)
    if job.sensor.transmitters is None:
        findings.notes.append(
            "A stream is tracked only once its transmitters are known; --smooth solves all of its walks."
        )
    if first:
        findings.figures[f"{job.name}: first measurements"] = figures.measurements(Walk.of(first), job.sensor)


def _describe_transmitters(job: Job, findings: Findings, distance: Distance | None) -> np.ndarray:
    """Write the table and the summary. Gives the transmitters in the map frame, NaN if they are not fixed."""
    sensor, unit = job.sensor, unit_layout(job.sensor)
    shares = np.linalg.norm(unit, axis=1)[:, None]
    if sensor.transmitters is not None:
        transmitters = np.array(sensor.transmitters)
        distances_m = np.linalg.norm(transmitters - receiver_position(sensor), axis=1)[:, None].repeat(3, axis=1)
        quality = "given"
    else:
        low_m, high_m = sensor.estimator.distance_m
        distance = distance or Distance(math.nan, low_m, high_m, 0, "unfixed")
        metres = math.nan if distance.quality == "unfixed" else distance.metres
        transmitters, quality = to_map(sensor, unit * metres), distance.quality
        distances_m = shares * [metres, distance.low_m, distance.high_m]
        _summarise(job, findings, distance)
        if math.isfinite(metres):
            findings.devices += transmitter_devices(job.name, sensor, transmitters)
    findings.tables["transmitters.csv"] = [
        ("name", "x", "y", "distance_m", "distance_low_m", "distance_high_m", "quality"),
        *[
            (transmitter_frame(job.name, link), *numbers, quality)
            for link, numbers in enumerate(np.hstack([transmitters, distances_m]).tolist())
        ],
    ]
    return transmitters


def _summarise(job: Job, findings: Findings, distance: Distance) -> None:
    walks = f"{distance.walks} walk{'' if distance.walks == 1 else 's'}"
    interval = f"95 % interval {distance.low_m:.2f} to {distance.high_m:.2f} m"
    advice = "record more walks that cross several beams, check estimator.distance_m, or give `transmitters:`"
    if distance.quality == "unfixed":
        _log.warning("%s: %s cannot fix the scale (%s), so no position is given; %s", job.name, walks, interval, advice)
    elif math.isnan(distance.low_m):
        findings.notes.append(
            f"From {walks}, the first transmitter is {distance.metres:.2f} m away; this method gives no interval."
        )
    else:
        findings.notes.append(f"From {walks}, the first transmitter is {distance.metres:.2f} m away ({interval}).")
        if distance.quality == "rough":
            _log.warning(
                "%s: the scale is uncertain (%s), and so are the paths' ranges; %s", job.name, interval, advice
            )
