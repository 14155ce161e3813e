"""How evidence about one track adds up under the default method."""

from __future__ import annotations

import math

import numpy as np

MAX_DOUBT = 12.0  # no person falls further behind the leader, in nats, so the lead can always change hands


class FadingMean:
    """A weighted mean of vectors in which the past fades."""

    def __init__(self, size: int, memory_frames: float) -> None:
        self._memory_frames = memory_frames
        self.mean, self.weight, self._squared_weights = np.zeros(size), 0.0, 0.0

    def add(self, vector: np.ndarray, weight: float = 1.0) -> None:
        self._fade(math.exp(-weight / self._memory_frames))
        self.weight += weight
        self._squared_weights += weight**2
        self.mean += weight / self.weight * (vector - self.mean)

    def loosen(self, max_weight: float) -> None:
        """Keep the mean, but let new frames outweigh it sooner."""
        if self.weight > max_weight:
            self._fade(max_weight / self.weight)

    def clear(self) -> None:
        self._fade(0.0)

    @property
    def frames(self) -> float:
        """A plain mean over this many frames would scatter as much."""
        return self.weight**2 / self._squared_weights if self.weight else 0.0

    def _fade(self, factor: float) -> None:
        self.weight *= factor
        self._squared_weights *= factor**2


class Belief:
    """The log-odds of each enrolled person against the likeliest."""

    def __init__(self, people: int) -> None:
        self.log_odds = np.zeros(people)

    def add(self, log_likelihoods: np.ndarray) -> None:
        log_odds = self.log_odds + log_likelihoods
        self.log_odds = np.maximum(log_odds - log_odds.max(), -MAX_DOUBT)

    def allow(self, log_odds: np.ndarray) -> None:
        """Make each person at least this likely."""
        self.log_odds = np.maximum(self.log_odds, log_odds)
