"""How people walk: they stand, stride or manoeuvre, and change between the three at random.

In manner j the velocity follows dv = −v dt / τ_j + √q_j dW. An interacting multiple model filter (Blom and Bar-Shalom,
1988) finds each person's manner from their track. Every array here has a row a person.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_JUMP_CHI2 = 40.0  # a track this far from every manner was handed over or swapped, and nobody walked that way
_NO_VELOCITY_M2_S2 = 1e4


class Manners(NamedTuple):
    """The model's constants, for standing, striding and manoeuvring. benchmarks/prediction_fit.py finds them."""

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


def mixed(manners: Manners, belief: Belief, dt_s: np.ndarray) -> Belief:
    """After the changes of manner that `dt_s` may bring."""
    stays = np.exp(-dt_s[:, None] / np.array(manners.lasting_s))[..., None]
    changes = stays * np.eye(len(manners.shares)) + (1 - stays) * np.array(manners.shares) / sum(manners.shares)
    joint = (belief.weights[..., None] * changes).swapaxes(1, 2) + 1e-300  # to, from
    weights = joint.sum(axis=2)
    origins = joint / weights[..., None]
    states = origins @ belief.states
    gaps = belief.states[:, None] - states[:, :, None]
    within = (origins @ belief.covariances.reshape(*weights.shape, 16)).reshape(belief.covariances.shape)
    return Belief(weights, states, within + (gaps * origins[..., None]).swapaxes(2, 3) @ gaps)


def updated(manners: Manners, belief: Belief, dt_s: np.ndarray, states: np.ndarray, covariances: np.ndarray) -> Belief:
    """Take the tracks' next estimates as measurements, discounted for what they repeat. `dt_s` is above 0."""
    weights, means, spreads = mixed(manners, belief, dt_s)
    transition, noise = motion(manners, dt_s)
    means, spreads = (transition @ means[..., None])[..., 0], transition @ spreads @ transition.swapaxes(2, 3) + noise
    error = np.zeros_like(covariances)
    swaying = covariances[:, :2, :2] + manners.sway_m**2 * np.eye(2)
    error[:, :2, :2] = swaying * np.maximum(manners.position_repeats_s / dt_s, 1)[:, None, None]
    error[:, 2:, 2:] = covariances[:, 2:, 2:] * np.maximum(manners.velocity_repeats_s / dt_s, 1)[:, None, None]
    error[~states[:, 2:].any(axis=1), 2:, 2:] = _NO_VELOCITY_M2_S2 * np.eye(2)  # as a tracker leaves it that has none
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
    belief = mixed(manners, belief, np.array([manners.lead_s]))
    reach = transition[:, :, :2]
    places = (reach @ belief.states[:, None, ..., None])[..., 0]
    spreads = reach @ belief.covariances[:, None] @ reach.swapaxes(2, 3) + noise[..., :2, :2]
    weights = belief.weights[:, None, :, None]
    means = (weights * places).sum(axis=2)
    gaps = places - means[:, :, None]
    return means, (weights[..., None] * (spreads + gaps[..., None] * gaps[..., None, :])).sum(axis=2)
