"""Walks whose future is known, as fused tracks. One part of each set chose the constants, and the other is reported."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import rfsense
from benchmarks.fusion_scenes import EAST, PARTITION, ROOM, WEST, crowd, tracked
from benchmarks.harness import real_data
from rfsense.core.tracks import TrackFrame
from rfsense.io.output import write_csv
from rfsense.io.trajectories import Trajectory, trajectories_of
from rfsense.sim.scene import Scene, load_scene

_FRAMES_A_SECOND = {"eth": 15, "hotel": 25}
_MATCH_M = 0.6


class Walks(NamedTuple):
    frames: Sequence[TrackFrame]
    truth: Mapping[int, Trajectory]  # by track id
    walls: Sequence[Sequence[float]] = ()


def noisy(truth: Mapping[int, Trajectory], std_m: float, seed: int, walls: Sequence[Sequence[float]] = ()) -> Walks:
    """Positions with white noise, through a sensor of `type: tracks`."""
    rng, rows = np.random.default_rng(seed), []
    for number, path in truth.items():
        places = rng.normal(path.positions, std_m).tolist()
        rows += [(t, number, *place) for t, place in zip(path.times_s.tolist(), places, strict=True)]
    rig = rfsense.load_rig({"sensors": {"other": {"type": "tracks", "std_m": std_m}}})
    with TemporaryDirectory() as folder:
        write_csv(Path(folder) / "other.csv", [("t", "track", "x", "y"), *rows])
        return Walks(rfsense.track(rig, {"other": Path(folder) / "other.csv"}), truth, walls)


def pedestrians(place: str, reported: bool) -> dict[int, Trajectory]:
    """The later half of the people at one of ETH's two places, or the earlier."""
    frame, person, x, _, y = np.loadtxt(real_data(f"eth-pedestrians/seq_{place}_obsmat.txt")).T[:5]
    times_s, positions = frame / _FRAMES_A_SECOND[place], np.column_stack([x, y])
    people = [number for number in np.unique(person) if (number > np.median(np.unique(person))) == reported]
    return {int(number): Trajectory(times_s[person == number], positions[person == number]) for number in people}


def paths_in(scene: Scene) -> dict[int, Trajectory]:
    times_s = np.arange(0, scene.duration_s, 0.1)
    return {number: Trajectory(times_s, walker.motion.position(times_s)) for number, walker in enumerate(scene.walkers)}


def by_radio(scene: Scene) -> Walks:
    """Each track is judged against the person whom it follows most closely. Ghosts are not judged."""
    frames, paths, truth = tracked(scene).people, paths_in(scene).values(), {}
    for name, own in trajectories_of(frames).items():
        gaps_m = [np.nanmedian(np.linalg.norm(path.at(own.times_s) - own.positions, axis=1)) for path in paths]
        if min(gaps_m) < _MATCH_M:
            truth[int(name)] = list(paths)[int(np.argmin(gaps_m))]
    return Walks(frames, truth, scene.rig.walls)


def room(seed: int) -> Scene:
    """Two people who wander round a partition."""
    return crowd({"west": WEST, "east": EAST}, 2, seed, 40, ROOM + PARTITION)


def flat(seed: int) -> Scene:
    return replace(load_scene("flat"), seed=seed)


def radar_walk(relative: str) -> Walks:
    """A real radar has no truth, so its own later track stands in."""
    frames = rfsense.track(rfsense.load_rig(), {"radar": real_data(relative)})
    return Walks(frames, {int(name): path for name, path in trajectories_of(frames).items()})


def _outdoors(reported: bool) -> Iterator[tuple[str, list[Walks]]]:
    for place in _FRAMES_A_SECOND:
        for std_m in (0.05, 0.1, 0.2):
            yield f"{place}, {std_m} m of noise (real)", [noisy(pedestrians(place, reported), std_m, int(reported))]


def fitted() -> Iterator[tuple[str, list[Walks]]]:
    yield from _outdoors(reported=False)
    yield "room, 0.1 m of noise (simulated)", [noisy(paths_in(room(k)), 0.1, k, ROOM + PARTITION) for k in range(4)]
    yield "room, two radars (simulated)", [by_radio(room(seed)) for seed in range(4, 8)]
    yield "mmGait (real)", [radar_walk(f"mmgait/77GHz/{name}.csv") for name in ("002", "011")]


def reported() -> Iterator[tuple[str, list[Walks]]]:
    yield from _outdoors(reported=True)
    scene = flat(0)
    yield "flat, 0.1 m of noise (simulated)", [noisy(paths_in(scene), 0.1, seed, scene.rig.walls) for seed in range(3)]
    yield "flat, its own radios (simulated)", [by_radio(flat(seed)) for seed in range(3)]
    yield "mmGait, on a line (real)", [radar_walk(f"mmgait/77GHz/{name}.csv") for name in ("042", "064")]
    yield "mmGait, free (real)", [radar_walk("mmgait/77GHz/089-free.csv")]
