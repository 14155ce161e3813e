"""Whether a zone across a real walker's route counts each pass once. The passes are model-labelled, with no tracker.

./run python -m benchmarks.zones_passes
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rfsense
from benchmarks.harness import print_table, real_data
from benchmarks.radar_labels import label_walker
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.core.zone_settings import Zone
from rfsense.zones.counter import count_zones

STRIPS_M = ((3.0, 4.0), (3.0, 5.0), (4.0, 5.0), (3.9, 4.2))  # ahead of the radar; the walkers turn near 2.2 and 5.9 m
HALF_WIDTH_M = 3.0
BEYOND_M = 0.4  # a pass starts and ends at least this far outside the strip
SLACK_S = 0.5
RIG = rfsense.load_rig()


class Walk(NamedTuple):
    stamps_s: np.ndarray
    labels: np.ndarray  # (frames, 2), NaN while the walker is out of view
    people: list[TrackFrame]


def walk_of(path: Path) -> Walk:
    frames = list(rfsense.read(RIG, "radar", path))
    stamps_s = np.array([frame.stamp_s for frame in frames])
    return Walk(stamps_s, label_walker(frames), rfsense.track(RIG, {"radar": frames}))


def passes_of(walk: Walk, near_m: float, far_m: float) -> list[tuple[float, float]]:
    """When the fullest spot of the points was last on one side of the strip, and first on the other."""
    ahead_m = walk.labels[:, 0]
    sides = (ahead_m > far_m + BEYOND_M).astype(int) - (ahead_m < near_m - BEYOND_M)
    changes = (pair for pair in pairwise(np.flatnonzero(sides)) if sides[pair[0]] != sides[pair[1]])
    # A label that hops to an echo and back was never in the strip.
    crossed = [(a, b) for a, b in changes if (abs(ahead_m[a:b] - (near_m + far_m) / 2) < 0.5).any()]
    return [(walk.stamps_s[before], walk.stamps_s[after]) for before, after in crossed]


def score(walk: Walk, near_m: float, far_m: float) -> np.ndarray:
    """Passes; those with one entry, with none and with several; other entries between them, and before or after all."""
    corners = [(near_m, -HALF_WIDTH_M), (far_m, -HALF_WIDTH_M), (far_m, HALF_WIDTH_M), (near_m, HALF_WIDTH_M)]
    rig = replace(RIG, zones={"strip": Zone(polygon=corners)})
    frames = count_zones(rig, walk.people, {"radar": walk.people}, TransformTree())
    entered_s = np.array([frame.stamp_s for frame in frames for event in frame.events if event.event == "enter"])
    spans_s = np.reshape(passes_of(walk, near_m, far_m), (-1, 2))
    off_s = np.maximum(spans_s[:, :1] - entered_s, entered_s - spans_s[:, 1:])  # by pass and entry
    owners = off_s.argmin(axis=0)[off_s.min(axis=0) <= SLACK_S]
    counts = np.bincount(owners, minlength=len(spans_s))
    others_s = entered_s[off_s.min(axis=0) > SLACK_S]
    between = sum((others_s > spans_s.min()) & (others_s < spans_s.max()))  # the rest are passes that a file cuts short
    return np.array([len(counts), *map(sum, (counts == 1, counts == 0, counts > 1)), between, len(others_s) - between])


def _right(counts: np.ndarray) -> str:
    return f"{counts[1] / (counts[0] + counts[4]):.2%}"


def rows(bands: Sequence[str] = ("60GHz", "77GHz")) -> Iterator[list[object]]:
    """The free walk is left out, since it has no route."""
    total = np.zeros(6, int)
    for band in bands:
        walks = [walk_of(path) for path in sorted(real_data(f"mmgait/{band}").glob("*.csv")) if "free" not in path.name]
        for near_m, far_m in STRIPS_M:
            counts = sum(score(walk, near_m, far_m) for walk in walks)
            total += counts
            yield [f"{band}, {len(walks)} walks", f"{near_m} to {far_m}", *counts, _right(counts)]
    yield ["all", "", *total, _right(total)]


if __name__ == "__main__":
    header = ["Radar", "Strip, m", "Passes", "Counted once", "Missed", "Twice", "Extra", "At the ends", "Right"]
    print_table("Passes through a zone, on mmGait's real walks", header, rows())
