"""A gait signature: statistics of a walk that also describe people who were never enrolled.

A classifier learns only what tells the enrolled people apart, so it is sure of a name for most strangers. The signature
keeps everything: a soft histogram of the body's points and their moments, less what range and direction explain. It is
scaled so that one person's windows scatter by about 1 in every direction, and a stranger is far from everyone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace

import numpy as np
from scipy.stats import iqr

from rfsense.gait.evidence import FadingMean
from rfsense.gait.histogram import VIEW_TERMS, Histogram
from rfsense.gait.inputs import Inputs, body_inputs, spread
from rfsense.gait.sequence import CloudSequence
from rfsense.gait.windows import Walks

_SHRINKAGE = 0.2  # of the scatter towards a sphere: there are few windows for so many statistics
_RANGE_SHIFT_M = 0.5
_STRAYS_A_FRAME, _STRAY_SPREAD_M = 1.4, 0.25
_DRIFT = 0.1  # the share of a window's scatter that no length of walk averages out
_COHORT = 0.25  # a walk that is far from everyone's mean may be somewhat further from its own
_MODULATIONS = 3  # the first view terms
_FOLDS = 5
_CALIBRATION_WINDOWS = (1.5, 7.0)  # the shortest walk that counts, and the memory
_MIN_DEVIATION = 0.02
_MAX_FRAMES = 100_000  # bounds the memory of a fit


@dataclass(frozen=True, eq=False)
class Signature:
    """Maps frames to vectors whose mean over a walk lies near the walker's centre."""

    histogram: Histogram
    trend: np.ndarray  # (view terms, statistics)
    origin: np.ndarray  # the mean of everyone's residuals
    whitening: np.ndarray
    centres: np.ndarray  # (people, size)
    usual_excess: np.ndarray  # (people,): each one's median on held-out time
    excess_deviation: np.ndarray  # (1,)

    @classmethod
    def fit(cls, walks: Walks, window_frames: int, rng: np.random.Generator) -> Signature:
        walks = _walking_part(walks)
        return cls._fit(walks, Histogram.fit(body_inputs(walks.sequence), rng), window_frames)

    @classmethod
    def calibrated(cls, walks: Walks, window_frames: int, rng: np.random.Generator) -> Signature:
        """Also learns how strange people look to a signature that was fitted without that fifth of their time."""
        walks = _walking_part(walks)
        signature = cls.fit(walks, window_frames, rng)
        folds = (walks.time_shares() * _FOLDS).astype(int)
        by_fold = []
        for fold in range(_FOLDS):
            rest = cls._fit(walks.where(folds != fold), signature.histogram, window_frames)
            by_fold.append(rest._own_excess(walks.where(folds == fold), window_frames))
        # Median and quartiles, since recordings often begin with someone else setting up the radar.
        by_person = [np.concatenate(parts) for parts in zip(*by_fold, strict=True)]
        usual = np.array([np.median(excess) for excess in by_person], np.float32)
        deviation = iqr(np.concatenate([excess - np.median(excess) for excess in by_person]), scale="normal")
        return replace(
            signature, usual_excess=usual, excess_deviation=np.array([max(deviation, _MIN_DEVIATION)], np.float32)
        )

    @classmethod
    def _fit(cls, walks: Walks, histogram: Histogram, window_frames: int) -> Signature:
        inputs = body_inputs(walks.sequence)
        statistics, view = histogram.statistics(walks.sequence, inputs), histogram.view(inputs)
        normal = view.T.astype(float) @ view + np.eye(VIEW_TERMS)
        trend = np.linalg.solve(normal, view.T.astype(float) @ statistics).astype(np.float32)
        residuals = _residuals(statistics, view, trend)
        means = _means_by_person(residuals, walks)
        scale = spread(residuals)

        # The same walk at another range counts as scatter, so that where someone turns is no cue.
        moved = _residuals(statistics, histogram.view(inputs, _RANGE_SHIFT_M), trend) - residuals
        covariance = sum(
            _window_scatter(rows / scale, window_frames) for rows in (residuals - means[walks.people], moved)
        )
        # People enrol alone, so the mean effect of company on each of them is made up and counted too.
        crowded = _with_strays(walks.sequence, np.random.default_rng(0))
        shifts = _residuals(histogram.statistics(crowded, body_inputs(crowded)), view, trend) - residuals
        shifts = _means_by_person(shifts, walks) / scale
        covariance = covariance + shifts.T @ shifts / len(shifts)
        covariance = covariance + (_SHRINKAGE * np.trace(covariance) / len(scale) + 1e-9) * np.eye(len(scale))
        whitening = (np.linalg.cholesky(np.linalg.inv(covariance)) / scale[:, None]).astype(np.float32)
        origin = means.mean(axis=0)
        return cls(histogram, trend, origin, whitening, (means - origin) @ whitening, np.zeros(len(means)), np.ones(1))

    def _own_excess(self, walks: Walks, window_frames: int) -> list[np.ndarray]:
        """For each person, at each frame of their walk."""
        vectors = self.vectors(walks.sequence, body_inputs(walks.sequence))
        shortest, memory = (round(windows * window_frames) for windows in _CALIBRATION_WINDOWS)
        by_person = []
        for person in range(len(self.centres)):
            running, means, frames = FadingMean(self.size, memory), [], []
            for vector in vectors[walks.people == person]:
                running.add(vector)
                means.append(running.mean.copy())
                frames.append(running.frames)
            excess = self._excess(np.array(means), np.array(frames) / window_frames)[:, person]
            by_person.append(excess[min(shortest, len(excess) // 2) :])
        return by_person

    @property
    def size(self) -> int:
        return len(self.origin)

    def vectors(self, sequence: CloudSequence, inputs: Inputs) -> np.ndarray:
        """(frames, size), from the sequence and its body inputs."""
        residuals = _residuals(self.histogram.statistics(sequence, inputs), self.histogram.view(inputs), self.trend)
        return np.asarray((residuals - self.origin) @ self.whitening)

    def distances(self, vectors: np.ndarray) -> np.ndarray:
        """Squared, from each vector to each person."""
        lengths = (vectors**2).sum(axis=-1, keepdims=True)
        return np.asarray(lengths - 2 * vectors @ self.centres.T + (self.centres**2).sum(axis=1))

    def strangeness(self, means: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """How unlike each person the means over that many windows are, in standard deviations of held-out time."""
        return np.asarray((self._excess(means, windows) - self.usual_excess) / self.excess_deviation)

    def _excess(self, means: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """Distance, relative to what chance explains in a walk of that length."""
        distances = self.distances(means) - _COHORT * (means**2).sum(axis=-1, keepdims=True)
        return np.asarray(distances / (self.size * (1 / np.maximum(windows, 1e-3)[..., None] + _DRIFT)))

    def arrays(self) -> dict[str, np.ndarray]:
        values = asdict(self)
        return {
            name: np.ascontiguousarray(array, np.float32) for name, array in (values.pop("histogram") | values).items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], people: int) -> Signature:
        """Raises KeyError or ValueError if they do not fit together."""
        histogram = Histogram(*(arrays[part.name] for part in fields(Histogram)))
        histogram.check()
        size = _MODULATIONS * histogram.size
        shapes = {
            "trend": (VIEW_TERMS, histogram.size),
            "origin": (size,),
            "whitening": (size, size),
            "centres": (people, size),
            "usual_excess": (people,),
            "excess_deviation": (1,),
        }
        if any(arrays[name].shape != shape for name, shape in shapes.items()) or arrays["excess_deviation"] <= 0:
            raise ValueError("the signature's arrays do not fit together")
        return cls(histogram, **{name: arrays[name] for name in shapes})


def _walking_part(walks: Walks) -> Walks:
    """Past the bound, each person keeps pieces from all over their time."""
    walks = walks.where(walks.sequence.walking)
    counts = np.bincount(walks.people)
    kept_shares = _MAX_FRAMES / len(counts) / counts
    return walks.where(walks.time_shares() * 2 * _FOLDS % 1 < kept_shares[walks.people])


def _means_by_person(rows: np.ndarray, walks: Walks) -> np.ndarray:
    return np.array([rows[walks.people == person].mean(axis=0) for person in np.unique(walks.people)])


def _with_strays(sequence: CloudSequence, rng: np.random.Generator) -> CloudSequence:
    """Add points of other walkers, as their side lobes and reflections do."""
    owners = np.repeat(np.arange(len(sequence)), rng.poisson(_STRAYS_A_FRAME, len(sequence)))
    strays = rng.choice(sequence.points, len(owners))
    strays[:, :2] = sequence.states[owners, :2] + rng.normal(0, _STRAY_SPREAD_M, (len(owners), 2))
    owners = np.concatenate([sequence.owners, owners])
    points = np.vstack([sequence.points, strays])[np.argsort(owners, kind="stable")]
    return CloudSequence(sequence.states, np.bincount(owners, minlength=len(sequence)), points)


def _residuals(statistics: np.ndarray, view: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """People differ in one way from the front and in another from behind, and so from near and far."""
    modulated = (statistics - view @ trend)[:, None] * view[:, :_MODULATIONS, None]
    return np.asarray(modulated.reshape(len(view), _MODULATIONS * trend.shape[1]))


def _window_scatter(rows: np.ndarray, window_frames: int) -> np.ndarray:
    """The mean outer product of the means over windows a third of their length apart."""
    third = max(window_frames // 3, 1)
    totals = np.cumsum(
        rows[: len(rows) // third * third].reshape(-1, third, rows.shape[1]).mean(axis=1), axis=0, dtype=float
    )
    means = (totals[3:] - totals[:-3]) / 3
    return np.asarray(means.T @ means / len(means))
