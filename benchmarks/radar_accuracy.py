"""The radar tracker's scoreboard: every set with one set of defaults, beside the paper's method, and an ablation."""

from __future__ import annotations

import argparse
import json
import logging
import multiprocessing
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import rfsense
from benchmarks.harness import print_table, real_data
from benchmarks.radar_figures import head_counts, id_count, rows_of
from benchmarks.radar_fit import LEFT_OUT, Group, cost, groups_of
from benchmarks.radar_sets import SETS, Case, Figures, three_radar_counts
from rfsense.core.geometry import Transform
from rfsense.radar.hindsight import smoothed
from rfsense.radar.paper import PaperTracker
from rfsense.radar.tracker.model import CONSTANTS
from rfsense.radar.tracker.tracker import PointTracker

# Each part of the model, and the constants that take it out.
ABLATIONS = {
    "the static map": {"furniture_points": 1e9},
    "its discount of a body's trace": {"furniture_points": 1e-9},
    "its recent cells": {"recent_share": 0},
    "doubt of static points where there is no map": {"unmapped_m2": 1e9},
    "ghosts' bursts in the moving map": {"burst": 0},
    "a moving radar's error of Doppler": {"ego_error": 0},
    "images of other targets": {"ghost_share": 0},
    "their mirrored motion": {"mirror_m_s": 1e-9},
    "the rig's walls": {"wall_odds": 1},
    "echoes in the shadow of someone on the spot": {"behind_odds": 0},
    "rivals that take over a starving track": {"rival_odds": 0},
    "their longer reach in a shadow": {
        "roam_m": 1e-3,
        "rival_odds": CONSTANTS["rival_odds"].value * CONSTANTS["roam_m"].value / 1e-3,
    },
    "the least distance between people": {"apart_m": 1e-3},
    "shadows": {"shadow_m": 1e-6},
    "stillness": {"still_m_s": 1e-9},
    "slowing down as points fade": {"stopping_s": 1e9},
    "less agility while still": {"still_agility": 1},
    "the long life of still tentative targets": {"tentative_s": 0},
    "the return of ids, and lost targets' long wait": {"memory_s": 0},
}
Way = Callable[[Case], Figures]


def thinned(case: Case) -> Figures:
    """The mean of the first figure, as points are dropped at random. Large sets are varied enough as they are."""
    return {"": np.mean([_first([case.thinned(0.85, seed).figures()]) for seed in range(1000, 1010)])}


def by_paper(case: Case) -> Figures:
    return case.score(case.rows(PaperTracker()))


def with_hindsight(case: Case) -> Figures:
    placed = zip(case.frames, case.poses or [Transform()] * len(case.frames), strict=True)
    results = smoothed(PointTracker(case.sensor, case.walls), placed)
    return case.score(rows_of([cloud.track for cloud in result.clouds] for result in results))


def _of_group(way: Way, group: Group) -> list[Figures]:
    return [way(case) for case in groups_of(SETS[group[0]])[group[1]]]


def scored(way: Way, names: tuple[str, ...] = tuple(SETS)) -> dict[Group, list[Figures]]:
    groups = [(name, group) for name in names for group in groups_of(SETS[name])]
    with multiprocessing.get_context("fork").Pool() as pool:
        return dict(zip(groups, pool.map(partial(_of_group, way), groups, 1), strict=True))


def with_constants(constants: Mapping[str, float]) -> Way:
    return partial(Case.figures, constants=constants)


def _first(cases: list[Figures]) -> list[float]:
    return [next(iter(figures.values())) for figures in cases]


def _others(cases: list[Figures]) -> str:
    return ", ".join(f"{name} {np.mean([figures[name] for figures in cases]):.3g}" for name in list(cases[0])[1:])


def scoreboard_rows() -> Iterator[list[Any]]:
    default, paper, later, left_out = scored(Case.figures), scored(by_paper), scored(with_hindsight), {}
    for fit in json.loads(LEFT_OUT.read_text()):
        left_out |= scored(with_constants(fit["constants"]), tuple(fit["without"]))
    sparse = scored(thinned, tuple(name for name in SETS if name not in ("mmGait", "simulated")))
    for group, cases in default.items():
        means = (
            f"{np.mean(_first(way[group])):.3f}" if group in way else ""
            for way in (default, left_out, sparse, later, paper)
        )
        yield [*group, next(iter(cases[0])), *means, f"{min(_first(cases)):.3f}", _others(cases), _others(later[group])]


def fused_rows() -> Iterator[list[Any]]:
    rig = rfsense.load_rig(real_data("three-radars/rig.yaml"))
    for run in ("one-person", "two-people"):
        frames = rfsense.track(rig, {name: real_data(f"three-radars/{run}/{name}.csv") for name in rig.sensors})
        rows, counts = rows_of(f.tracks for f in frames), three_radar_counts(run, np.array([f.stamp_s for f in frames]))
        yield [run, np.mean((head_counts(rows, len(frames)) == counts)[np.isfinite(counts)]), id_count(rows)]


def ablation_rows() -> Iterator[list[Any]]:
    def costs(figures: dict[Group, list[Figures]]) -> dict[Group, float]:
        return {group: np.mean([cost(group[1], each) for each in cases]) for group, cases in figures.items()}

    whole = scored(Case.figures)
    for part, constants in ABLATIONS.items():
        without = scored(with_constants(constants))
        rises = {group: value - costs(whole)[group] for group, value in costs(without).items()}
        worst = max(rises, key=rises.get)
        before, after = (f"{np.mean(_first(figures[worst])):.3f}" for figures in (whole, without))
        yield [part, f"{100 * sum(rises.values()) / sum(costs(whole).values()):+.0f}", ", ".join(worst), before, after]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scoreboard", "fused"], help="any of those two and ablation")
    parts = parser.parse_args().parts
    logging.disable(logging.WARNING)
    if "scoreboard" in parts:
        ways = ["default", "left out", "thinned", "smoothed", "paper"]
        header = ["set", "cases", "figure", *ways, "worst", "also", "smoothed"]
        print_table("Real, but for the set 'simulated'", header, scoreboard_rows())
    if "fused" in parts:
        print_table("three-radars, fused (real)", ["run", "head count right", "ids"], fused_rows())
    if "ablation" in parts:
        header = ["without", "the fit's loss, %", "hurts most", "with", "without"]
        print_table("Ablation, with no new fit", header, ablation_rows())


if __name__ == "__main__":
    main()
