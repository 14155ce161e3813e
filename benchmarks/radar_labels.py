"""Where the one walker of a recording is, found without any tracker. These labels are model-made, not surveyed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from rfsense.core.measurements import PointFrame

NEIGHBOUR_FRAMES = 2
BODY_M = 0.5
IN_VIEW_POINTS = 5
ON_WALKER_M = 0.5
FURNITURE_SHARE = 0.2


def label_walker(frames: Sequence[PointFrame]) -> np.ndarray:
    """(frames, 2), NaN where the walker is out of view.

    The points of five frames are pooled, and the walker is the median of the fullest disc of radius BODY_M.
    They are in view if that disc holds IN_VIEW_POINTS a frame, whether or not the middle frame has any.
    """
    stamps_s = np.array([frame.stamp_s for frame in frames])
    clouds = [frame.points[frame.points[:, 0] > 0.1, :2] for frame in frames]
    labels = np.full((len(frames), 2), np.nan)
    needed = IN_VIEW_POINTS * (2 * NEIGHBOUR_FRAMES + 1)
    for index, stamp_s in enumerate(stamps_s):
        window = range(max(index - NEIGHBOUR_FRAMES, 0), min(index + NEIGHBOUR_FRAMES + 1, len(frames)))
        pooled = np.concatenate([clouds[other] for other in window if abs(stamps_s[other] - stamp_s) < 0.5])
        if len(pooled) >= needed:
            counts = KDTree(pooled).query_ball_point(pooled, BODY_M, return_length=True)
            if counts.max() >= needed:
                disc = np.linalg.norm(pooled - pooled[counts.argmax()], axis=1) <= BODY_M
                labels[index] = np.median(pooled[disc], axis=0)
    return labels


def label_exerciser(frames: Sequence[PointFrame]) -> np.ndarray:
    """(frames, 2) for RadHAR: the densest points of two seconds that are not furniture.

    Furniture is whatever comes at one range and azimuth in over FURNITURE_SHARE of a file's frames.
    """
    points = np.concatenate([frame.points for frame in frames]).astype(float)
    index = np.repeat(np.arange(len(frames)), [len(frame.points) for frame in frames])
    ranges_m = np.linalg.norm(points[:, :3], axis=1) + 1e-9
    bins = np.round(np.column_stack([ranges_m / 0.01, points[:, 1] / ranges_m / 0.01]))
    _, cell, counts = np.unique(bins, axis=0, return_inverse=True, return_counts=True)
    kept = (counts[cell.ravel()] < FURNITURE_SHARE * len(frames)) & (ranges_m > 0.8) & (ranges_m < 3.5)
    labels = np.empty((len(frames), 2))
    for first in range(0, len(frames), 5):
        near = kept & (abs(index - first) < 30)
        pooled, moving = points[near, :2], points[near, 3] != 0
        pooled = np.concatenate([pooled, *[pooled[moving]] * 3])  # no furniture has Doppler
        fullest = KDTree(pooled).query_ball_point(pooled, 0.3, return_length=True).argmax()
        labels[first:] = np.median(pooled[np.linalg.norm(pooled - pooled[fullest], axis=1) <= 0.3], axis=0)
    return labels
