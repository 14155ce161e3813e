"""Lines tracks up with truth in time, and adds the metrics up."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rfsense.core.errors import RfsenseError
from rfsense.core.tracks import TrackFrame
from rfsense.evaluate.metrics import ClearMot, ospa
from rfsense.io.path_checks import believable, doubt_of_length, doubt_of_time, length_cure
from rfsense.io.trajectories import Trajectories, Trajectory, on_clock_of, samples_of, span_of, trajectories_of

_log = logging.getLogger(__name__)

PERCENTILES = (50, 75, 90, 95)
_BREAK_S = 60.0  # with neither truth nor tracks for this long, nothing was recorded
_MOST_ASSUMED_UPDATES = 1_000_000  # beyond twenty for each that the tracks have


@dataclass(frozen=True, eq=False)
class Score:
    """Errors are those of matched pairs. One track against one path is always a pair, however far apart."""

    error_times_s: np.ndarray
    errors_m: np.ndarray
    mota: float
    ospa_m: float
    frames: int
    people: int  # summed over the frames, as are the three faults
    misses: int
    false_tracks: int
    id_switches: int
    named_right: float  # the share of matches that carry the person's name; NaN if no track has a name

    def percentile_m(self, percent: float) -> float:
        return float(np.percentile(self.errors_m, percent)) if len(self.errors_m) else math.nan

    @property
    def mean_m(self) -> float:
        return float(self.errors_m.mean()) if len(self.errors_m) else math.nan

    @property
    def rmse_m(self) -> float:
        return math.sqrt((self.errors_m**2).mean()) if len(self.errors_m) else math.nan

    def summary(self) -> dict[str, Any]:
        """Plain values, with None for what is not defined."""
        values = {f"error_p{percent}_m": self.percentile_m(percent) for percent in PERCENTILES}
        values |= {"error_max_m": self.percentile_m(100), "error_mean_m": self.mean_m, "rmse_m": self.rmse_m}
        for name in ("mota", "ospa_m", "frames", "people", "misses", "false_tracks", "id_switches", "named_right"):
            values[name] = getattr(self, name)
        return {name: None if math.isnan(value) else value for name, value in values.items()}


class _Sample(NamedTuple):
    name: str
    position: np.ndarray
    identity: str


def score(
    estimate: Trajectories | Sequence[TrackFrame],
    truth: Trajectories,
    gate_m: float = 1.0,
    *,
    align: bool = False,
    nearest_s: float | None = None,
    correct: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Score:
    """Score at the estimate's updates within the truth's span. `gate_m` is also OSPA's cut-off.

    Truth is interpolated, unless `nearest_s` asks for its nearest sample within that time. `align` first fits a
    rotation and a shift of the estimate to the truth. `correct` maps the errors, as for the size of a body.
    """
    if not truth:
        raise RfsenseError("the truth holds no positions")
    if isinstance(estimate, Mapping):
        origin_s = next((path.origin_s for path in estimate.values()), 0.0)
        tracks = {name: path.moved(origin_s) for name, path in estimate.items()}
        updates_s = np.unique(np.concatenate([path.times_s for path in tracks.values()] or [np.empty(0)]))
    else:
        tracks, updates_s = trajectories_of(estimate), np.unique([frame.stamp_s for frame in estimate])
        origin_s = 0.0
    updates_s = updates_s[believable(updates_s)]
    if len(updates_s):
        truth = on_clock_of(truth, updates_s[0], updates_s[-1], origin_s)
        _check_unit_of_time(truth, updates_s)
    times_s = _times_to_score(updates_s, truth, fill=isinstance(estimate, Mapping) and "" not in estimate)
    axes = min(path.positions.shape[1] for path in (*tracks.values(), *truth.values()))
    people = _samples(truth, times_s, axes, nearest_s)
    found = _samples(tracks, times_s, axes, nearest_s=None, max_gap_s=0.0)
    # A log of one pose has gaps where the pose was lost. Among several people, a gap means that someone was away.
    frames = [frame for frame in zip(times_s, people, found, strict=True) if frame[1] or "" not in truth]
    if not frames:
        raise RfsenseError("no update of the tracks has truth near it in time")
    result = _add_up(_aligned(frames) if align else frames, gate_m)
    if result.misses > 0.9 * result.people and tracks:
        _warn_of_scale(truth, tracks)
    return replace(result, errors_m=correct(result.errors_m)) if correct else result


def _check_unit_of_time(truth: Trajectories, updates_s: np.ndarray) -> None:
    start_s, end_s = span_of(truth)
    if end_s - start_s > 30 * (updates_s[-1] - updates_s[0]) and (doubt := doubt_of_time(samples_of(truth))):
        spans = f"the truth lasts {end_s - start_s:.0f} s and the tracks {updates_s[-1] - updates_s[0]:.1f} s"
        raise RfsenseError(f"{spans}: {doubt}")


def _warn_of_scale(truth: Trajectories, tracks: Trajectories) -> None:
    """Someone who mostly stands shows no unit by their speed, but does by their distance from the origin."""
    true_m, tracked_m = (
        float(np.median(np.concatenate([np.hypot(*path.positions[:, :2].T) for path in paths.values()])))
        for paths in (truth, tracks)
    )
    if 50 * tracked_m < true_m < 2000 * tracked_m and not doubt_of_length(samples_of(truth)):
        cure = length_cure(true_m / tracked_m)
        _log.warning("the truth lies %.0f m from the origin and the tracks %.1f m; %s", true_m, tracked_m, cure)


def _recorded_spans(updates_s: np.ndarray, truth: Trajectories) -> np.ndarray:
    """The starts and ends, (n, 2), of the stretches between breaks."""
    times_s = np.unique(np.concatenate([updates_s, *(path.times_s for path in truth.values())]))
    breaks = np.flatnonzero(np.diff(times_s) > max(_BREAK_S, *(path.bridged_s for path in truth.values())))
    return np.column_stack([times_s[np.r_[0, breaks + 1]], times_s[np.r_[breaks, -1]]])


def _times_to_score(updates_s: np.ndarray, truth: Trajectories, fill: bool) -> np.ndarray:
    start_s, end_s = span_of(truth)
    within_s = updates_s[(updates_s >= start_s - 1e-5) & (updates_s <= end_s + 1e-5)]
    if len(updates_s) and not len(within_s):
        raise RfsenseError(
            f"the tracks run from {updates_s[0]:.1f} to {updates_s[-1]:.1f} s and the truth from {start_s:.1f} to "
            f"{end_s:.1f} s; put them on one clock with --offset"
        )
    if not fill:
        return within_s
    # tracks.csv has no row for an update with no tracks, and those are where people are missed.
    period_s = max(float(np.median(np.diff(updates_s))), 0.01) if len(updates_s) > 1 else 0.1
    spans_s = _recorded_spans(within_s, truth)
    spans_s = spans_s[(spans_s[:, 1] >= start_s) & (spans_s[:, 0] <= end_s)].clip(start_s - 1e-5, end_s + 1e-5)
    if np.ptp(spans_s, axis=1).sum() / period_s > _MOST_ASSUMED_UPDATES + 20 * len(updates_s):
        raise RfsenseError(
            f"the truth runs from {start_s:.10g} to {end_s:.10g} s, far past the tracks and over the limit of"
            f" {_MOST_ASSUMED_UPDATES:,} updates; mend a wrong time or its unit, or cut the truth to the recording"
        )
    fillers = []
    for first_s, last_s in spans_s:
        own_s = within_s[np.searchsorted(within_s, first_s) : np.searchsorted(within_s, last_s, "right")]
        edges_s = np.concatenate([[first_s - period_s], own_s, [last_s + period_s]])
        fillers += [
            np.linspace(edges_s[i], edges_s[i + 1], int((edges_s[i + 1] - edges_s[i]) / period_s + 1e-3) + 1)[1:-1]
            for i in np.flatnonzero(np.diff(edges_s) > 1.99 * period_s)
        ]
    return np.sort(np.concatenate([within_s, *fillers]))


def _samples(
    paths: Trajectories, times_s: np.ndarray, axes: int, nearest_s: float | None, max_gap_s: float | None = None
) -> list[list[_Sample]]:
    frames: list[list[_Sample]] = [[] for _ in times_s]
    for name, path in paths.items():
        first, last = np.searchsorted(times_s, [path.times_s[0] - 1, path.times_s[-1] + 1])
        nearest = _nearest(path, times_s[first:last])
        if nearest_s is None:
            positions = path.at(times_s[first:last], max_gap_s)
        else:
            too_far = np.abs(path.times_s[nearest] - times_s[first:last]) > nearest_s
            positions = np.where(too_far[:, None], np.nan, path.positions[nearest])
        for row in np.flatnonzero(np.isfinite(positions[:, 0])):
            identity = path.identities[nearest[row]] if path.identities else ""
            frames[first + row].append(_Sample(name, positions[row, :axes], identity))
    return frames


def _nearest(path: Trajectory, times_s: np.ndarray) -> np.ndarray:
    return np.rint(np.interp(times_s, path.times_s, np.arange(len(path.times_s)))).astype(int)


_Frame = tuple[float, list[_Sample], list[_Sample]]


def _aligned(frames: list[_Frame]) -> list[_Frame]:
    pairs = np.array([(p[0].position, t[0].position) for _, p, t in frames if len(p) == len(t) == 1])
    if len(pairs) < 3:
        raise RfsenseError("aligning needs at least three updates with one person and one track")
    centres, axes = pairs.mean(axis=0), pairs.shape[2]
    true, found = (pairs - centres).transpose(1, 0, 2)
    if axes == 3:
        rotation = Rotation.align_vectors(true, found)[0].as_matrix()
    else:  # a turn about z alone, since one in space could mirror the floor plan
        yaw_rad = np.angle(np.vdot(found @ [1, 1j], true @ [1, 1j]))
        rotation = Rotation.from_euler("z", yaw_rad).as_matrix()[:2, :2]
    return [
        (time_s, people, [t._replace(position=rotation @ (t.position - centres[1]) + centres[0]) for t in tracks])
        for time_s, people, tracks in frames
    ]


def _add_up(frames: list[_Frame], gate_m: float) -> Score:
    mot = ClearMot(gate_m)
    lone = all(len(people) <= 1 and len(tracks) <= 1 for _, people, tracks in frames)
    errors, ospas_m, named_right = [], [], []
    for time_s, people, tracks in frames:
        distances_m = np.array([math.dist(p.position, t.position) for p in people for t in tracks])
        distances_m = distances_m.reshape(len(people), len(tracks))
        matches = mot.step([person.name for person in people], [track.name for track in tracks], distances_m)
        ospas_m.append(ospa(distances_m, gate_m))
        errors += [(time_s, distances_m[pair]) for pair in ({0: 0} if lone and distances_m.size else matches).items()]
        named_right += [tracks[t].identity == (people[p].identity or people[p].name) for p, t in matches.items()]
    has_names = named_right and any(track.identity for _, _, tracks in frames for track in tracks)
    times_s, errors_m = np.reshape(errors, (-1, 2)).T
    counts = len(frames), mot.people, mot.misses, mot.false_tracks, mot.id_switches
    return Score(
        times_s,
        errors_m,
        mot.mota,
        float(np.mean(ospas_m)),
        *counts,
        float(np.mean(named_right)) if has_names else math.nan,
    )
