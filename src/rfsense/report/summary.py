"""A result in a few labelled values, for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rfsense.core.tracks import TrackFrame
from rfsense.evaluate import Score
from rfsense.evaluate.scoring import PERCENTILES
from rfsense.io.path_checks import believable


def span_of_updates(frames: Sequence[TrackFrame]) -> tuple[float, float]:
    """The first and the last stamp, wild ones aside."""
    stamps_s = np.array([frame.stamp_s for frame in frames] or [0.0])
    stamps_s = stamps_s[believable(stamps_s)]
    return float(stamps_s.min()), float(stamps_s.max())


def describe_tracks(frames: Sequence[TrackFrame]) -> dict[str, str]:
    first_s, last_s = span_of_updates(frames)
    names = sorted({track.identity for frame in frames for track in frame.tracks} - {""})
    rows = {
        "Duration": f"{last_s - first_s:.1f} s",
        "Updates": str(len(frames)),
        "Tracks": str(len({track.id for frame in frames for track in frame.tracks})),
        "Most at once": str(max((len(frame.tracks) for frame in frames), default=0)),
    }
    return rows | ({"Names": ", ".join(names)} if names else {})


def describe_score(score: Score, rmse_decimals: int = 3) -> dict[str, str]:
    rows = {}
    if len(score.errors_m):
        rows = {f"Error, {percent}th percentile": f"{score.percentile_m(percent):.3f} m" for percent in PERCENTILES}
        rows |= {"Mean error": f"{score.mean_m:.3f} m", "RMSE": f"{score.rmse_m:.{rmse_decimals}f} m"}
    rows |= {"MOTA": f"{score.mota:.3f}", "OSPA": f"{score.ospa_m:.3f} m"}
    rows |= {
        "Misses": str(score.misses),
        "False tracks": str(score.false_tracks),
        "Id switches": str(score.id_switches),
    }
    return rows | ({} if math.isnan(score.named_right) else {"Named right": f"{100 * score.named_right:.1f} %"})
