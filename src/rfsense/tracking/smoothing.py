"""The Rauch–Tung–Striebel backward pass."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def smooth(
    states: ArrayLike, covariances: ArrayLike, transitions: ArrayLike, noises: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Improve a filter's n estimates with later ones. `transitions[k]` and `noises[k]` lead from step k to k + 1."""
    means, spreads = np.array(states, float), np.array(covariances, float)
    if len(means) < 2:
        return means, spreads
    moves = np.asarray(transitions, float)
    priors = np.einsum("kij,kj->ki", moves, means[:-1])
    prior_spreads = moves @ spreads[:-1] @ moves.swapaxes(1, 2) + np.asarray(noises)
    gains = np.linalg.solve(prior_spreads, moves @ spreads[:-1]).swapaxes(1, 2)
    for k in reversed(range(len(gains))):
        means[k] += gains[k] @ (means[k + 1] - priors[k])
        spreads[k] += gains[k] @ (spreads[k + 1] - prior_spreads[k]) @ gains[k].T
    return means, spreads
