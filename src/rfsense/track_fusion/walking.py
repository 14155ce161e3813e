"""How people walk: they stand, stride or manoeuvre, and change between the three at random.

In manner j the velocity follows dv = −v dt / τ_j + √q_j dW. An interacting multiple model filter (Blom and Bar-Shalom,
1988) finds each person's manner from their track. Every array here has a row a person.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_JUMP_CHI2 = 40.0  # a track this far from every manner was handed over or swapped, and nobody walked that way
_NO_VELOCITY = 1e4 * np.eye(2)
_POSITION = np.diag([1.0, 1.0, 0.0, 0.0])


class Manners(NamedTuple):
    """The model's constants, for standing, striding and manoeuvring. They were fitted to real and simulated walks."""

    fading_s: tuple[float, ...] = (0.26, 470.0, 12.0)  # τ
    acceleration_m2_s3: tuple[float, ...] = (0.003, 0.007, 0.39)  # q
    lasting_s: tuple[float, ...] = (43.0, 15.0, 0.64)  # until the next manner is drawn
    shares: tuple[float, ...] = (0.16, 1.0, 0.44)  # of that draw
    position_repeats_s: float = 0.068  # a tracker's next estimate within this time only repeats the last
    velocity_repeats_s: float = 0.065
    sway_m: float = 0.06  # of the body about its way
    lead_s: float = 2.3  # a whole path takes the manner that is likely this far ahead


class Belief(NamedTuple):
    """A Gaussian of x, y, vx, vy for each person and manner."""

    weights: np.ndarray  # (people, manners)
    states: np.ndarray  # (people, manners, 4)
    covariances: np.ndarray  # (people, manners, 4, 4)


def motion(manners: Manners, dt_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Transition matrices and process noises, (len(dt_s), manners, 4, 4)."""
    tau, q = np.array(manners.fading_s), np.array(manners.acceleration_m2_s3)
    x = dt_s[:, None] / tau
    lost = -np.expm1(-x)
    transition, noise = np.zeros((2, *x.shape, 4, 4))
    for p, v in ((0, 2), (1, 3)):
        transition[..., p, p], transition[..., p, v], transition[..., v, v] = 1, tau * lost, 1 - lost
        noise[..., p, p] = q * tau**3 * np.maximum(x - lost - lost**2 / 2, 0)
        noise[..., p, v] = noise[..., v, p] = q * (tau * lost) ** 2 / 2
        noise[..., v, v] = q * tau * lost * (1 - lost / 2)
    return transition, noise


def first_belief(manners: Manners, states: np.ndarray, covariances: np.ndarray) -> Belief:
    count = len(manners.shares)
    weights = np.tile(np.array(manners.shares) / sum(manners.shares), (len(states), 1))
    # Nobody stands at walking speed.
    spread = covariances[:, 2, 2] + covariances[:, 3, 3] + manners.acceleration_m2_s3[0] * manners.fading_s[0]
    weights[:, 0] *= np.exp(-(states[:, 2:] ** 2).sum(axis=1) / spread)
    weights /= weights.sum(axis=1, keepdims=True)
    return Belief(weights, states[:, None].repeat(count, 1), covariances[:, None].repeat(count, 1))


@lru_cache(maxsize=64)
def _changes(manners: Manners, dt_s: float) -> np.ndarray:
    """The probability of each manner (rows) after `dt_s`, given the one before (columns)."""
    stays = np.exp(-dt_s / np.array(manners.lasting_s))
    return np.asarray(np.diag(stays) + np.outer(manners.shares, 1 - stays) / sum(manners.shares))


@lru_cache(maxsize=64)
def _step(manners: Manners, dt_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transitions and noises of one step, and the factors on a track's covariance for what it repeats."""
    (transition,), (noise,) = motion(manners, np.array([dt_s]))
    repeats = np.maximum([manners.position_repeats_s / dt_s, manners.velocity_repeats_s / dt_s], 1)
    return transition, noise, np.diag(repeats).repeat(2, axis=0).repeat(2, axis=1)


def _mixed(manners: Manners, belief: Belief, dt_s: float) -> Belief:
    """After the changes of manner that `dt_s` may bring."""
    joint = belief.weights[:, None] * _changes(manners, dt_s)
    weights = joint.sum(axis=2)
    origins = joint / weights[..., None]
    states = origins @ belief.states
    gaps = belief.states[:, None] - states[:, :, None]
    within = (origins @ belief.covariances.reshape(*weights.shape, 16)).reshape(belief.covariances.shape)
    return Belief(weights, states, within + (gaps * origins[..., None]).swapaxes(2, 3) @ gaps)


def updated(manners: Manners, belief: Belief, dt_s: float, states: np.ndarray, covariances: np.ndarray) -> Belief:
    """Take the tracks' next estimates as measurements."""
    dt_s = max(round(dt_s, 4), 1e-4)  # so that a steady rate finds its matrices in the cache
    weights, means, spreads = _mixed(manners, belief, dt_s)
    transition, noise, repeats = _step(manners, dt_s)
    means, spreads = (transition @ means[..., None])[..., 0], transition @ spreads @ transition.swapaxes(1, 2) + noise
    error = (covariances + manners.sway_m**2 * _POSITION) * repeats
    error[~states[:, 2:].any(axis=1), 2:, 2:] = _NO_VELOCITY  # a tracker that has none leaves it at 0
    innovations, total = (states[:, None] - means)[..., None], spreads + error[:, None]
    inverse = np.linalg.inv(total)
    gain = spreads @ inverse
    chi2 = (innovations.swapaxes(2, 3) @ inverse @ innovations)[..., 0, 0]
    logs = np.log(weights) - (chi2 + np.linalg.slogdet(total)[1]) / 2
    weights, spreads = np.exp(logs - logs.max(axis=1, keepdims=True)), gain @ error[:, None]
    means += (gain @ innovations)[..., 0]
    belief = Belief(weights / weights.sum(axis=1, keepdims=True), means, (spreads + spreads.swapaxes(2, 3)) / 2)
    if (jumped := chi2.min(axis=1) > _JUMP_CHI2).any():
        for part, fresh in zip(belief, first_belief(manners, states[jumped], covariances[jumped]), strict=True):
            part[jumped] = fresh
    return belief


def in_the_open(
    manners: Manners, belief: Belief, transition: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Means (people, times, 2) and covariances (people, times, 2, 2) of positions, given `motion` to those times."""
    belief = _mixed(manners, belief, manners.lead_s)
    reach = transition[:, :, :2].swapaxes(0, 1)  # manners, times, 2, 4
    people, count, times = *belief.weights.shape, len(transition)
    places = np.einsum("mtij,pmj->pmti", reach, belief.states)
    half = (reach.reshape(count, -1, 4) @ belief.covariances).reshape(people, count, times, 2, 4)
    means = np.einsum("pm,pmti->pti", belief.weights, places)
    gaps = places - means[:, None]
    spreads = half @ reach.swapaxes(2, 3) + noise[..., :2, :2].swapaxes(0, 1) + gaps[..., None] * gaps[..., None, :]
    return means, np.einsum("pm,pmtij->ptij", belief.weights, spreads)
