"""The two steps of a Kalman filter, for a state of any size."""

from __future__ import annotations

import numpy as np


def predict(
    state: np.ndarray, covariance: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return transition @ state, transition @ covariance @ transition.T + noise


def update(
    state: np.ndarray, covariance: np.ndarray, innovation: np.ndarray, jacobian: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`innovation` is measured minus expected, so this serves extended filters and wrapped angles too."""
    cross = jacobian @ covariance
    gain = np.linalg.solve(cross @ jacobian.T + noise, cross).T
    kept = np.eye(len(state)) - gain @ jacobian
    # Joseph's form stays symmetric and positive over long runs.
    return state + gain @ innovation, kept @ covariance @ kept.T + gain @ noise @ gain.T
