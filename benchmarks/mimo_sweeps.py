"""The paper's sweeps over antennas and subcarriers, and the error of active tracking. Simulated."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import mimo_scenes
from benchmarks.harness import print_table
from benchmarks.mimo_scenes import SENSOR, batches, scored, summary, tracked, wandering
from rfsense.mimo.active import ActiveTracker
from rfsense.mimo.layout import antenna_positions
from rfsense.mimo.settings import ActiveSettings

_MIDDLE_PAIRS = np.arange(64).reshape(8, 8)[:, 3:5]
ANTENNAS = {f"first {count}": np.arange(count) for count in (8, 16, 24, 32, 48, 64)}
ANTENNAS |= {"8, spread": _MIDDLE_PAIRS[::2].ravel(), "16, spread": _MIDDLE_PAIRS.ravel()}
SUBCARRIERS = (1, 10, 50, 100)
_COLUMNS = ["default: 50th / 75th / 95th (m)", "MOTA", "paper: 50th / 75th / 95th (m)", "MOTA"]


def _row(runs: list, antennas: np.ndarray, subcarriers: int, folder: Path) -> list:
    np.save(folder / "antennas.npy", antenna_positions(SENSOR)[antennas])
    band = slice(50 - subcarriers // 2, 50 + (subcarriers + 1) // 2)
    cells = []
    for method in ("default", "paper"):
        sensor = SENSOR.model_copy(update={"method": method, "antennas": folder / "antennas.npy", "arrays": []})
        figures = summary([scored(tracked(csi[:, antennas, band], sensor), scene) for scene, csi in runs])
        cells += [" / ".join(f"{value:.3f}" for value in figures[:3]), figures[3]]
    return cells


def active_rows(seeds: int) -> Iterator[list]:
    sensor = SENSOR.model_copy(update={"active": ActiveSettings(name="person0"), "height": 1.95})
    errors_cm: dict[str, list[float]] = {"default": [], "paper": []}
    updates = 0
    for seed in range(seeds):
        scene = wandering(1 + seed % 3, seed, duration_s=6)
        csi, motion = mimo_scenes.record(scene, sensor), scene.walkers[0].motion
        updates += len(csi) // 10
        for method, errors in errors_cm.items():
            tracker = ActiveTracker(sensor.model_copy(update={"method": method}))
            fixes = [fix for batch in batches(csi) for fix in tracker.step(batch)]
            errors += [100 * np.hypot(*(f.track.position - motion.position(f.stamp_s))) for f in fixes if f.track]
    for method, errors in errors_cm.items():
        yield [method, *np.percentile(errors, [50, 90, 100]).round(2), f"{len(errors)} of {updates}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="of the sweeps; active tracking takes ten")
    parser.add_argument("--people", type=int, default=1)
    arguments = parser.parse_args()
    header = ["method", "50th (cm)", "90th (cm)", "largest (cm)", "updates with a fix"]
    print_table("Active tracking; the target is 0.78 cm at the 90th percentile", header, active_rows(10))
    scenes = [wandering(arguments.people, seed) for seed in range(arguments.seeds)]
    runs = [(scene, mimo_scenes.record(scene)) for scene in scenes]
    with tempfile.TemporaryDirectory() as scratch:
        rows = ([name, *_row(runs, chosen, 100, Path(scratch))] for name, chosen in ANTENNAS.items())
        print_table("Antennas", ["antennas", *_COLUMNS], rows)
        rows = ([count, *_row(runs, np.arange(64), count, Path(scratch))] for count in SUBCARRIERS)
        print_table("Subcarriers", ["subcarriers", *_COLUMNS], rows)
