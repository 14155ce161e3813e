"""The result of every pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

BODY_RADIUS_M = 0.25
BODY_HEIGHT_M = 1.7  # for displays and boxes; no sensor measures it


@dataclass(frozen=True, eq=False)
class Track:
    """One confirmed person in the map frame."""

    id: int
    state: np.ndarray  # x, y, vx, vy of the body's centre, in m and m/s
    covariance: np.ndarray  # (4, 4), of `state`
    # (2, 2); the roots of its eigenvalues are the half-axes of the body's ellipse
    extent: np.ndarray = field(default_factory=lambda: BODY_RADIUS_M**2 * np.eye(2))
    identity: str = ""  # empty while unknown
    confidence: float = 0.0  # in `identity`, 0 to 1
    unseen_s: float = 0.0  # time since a measurement last supported the track
    sensors: tuple[str, ...] = ()  # those that measure the person now; only fusion fills it

    @property
    def position(self) -> np.ndarray:
        return self.state[:2]

    @property
    def velocity(self) -> np.ndarray:
        return self.state[2:]


@dataclass(frozen=True, eq=False)
class TrackFrame:
    """Everyone at one time. A stage gives a frame at each update, also when nobody is there."""

    stamp_s: float
    tracks: tuple[Track, ...] = ()


@dataclass(frozen=True, eq=False)
class Support:
    """A frame's `Track.sensors`. They travel apart, since the released message of a track has no room for them."""

    stamp_s: float
    sensors: Mapping[int, tuple[str, ...]]  # by track id

    @classmethod
    def of(cls, frame: TrackFrame) -> Support:
        return cls(frame.stamp_s, {track.id: track.sensors for track in frame.tracks})


@dataclass(frozen=True, eq=False)
class Prediction:
    """One person's path ahead in the map frame, at the times of its `PredictionFrame`."""

    id: int
    positions: np.ndarray  # (times, 2)
    covariances: np.ndarray  # (times, 2, 2)


@dataclass(frozen=True, eq=False)
class PredictionFrame:
    """Where everyone is likely to go."""

    stamp_s: float
    times_s: np.ndarray  # after the stamp, rising from 0
    predictions: tuple[Prediction, ...] = ()
