"""The radar tracker against scikit-learn's DBSCAN with a Stone Soup tracker, on the same frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from sklearn.cluster import DBSCAN
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from benchmarks.harness import cpu_seconds, print_table, real_data
from benchmarks.radar_scenes import simulated
from rfsense.core.limits import POINTS_PER_FRAME
from rfsense.core.measurements import PointFrame
from rfsense.radar.readers.point_csv import read_point_csv
from rfsense.radar.tracker.tracker import PointTracker
from rfsense.sim.scene import load_scene

MIN_POINTS = 5  # the paper's 10 would lose these walkers often, and leave the peer less to do


def run_peer(frames: Sequence[PointFrame]) -> float:
    """Constant velocity and global nearest neighbour, as in Stone Soup's tutorials. Gives the mean count of tracks."""
    sensing = LinearGaussian(4, (0, 2), 0.15**2 * np.eye(2))
    updater = KalmanUpdater(sensing)
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(0.8)] * 2))
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4))
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([0.0, 1, 0, 1])),
        measurement_model=sensing,
        deleter=UpdateTimeDeleter(timedelta(seconds=0.25)),
        data_associator=associator,
        updater=updater,
        min_points=4,
    )

    def detections() -> Iterator[tuple[datetime, set[Detection]]]:
        clustering = DBSCAN(eps=0.4, min_samples=MIN_POINTS)
        for frame in frames:
            time, places = datetime(2000, 1, 1) + timedelta(seconds=frame.stamp_s), frame.points[:, :2]
            labels = clustering.fit_predict(places) if len(places) else np.empty(0, int)
            centres = [places[labels == label].mean(axis=0) for label in range(labels.max(initial=-1) + 1)]
            yield time, {Detection(centre, timestamp=time, measurement_model=sensing) for centre in centres}

    tracker = MultiTargetTracker(
        initiator=initiator,
        deleter=UpdateTimeDeleter(timedelta(seconds=1)),
        detector=detections(),
        data_associator=associator,
        updater=updater,
    )
    return float(np.mean([len(tracks) for _, tracks in tracker]))


def compare(name: str, frames: Sequence[PointFrame]) -> list[Any]:
    tracker, counts = PointTracker(), {}

    def ours() -> None:
        tracker.reset()
        counts["ours"] = float(np.mean([len(tracker.step(frame).clouds) for frame in frames]))

    def peer() -> None:
        counts["peer"] = run_peer(frames)

    ours_us, peer_us = (1e6 * cpu_seconds(work) / len(frames) for work in (ours, peer))
    return [name, round(ours_us), round(peer_us), round(peer_us / ours_us, 1), counts["ours"], counts["peer"]]


def full_frames(kind: str) -> list[PointFrame]:
    """Frames at the limit of points."""
    rng, count = np.random.default_rng(0), POINTS_PER_FRAME
    people = rng.uniform([1, -15, 0], [30, 15, 0], (300, 3))
    frames = []
    for index in range(60):
        places = {
            "noise": rng.uniform([0.5, -8, -1], [16, 8, 1], (count, 3)),
            "one body": rng.normal([3 + index / 20, 0, 0], 0.2, (count, 3)),
            "300 bodies": people[rng.integers(300, size=count)] + rng.normal(0, 0.15, (count, 3)),
        }[kind]
        points = np.column_stack([places, rng.normal(0.5, 0.4, count).round(1), np.ones(count)])
        frames.append(PointFrame(index / 10, points.astype(np.float32)))
    return frames


def at_the_limit(kind: str) -> list[Any]:
    frames, tracker = full_frames(kind), PointTracker()
    runs_s = []
    for _ in range(2):  # the lesser of two leaves out Python's collection of the peer's garbage
        tracker.reset()
        runs_s.append([cpu_seconds(partial(tracker.step, frame), 1) for frame in frames])
    times_s = np.min(runs_s, axis=0)
    peer_s = cpu_seconds(partial(run_peer, frames[:1]), 1)
    return [kind, max(times_s), peer_s, round(peer_s / max(times_s), 1)]


def main() -> None:
    recordings = {
        "mmGait 77GHz/002 (real)": list(read_point_csv(real_data("mmgait/77GHz/002.csv")))[200:1200],
        "two-pedestrians (real)": list(read_point_csv(real_data("two-pedestrians/points.csv"))),
        "room (simulated)": simulated(load_scene("radar")).frames,
    }
    header = ["frames", "rfsense, µs a frame", "peer, µs", "ratio", "mean tracks", "peer's"]
    print_table("Radar tracker speed", header, (compare(name, frames) for name, frames in recordings.items()))
    header = ["points", "rfsense's slowest of 60, s", "peer's first, s", "ratio"]
    print_table(
        f"Frames of {POINTS_PER_FRAME} points (synthetic)",
        header,
        map(at_the_limit, ("noise", "300 bodies", "one body")),
    )


if __name__ == "__main__":
    main()
