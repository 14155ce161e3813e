"""What the whole recording adds to fused tracks: the way between two sensors' views, and names from the start."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rfsense.tracking.tracks import Track, TrackFrame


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
    _name_backwards(tracks)
    return [
        TrackFrame(f.stamp_s, tuple(t[person] for person in sorted(t))) for f, t in zip(frames, tracks, strict=True)
    ]


def _between(before: Track, after: Track, elapsed_s: float, gap_s: float) -> Track:
    state = before.state + (after.state - before.state) * elapsed_s / gap_s
    state[2:] = (after.position - before.position) / gap_s
    covariance = before.covariance + after.covariance
    return replace(
        before, state=state, covariance=covariance, identity="", confidence=0.0, unseen_s=before.unseen_s + elapsed_s
    )


def _name_backwards(tracks: Sequence[dict[int, Track]]) -> None:
    later: dict[int, Track] = {}
    for present in reversed(tracks):
        taken = {track.identity for track in present.values()}
        for person, track in present.items():
            if track.identity:
                later[person] = track
            elif person in later and later[person].identity not in taken:
                present[person] = replace(track, identity=later[person].identity, confidence=later[person].confidence)
                taken.add(later[person].identity)
