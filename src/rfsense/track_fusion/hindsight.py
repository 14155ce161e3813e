"""What the whole recording adds to fused tracks: the way between two sensors' views, and names from the start."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from rfsense.core.tracks import Track, TrackFrame
from rfsense.tracking.names import named_from_the_start


def with_hindsight(frames: Sequence[TrackFrame], max_gap_s: float) -> list[TrackFrame]:
    tracks = [{track.id: track for track in frame.tracks} for frame in frames]
    appearances = defaultdict(list)
    for index, present in enumerate(tracks):
        for person in present:
            appearances[person].append(index)
    for person, indices in appearances.items():
        for before, after in pairwise(indices):
            start_s, gap_s = frames[before].stamp_s, frames[after].stamp_s - frames[before].stamp_s
            for index in range(before + 1, after) if 0 < gap_s <= max_gap_s else ():
                ends = tracks[before][person], tracks[after][person]
                tracks[index][person] = _between(*ends, frames[index].stamp_s - start_s, gap_s)
    filled = [
        TrackFrame(f.stamp_s, tuple(t[person] for person in sorted(t))) for f, t in zip(frames, tracks, strict=True)
    ]
    return named_from_the_start(filled)


def _between(before: Track, after: Track, elapsed_s: float, gap_s: float) -> Track:
    state = before.state + (after.state - before.state) * elapsed_s / gap_s
    state[2:] = (after.position - before.position) / gap_s
    covariance = before.covariance + after.covariance
    return Track(before.id, state, covariance, before.extent, unseen_s=before.unseen_s + elapsed_s)
