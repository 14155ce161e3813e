"""Errors and MOTA of the array's two methods in the paper's room, by number of people. Simulated."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from benchmarks import mimo_scenes
from benchmarks.harness import print_table
from benchmarks.mimo_scenes import SENSOR, SUMMARY, pedestrians, scored, summary, tracked, wandering

TABLE_II = {1: "0.073 / 0.127 / 0.182", 2: "0.148 / 0.254 / 0.457", 3: "0.191 / 0.289 / 0.422"}


def rows(seeds: int, crowds: list[str]) -> Iterator[list]:
    for crowd in crowds:
        scores: dict[str, list] = {"default": [], "paper": []}
        for seed in range(seeds):
            scene = pedestrians(seed) if crowd == "eth" else wandering(int(crowd), seed)
            csi = mimo_scenes.record(scene)
            for method, results in scores.items():
                results.append(scored(tracked(csi, SENSOR.model_copy(update={"method": method})), scene))
        for method, results in scores.items():
            yield [crowd, method, *summary(results), TABLE_II.get(int(crowd), "") if crowd != "eth" else ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--people", nargs="+", default=["1", "2", "3", "5", "eth"], help="numbers, or eth")
    arguments = parser.parse_args()
    header = ["people", "method", *SUMMARY, "Table II (m)"]
    print_table("Errors to the body's centre", header, rows(arguments.seeds, arguments.people))
