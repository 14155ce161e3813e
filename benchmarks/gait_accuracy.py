"""Who is walking, on mmGait's real recordings: enrol on the first 70 % of each file and test on the last 25 %."""

from __future__ import annotations

import argparse
import copy
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import torch

from benchmarks.gait_scenes import PEOPLE, Scene, alone, crowds, cut, moved, track, tracked
from benchmarks.harness import print_table
from rfsense.evaluate.metrics import ClearMot
from rfsense.gait.enrolment import confusion_matrix, enrol
from rfsense.gait.identifier import Identifier
from rfsense.gait.model import GaitModel, load_model, round_to_int8, save_model
from rfsense.gait.walker import Walk, find_walk
from rfsense.gait.windows import Walks

# Shares of each file to enrol on and to test on. The files open with stale frames, which the early test leaves out.
SPLITS = {"late": ((0.0, 0.7), (0.75, 1.0)), "early": ((0.33, 1.0), (0.05, 0.3))}
SETTLING_S = 5.0
GATE_M = 1.0


@dataclass(frozen=True)
class Trial:
    """One way to run the experiment."""

    method: Literal["default", "paper"] = "default"
    band: str = "77GHz"
    split: str = "late"
    seed: int = 0
    models: Path | None = None  # where trained models are kept between runs


@dataclass
class Tally:
    """Frames of enrolled people and of strangers by their outcome, and the counts that make MOTA."""

    counts: Counter[str]

    def share(self, outcome: str, *others: str) -> float:
        return self.counts[outcome] / max(sum(self.counts[key] for key in (outcome, *others)), 1)

    def describe(self) -> str:
        outcomes = {"right", "wrong", "unknown"}
        return ", ".join(f"{self.share(key, *outcomes - {key}):.1%} {key}" for key in sorted(outcomes))

    @property
    def mota(self) -> float:
        return 1 - self.counts["faults"] / self.counts["people"]


@cache
def walk(trial: Trial, name: str, part: tuple[float, float]) -> Walk:
    return find_walk(track(cut(trial.band, name, *part), trial.method), name)


def enrolled(trial: Trial, names: Sequence[str]) -> GaitModel:
    folder = trial.models and trial.models / "-".join([trial.method, trial.band, trial.split, str(trial.seed), *names])
    if folder and folder.exists():
        return load_model(folder)
    walks = {name: [walk(trial, name, SPLITS[trial.split][0])] for name in names}
    model = enrol(walks, trial.method, seed=trial.seed)
    if folder:
        save_model(model, folder)
    return model


def with_outputs_for(model: GaitModel, names: Sequence[str]) -> GaitModel:
    """TCPCN trains slowly, so people are left out of it by removing their outputs."""
    network, rows = copy.deepcopy(model.network), [model.card.people.index(name) for name in names]
    last = [layer for layer in network.modules() if isinstance(layer, torch.nn.Linear)][-1]
    last.weight.data, last.bias.data = last.weight.data[rows], last.bias.data[rows]
    return GaitModel(model.card.model_copy(update={"people": list(names)}), network, None)


def windows_right(model: GaitModel, walks: Mapping[str, Walk]) -> str:
    joined = Walks.of([walks[name].stretches if name in walks else [] for name in model.card.people])
    joined = joined.for_method(model.card.method)
    counts = confusion_matrix(model.network, model.signature, joined, model.card.window_frames)
    return f"{np.trace(counts) / counts.sum():.1%} of {counts.sum()}"


def follow(model: GaitModel, scenes: Sequence[Scene]) -> Tally:
    """A track's age is that of the tracker's own id, so a mended track is not given time to settle again."""
    counts: Counter[str] = Counter()
    for scene in scenes:
        identifier, clear_mot, born_s = Identifier(model), ClearMot(GATE_M), {}
        for clouds, truth in zip(tracked(scene, model.card.method), scene.truth, strict=True):
            tracks = identifier.step(clouds).tracks
            ages_s = [clouds.stamp_s - born_s.setdefault(cloud.track.id, clouds.stamp_s) for cloud in clouds.clouds]
            present = np.flatnonzero(np.isfinite(truth[:, 0]))
            positions = np.reshape([found.position for found in tracks], (-1, 2))
            distances_m = np.linalg.norm(truth[present, None] - positions, axis=2)
            for row, column in clear_mot.step(present.tolist(), [found.id for found in tracks], distances_m).items():
                name, answer = scene.names[present[row]], tracks[column].identity
                if ages_s[column] < SETTLING_S:
                    continue
                if name in model.card.people:
                    counts["right" if answer == name else "wrong" if answer else "unknown"] += 1
                else:
                    counts["stranger named" if answer else "stranger unknown"] += 1
        counts.update(people=clear_mot.people, faults=clear_mot.misses + clear_mot.false_tracks + clear_mot.id_switches)
    return Tally(counts)


def measure(trial: Trial, stranger_pairs: int) -> Iterator[tuple[str, str, str]]:
    names, test = PEOPLE[trial.band], SPLITS[trial.split][1]
    start_s = time.process_time()
    model = enrolled(trial, names)
    yield f"enrolling {len(names)} people, CPU seconds", f"{time.process_time() - start_s:.0f}", "1200"

    scenes, walks = (
        [alone(trial.band, name, *test) for name in names],
        {name: walk(trial, name, test) for name in names},
    )
    yield "single 3 s windows right", windows_right(model, walks), "88%"
    yield "frames, alone", follow(model, scenes).describe(), "95% right"
    crowded = follow(model, crowds(trial.band, *test))
    yield "frames, three overlaid", crowded.describe(), "92% right"
    yield "MOTA, three overlaid", f"{crowded.mota:.3f}", "0.96"
    elsewhere = [moved(scene, turn_deg, (x_m, 0)) for scene in scenes for turn_deg, x_m in ((25, 0.4), (-25, -0.4))]
    shifted = {scene.names[0]: find_walk(tracked(scene, trial.method)) for scene in elsewhere[::2]}
    yield "single 3 s windows, turned by 25° and moved by 0.4 m", windows_right(model, shifted), ""
    yield "frames, turned by 25° and moved by 0.4 m", follow(model, elsewhere).describe(), ""
    if "089" in names:
        free = alone(trial.band, "089-free", 0, 1)
        yield "frames of 089-free", follow(model, [free]).describe(), ""
        yield "single 3 s windows of 089-free", windows_right(model, {"089": walk(trial, "089-free", (0, 1))}), ""
    small = copy.deepcopy(model)
    round_to_int8(small.network)
    yield "single 3 s windows right, 8-bit weights", windows_right(small, walks), ""

    total: Counter[str] = Counter()
    for pair in [names[first : first + 2] for first in range(0, len(names), 2)][:stranger_pairs]:
        others = [name for name in names if name not in pair]
        tally = follow(with_outputs_for(model, others) if trial.method == "paper" else enrolled(trial, others), scenes)
        total += tally.counts
        yield f"{' and '.join(pair)} left out", _strangers(tally), "80%; 90%"
    if stranger_pairs > 1:
        yield "all pairs left out", _strangers(Tally(total)), "80%; 90%"


def _strangers(tally: Tally) -> str:
    unknown, right = tally.share("stranger unknown", "stranger named"), tally.share("right", "wrong", "unknown")
    return f"{unknown:.1%} of theirs unknown; {right:.1%} of the others' right"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=["default", "paper"], default="default", help="of tracker and identifier")
    parser.add_argument("--band", choices=list(PEOPLE), default="77GHz")
    parser.add_argument("--split", choices=list(SPLITS), default="late", help="the part of each file to test on")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--stranger-pairs", type=int, default=4, help="how many pairs to leave out, each in turn")
    parser.add_argument("--models", type=Path, help="keep the models here, and use those that are there")
    options = vars(parser.parse_args())
    stranger_pairs = options.pop("stranger_pairs")
    trial = Trial(**options)
    title = f"Real, mmGait {trial.band}, {trial.split} test, method {trial.method}; frames count from 5 s into a track"
    print_table(title, ["figure", "measured", "target"], measure(trial, stranger_pairs))


if __name__ == "__main__":
    main()
