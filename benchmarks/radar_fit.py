"""Fits the radar tracker's constants to the scoreboard, on every set or with some sets left out."""

from __future__ import annotations

import argparse
import json
import logging
import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.radar_sets import SETS, Case, Figures, mmgait, simulations
from rfsense.radar.tracker.model import CONSTANTS
from rfsense.radar.tracker.tracker import PointTracker

LEFT_OUT = Path(__file__).with_name("radar_left_out.json")
FOLDS = (("mmGait", "joybien"), ("radhar", "rio", "small sets"), ("uq-zed", "three-radars", "simulated"))
FITTING_SETS = SETS | {"mmGait": partial(mmgait, range(32)), "simulated": partial(simulations, range(100, 106))}
SPREADS = np.array([constant.spread for constant in CONSTANTS.values()])
PROBE = 0.25  # of a constant's spread. It is wide, so that a narrow optimum is worth nothing.
# By group: its weight, and the error that its target allows.
GOALS = {
    "one walker": (6, 0.007),
    "three in lanes": (1, 0.015),
    "three who cross": (6, 0.015),
    "five who cross": (8, 0.04),
    "jump": (2.5, 0.08),
    "nobody": (2.5, 0.015),
    "forwards": (3, 0.15),
    "backwards": (2, 0.2),
    "one person": (1.5, 0.05),
    "two-people, front": (1.2, 0.1),
    "two-people, side": (1.2, 0.1),
    "two-people, top": (1.2, 0.1),
    "sits down, and gives no points": (2, 0.05),
    "room": (2, 0.03),
    "robot": (1, 0.02),
    "four stand": (1, 0.02),
    "robot drives past a stander": (1.5, 0.1),
}
USUAL_GOAL = (0.7, 0.03)
Group = tuple[str, str]  # a set, and a group of it


@cache
def groups_of(cases: Callable[[], Iterator[Case]]) -> dict[str, list[Case]]:
    groups = defaultdict(list)
    for case in cases():
        groups[case.group].append(case)
    return groups


def cost(group: str, figures: Figures) -> float:
    """Bounded, so that one recording that fails cannot outweigh all others."""
    weight, allowed = GOALS.get(group, USUAL_GOAL)
    error = min(1 - next(iter(figures.values())), 1)
    others = 0.15 * figures.get("switches", 0) + 0.3 * figures.get("extra ids", 0)
    others += 3 * np.nan_to_num(figures.get("median, m", 0), nan=0.5)
    return weight * (np.log1p(error / allowed + others) + 2 * error)


def _slopes(logs: np.ndarray, group: Group, seed: int) -> tuple[np.ndarray, float]:
    """Of one case's cost, from moving every constant a random way and then the opposite way; and that cost."""
    rng, cases = np.random.default_rng(seed), groups_of(FITTING_SETS[group[0]])[group[1]]
    case = cases[rng.integers(len(cases))]
    if len(cases) < 4:
        case = case.thinned(rng.uniform(0.8, 1.05), seed)
    ways = rng.choice([-1, 1], len(logs))
    up, down = (
        cost(group[1], case.figures(dict(zip(CONSTANTS, np.exp(logs + sign * PROBE * SPREADS * ways), strict=True))))
        for sign in (1, -1)
    )
    return (up - down) / (2 * PROBE) * ways, (up + down) / 2


def fit(names: Sequence[str], start: Mapping[str, float], rounds: int, pairs: int, step: float, seed: int) -> dict:
    """Simultaneous perturbation. The cost is noisy, so a constant moves only as far as its slope is sure."""
    rng, logs = np.random.default_rng(seed), np.log([start[name] for name in CONSTANTS])
    cases = {(name, group): each for name in names for group, each in groups_of(FITTING_SETS[name]).items()}
    groups = list(cases)
    points = np.array([sum(50 + len(frame.points) for frame in each[0].frames) for each in cases.values()])
    weights = np.array([GOALS.get(group, USUAL_GOAL)[0] for _, group in groups])
    noise = np.ones(len(groups))
    PointTracker()  # compiles once, for all workers
    with multiprocessing.get_context("fork").Pool() as pool:
        for number in range(rounds):
            shares = weights * noise / np.sqrt(points)
            counts = np.maximum(np.round(pairs * shares / shares.sum()).astype(int), 4)
            tasks = [(logs, groups[index], rng.integers(2**31)) for index in np.repeat(range(len(groups)), counts)]
            slopes, costs = (
                np.split(np.array(column), counts.cumsum()[:-1])
                for column in zip(*pool.starmap(_slopes, tasks, 4), strict=True)
            )
            squares = np.array([np.mean(part**2) for part in slopes])
            sureness = sum(part.mean(axis=0) for part in slopes) / np.sqrt((squares / counts).sum())
            noise = (noise + 0.2 + np.sqrt(squares) / weights) / 2
            size = step * (1 - number / (rounds + 2))
            logs = logs - size * SPREADS * np.sign(sureness) * np.clip((abs(sureness) - 0.7) / 2, 0, 1.5)
            constants = {name: float(f"{value:.3g}") for name, value in zip(CONSTANTS, np.exp(logs), strict=True)}
            print(f"from a loss of {sum(part.mean() for part in costs):.1f}: {json.dumps(constants)}", flush=True)
    return constants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--leave-out", action="store_true", help=f"a third of the sets in turn; kept in {LEFT_OUT.name}"
    )
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--pairs", type=int, default=1000, help="of runs, a round")
    parser.add_argument("--step", type=float, default=0.3, help="the first, in each constant's `spread`")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    search = partial(fit, rounds=arguments.rounds, pairs=arguments.pairs, step=arguments.step, seed=arguments.seed)
    if not arguments.leave_out:
        search(SETS, {name: constant.value for name, constant in CONSTANTS.items()})
        return
    # The defaults have seen every set, so these fits start from first guesses.
    guesses = {name: constant.guess for name, constant in CONSTANTS.items()}
    fits = [
        {"without": fold, "constants": search([name for name in SETS if name not in fold], guesses)} for fold in FOLDS
    ]
    LEFT_OUT.write_text(json.dumps(fits, indent=1) + "\n")


if __name__ == "__main__":
    main()
