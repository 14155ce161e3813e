"""Fits the radar tracker's constants to the scoreboard by CMA-ES, on every set or with each set left out in turn."""

from __future__ import annotations

import argparse
import json
import logging
import multiprocessing
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import cma
import numpy as np

from benchmarks.radar_sets import SETS, Case, Figures
from rfsense.radar.tracker.model import CONSTANTS

LEFT_OUT = Path(__file__).with_name("radar_left_out.json")
FITTED = list(CONSTANTS)
POPULATION = 12
PULL = 0.15  # towards the guesses, so that a constant that matters little stays near its own
# By group: its weight, the error that its target allows, and how many of its cases a generation draws.
GOALS = {
    "one walker": (6, 0.007, 3),
    "three in lanes": (1, 0.015, 1),
    "three who cross": (3, 0.015, 3),
    "five who cross": (3, 0.04, 2),
    "jump": (2.5, 0.08, 3),
    "nobody": (2.5, 0.015, 1),
    "forwards": (3, 0.15, 1),
    "backwards": (2, 0.2, 1),
    "one person": (1.5, 0.05, 1),
    "two-people, front": (1.2, 0.1, 1),
    "two-people, side": (1.2, 0.1, 1),
    "two-people, top": (1.2, 0.1, 1),
    "sits down, and gives no points": (2, 0.05, 3),
    "room": (2, 0.03, 2),
    "robot": (1, 0.02, 1),
    "four stand": (1, 0.02, 1),
    "robot drives past a stander": (1.5, 0.1, 1),
}
USUAL_GOAL = (0.7, 0.03, 1)
Pick = tuple[str, str, int]  # a set, a group of it, and a case of that


@cache
def groups_of(name: str) -> dict[str, list[Case]]:
    groups = defaultdict(list)
    for case in SETS[name]():
        groups[case.group].append(case)
    return groups


def cost(group: str, figures: Figures) -> float:
    """Logarithmic, so that one recording that fails cannot outweigh all others."""
    weight, allowed, _ = GOALS.get(group, USUAL_GOAL)
    error = (1 - next(iter(figures.values()))) / allowed
    error += 0.15 * figures.get("switches", 0) + 0.3 * figures.get("extra ids", 0)
    return weight * np.log1p(error + 3 * np.nan_to_num(figures.get("median, m", 0), nan=0.5))


def loss(picks: Sequence[Pick], constants: Mapping[str, float]) -> float:
    costs = defaultdict(list)
    for name, group, index in picks:
        costs[name, group].append(cost(group, groups_of(name)[group][index].figures(constants)))
    strays = [np.log(constants[name] / CONSTANTS[name].guess) / CONSTANTS[name].spread for name in FITTED]
    return sum(map(np.mean, costs.values())) + PULL * np.square(strays).sum()


def fit(names: Sequence[str], start: Mapping[str, float], generations: int, sigma: float, seed: int) -> dict:
    """Each generation is judged on a new draw of cases, which is quicker than all and fits none of them closely."""
    rng, origin = np.random.default_rng(seed), np.log([start[name] for name in FITTED])
    spread = np.array([CONSTANTS[name].spread for name in FITTED])
    groups = [(name, group, len(cases)) for name in names for group, cases in groups_of(name).items()]
    options = {"popsize": POPULATION, "CMA_diagonal": True, "seed": seed + 1, "verbose": -9}
    search, means = cma.CMAEvolutionStrategy(np.zeros(len(FITTED)), sigma, options), []

    def constants(step: np.ndarray) -> dict[str, float]:
        return {name: float(f"{value:.3g}") for name, value in zip(FITTED, np.exp(origin + spread * step), strict=True)}

    with multiprocessing.get_context("fork").Pool() as pool:
        for _ in range(generations):
            picks = [
                (name, group, index)
                for name, group, count in groups
                for index in rng.permutation(count)[: GOALS.get(group, USUAL_GOAL)[2]]
            ]
            steps = search.ask()
            losses = pool.map(partial(loss, picks), map(constants, steps), 1)
            search.tell(steps, losses)
            means.append(search.mean.copy())
            print(f"{np.median(losses):.1f}", end=" ", flush=True)
    return constants(np.mean(means[-max(generations // 5, 1) :], axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--leave-out", nargs="*", choices=SETS, help=f"each of these, or of all; kept in {LEFT_OUT.name}"
    )
    parser.add_argument("--generations", type=int, default=40, help="the stored left-out fits had 9")
    parser.add_argument("--sigma", type=float, default=0.4, help="the first step, in each constant's `spread`")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    search = partial(fit, generations=arguments.generations, sigma=arguments.sigma, seed=arguments.seed)
    if arguments.leave_out is None:
        print("\n", json.dumps(search(SETS, {name: CONSTANTS[name].value for name in FITTED})))
        return
    # The defaults have seen every set, so these fits start from first guesses.
    for left_out in arguments.leave_out or SETS:
        fitted = search([name for name in SETS if name != left_out], {name: CONSTANTS[name].guess for name in FITTED})
        stored = json.loads(LEFT_OUT.read_text()) if LEFT_OUT.exists() else {}
        LEFT_OUT.write_text(json.dumps(stored | {left_out: fitted}, indent=1) + "\n")
        print(f"\nfitted without {left_out}")


if __name__ == "__main__":
    main()
