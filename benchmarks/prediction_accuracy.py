"""Predicted paths against constant velocity, 2 s ahead. `--fitted` scores the data that chose the constants.

The peer is a Kalman filter on the same positions. Its process noise is the best of a wide range for each row, chosen on
the very walks that are scored, which favours it.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks import prediction_sets as sets
from benchmarks.harness import cpu_seconds, print_table
from benchmarks.prediction_sets import Walks
from rfsense.core.ellipse import CHI2_95
from rfsense.core.geometry import wall_crossings
from rfsense.track_fusion.prediction import Predictor

AHEAD_S = 2.0
SETTLED_S = 0.75  # a younger track has no velocity yet
_PEER_NOISES_M2_S3 = np.geomspace(1e-3, 30, 28)


class Scores(NamedTuple):
    """Mean errors in m, and shares."""

    predictions: int
    error_m: float
    tuned_m: float
    own_velocity_m: float
    covered: float
    through_walls: float
    own_velocity_through_walls: float


def _peers(times_s: np.ndarray, places: np.ndarray, variances: np.ndarray, ahead_s: float) -> np.ndarray:
    """(samples, noises, 2). The two axes are alike, so they share one covariance."""
    q = _PEER_NOISES_M2_S3[:, None]
    place, velocity, pp, pv, vv = places[0] + 0 * q, 0 * places[0] * q, variances[0] + 0 * q, 0 * q, 1 + 0 * q
    guesses = [place]
    for dt_s, measured, variance in zip(np.diff(times_s), places[1:], variances[1:], strict=True):
        place = place + dt_s * velocity
        pp, pv, vv = (
            pp + 2 * dt_s * pv + dt_s**2 * vv + q * dt_s**3 / 3,
            pv + dt_s * vv + q * dt_s**2 / 2,
            vv + q * dt_s,
        )
        total, miss = pp + variance, measured - place
        place, velocity = place + pp / total * miss, velocity + pv / total * miss
        pp, pv, vv = pp * variance / total, pv * variance / total, vv - pv**2 / total
        guesses.append(place + ahead_s * velocity)
    return np.array(guesses)


def _judged(walks: Walks, predictor: Predictor, ahead_s: float) -> Iterator[tuple[np.ndarray, ...]]:
    lives, walls = defaultdict(list), np.array(walks.walls, float).reshape(-1, 4)
    for frame in walks.frames:
        ahead = predictor.step(frame)
        step = list(ahead.times_s).index(ahead_s)
        for track, own in zip(frame.tracks, ahead.predictions, strict=True):
            row = frame.stamp_s, track.state, track.covariance[:2, :2].trace() / 2
            lives[track.id].append((*row, own.positions[: step + 1], own.covariances[step]))
    for number in lives.keys() & walks.truth.keys():
        times_s, states, variances, paths, covariances = map(np.array, zip(*lives[number], strict=True))
        came, straight = walks.truth[number].at(times_s + ahead_s), states[:, :2] + ahead_s * states[:, 2:]
        errors = (came - paths[:, -1])[..., None]
        columns = (
            np.linalg.norm(errors, axis=(1, 2)),
            np.linalg.norm(came[:, None] - _peers(times_s, states[:, :2], variances, ahead_s), axis=2),
            np.linalg.norm(came - straight, axis=1),
            (errors * np.linalg.solve(covariances, errors)).sum(axis=(1, 2)) < CHI2_95,
            np.isfinite(wall_crossings(paths[:, :-1], paths[:, 1:], walls)).any(axis=(1, 2)),
            np.isfinite(wall_crossings(states[:, :2], straight, walls)).any(axis=1),
        )
        scored = np.isfinite(came[:, 0]) & (times_s - times_s[0] > SETTLED_S)
        yield tuple(column[scored] for column in columns)


def scores(runs: Sequence[Walks], ahead_s: float = AHEAD_S, make: Callable[[Any], Predictor] = Predictor) -> Scores:
    """Each run has a new predictor, which has learnt nothing."""
    lives = [life for walks in runs for life in _judged(walks, make(walks.walls), ahead_s)]
    columns = [np.concatenate(column) for column in zip(*lives, strict=True)]
    return Scores(len(columns[0]), *(float(np.min(column.mean(axis=0))) for column in columns))


def main() -> None:
    named = dict(sets.fitted() if "--fitted" in sys.argv else sets.reported())
    header = "Set", "Predictions", "Ours (m)", "Tuned Kalman (m)", "Track's velocity (m)", "In the 95 % ellipse"
    header += "Through a wall", "Track's velocity through a wall"
    print_table(f"{AHEAD_S:g} s ahead", header, ((name, *scores(runs)) for name, runs in named.items()))
    walled = {name: runs for name, runs in named.items() if runs[0].walls}
    blind = ((name, *scores(runs, make=lambda _: Predictor())) for name, runs in walled.items())
    print_table("The same, with no walls in the rig", header, blind)
    for ahead_s in (0.5, 3.0):
        print_table(f"{ahead_s:g} s ahead", header, ((name, *scores(runs, ahead_s)) for name, runs in named.items()))
    print_table("CPU time", ("Set", "ms a frame"), ((name, _cost_ms(runs[0])) for name, runs in named.items()))


def _cost_ms(walks: Walks) -> float:
    return 1e3 * cpu_seconds(lambda: list(map(Predictor(walks.walls).step, walks.frames)), 1) / len(walks.frames)


if __name__ == "__main__":
    main()
