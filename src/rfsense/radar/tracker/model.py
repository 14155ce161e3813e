"""Every tuned constant of the tracker. docs/radar.md has the equations, and benchmarks/radar_fit.py the fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rfsense.radar.settings import TrackerSettings

Model = Any  # a record of MODEL, whose fields numba reads as attributes


class Constant(NamedTuple):
    """The unit is in its name. `value` is fitted to the scoreboard, from a round `guess` at what `meaning` says."""

    value: float
    guess: float
    meaning: str
    spread: float = 1.0  # how far the guess may be off, as a natural logarithm


CONSTANTS = {
    # A body
    "body_m": Constant(0.134, 0.15, "scale of its points about their middle", 0.4),
    "glint_m": Constant(0.0381, 0.05, "error that a frame's points share"),
    "sway_m_s": Constant(0.0781, 0.15, "scale of its Dopplers at rest, and the error that they share", 0.7),
    "limbs_m_s": Constant(0.315, 0.3, "what limbs add to that at 1 m/s", 0.7),
    "least_points_hz": Constant(11.8, 10, "the lowest rate of points that is expected of it"),
    "average_s": Constant(0.18, 0.5, "time over which its rate and its drift are averaged"),
    "miss_odds": Constant(0.118, 0.1, "the least odds that none of the points in its gate are its own"),
    "shadow_m": Constant(0.632, 0.35, "half the width of its shadow", 0.5),
    # Stopping
    "stopping_s": Constant(0.135, 0.3, "time in which a target whose points fade slows down"),
    "still_m_s": Constant(0.38, 0.25, "speed below which it has stopped; at twice this it walks", 0.6),
    "settling_s": Constant(0.0735, 0.1, "time with all its points that it takes to believe either"),
    "still_agility": Constant(0.0598, 0.3, "share of the acceleration noise that is left while it is still"),
    # Rivals
    "reach_m": Constant(0.735, 0.8, "how far from its middle a body's points may turn up", 0.4),
    "roam_m": Constant(2.23, 1.5, "how far someone who is hidden may get before they turn up", 0.6),
    "rival_odds": Constant(0.42, 0.3, "odds that a newcomer as strong as a starving track is its person"),
    # Clutter
    "map_memory_s": Constant(207.0, 120, "time in which the map forgets"),
    "recent_s": Constant(3.11, 2, "the same for its recent layers, and for what a target has lately been"),
    "recent_share": Constant(0.212, 0.1, "weight of recent static points, whoever's they are"),
    "furniture_points": Constant(0.00877, 0.03, "points a frame below which a cell is taken for a body's trace"),
    "unmapped_m2": Constant(3.95, 5, "area that a frame's static points crowd into, where there is no map yet", 0.6),
    "unmapped_frames": Constant(2.32, 2, "how many frames that belief weighs, and the hits that make a cell count"),
    "static_m_s": Constant(0.071, 0.07, "Doppler error of what is static", 0.6),
    "ego_error": Constant(0.33, 0.2, "what a moving radar adds to it, as a share of its speed", 0.6),
    "loose_points": Constant(1.2, 2, "false points a frame that are expected at the start"),
    "burst": Constant(4.49, 10, "a ghost's points while it shows, relative to their mean in the map"),
    # Existence
    "birth_odds": Constant(0.575, 0.3, "odds of being a target's above which a point starts no other"),
    "confirm_llr": Constant(7.77, 5, "log odds that confirm a target; it starts as far below 0", 0.6),
    "sure_llr": Constant(51.2, 30, "most log odds against clutter"),
    "person_llr": Constant(81.7, 80, "most log odds against multipath", 0.6),
    "tentative_s": Constant(5.2, 3, "time that an unconfirmed target is kept while it is still"),
    # Multipath
    "look_s": Constant(0.152, 0.3, "time after which a comparison of two targets is new evidence"),
    "near_m": Constant(1.74, 2, "range within which a body gives no more points for being nearer", 0.6),
    "ghost_steepness": Constant(8.05, 6, "power of the ratio of strengths in a ghost's odds", 0.6),
    "ghost_odds": Constant(16.3, 30, "most odds that weakness gives"),
    "mirror_m_s": Constant(0.379, 0.2, "error of a mirror image's radial speed; that across is twice this"),
    "stray_odds": Constant(0.0335, 0.02, "odds of a ghost that moves as no mirror image, relative to one that does"),
    "wall_odds": Constant(101.0, 30, "factor for a target behind a wall of the rig"),
    "behind_odds": Constant(10.5, 10, "odds of an echo in the shadow of someone who stays on the spot"),
    "apart_m": Constant(0.295, 0.4, "the least distance that two people keep", 0.4),
}
_KEYS = ("confirm_s", "coast_s", "occluded_s", "still_s", "memory_s", "acceleration_m2_s3", "ghost_share")
MODEL = np.dtype([(name, "f8") for name in (*CONSTANTS, *_KEYS, "angle_std_rad")])


def model_of(settings: TrackerSettings, constants: Mapping[str, float]) -> np.ndarray:
    """One record of MODEL. Kernels take it as an argument, since numba's cache would freeze another file's values."""
    values = {name: constant.value for name, constant in CONSTANTS.items()}
    values |= {key: getattr(settings, key) for key in _KEYS} | {"angle_std_rad": math.radians(settings.angle_std_deg)}
    values |= constants
    return np.array([tuple(values[name] for name in MODEL.names or ())], MODEL)
