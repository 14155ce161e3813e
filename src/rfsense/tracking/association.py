"""Which measurement belongs to which track."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment


def assign(costs: np.ndarray, max_cost: float) -> list[tuple[int, int]]:
    """The (row, column) pairs that together save the most against `max_cost`, the price of staying unpaired."""
    allowed = costs < max_cost  # false for NaN
    rows, columns = linear_sum_assignment(np.where(allowed, costs, max_cost))
    return [(row, column) for row, column in zip(rows.tolist(), columns.tolist(), strict=True) if allowed[row, column]]


def cheap_jpda(likelihoods: np.ndarray, bias: float) -> np.ndarray:
    """Fitzgerald's approximate probability of each pairing. `bias` stands for there being no good match."""
    rivals = likelihoods.sum(axis=0, keepdims=True) + likelihoods.sum(axis=1, keepdims=True) - likelihoods
    return np.asarray(likelihoods / (rivals + bias))
