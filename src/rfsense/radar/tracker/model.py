"""The model's constants. docs/radar.md has the equations, and benchmarks/radar_fit.py the fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rfsense.radar.settings import TrackerSettings

Model = Any  # a record of MODEL, whose fields numba reads as attributes


class Constant(NamedTuple):
    value: float
    meaning: str
    fitted: bool = True  # else `meaning` says where it comes from


CONSTANTS = {
    "body_m": Constant(0.15, ""),
    "limbs_m_s": Constant(0.35, ""),
    "sway_m_s": Constant(0.15, ""),
    "glint_m": Constant(0.05, ""),
    "glint_m_s": Constant(0.12, ""),
    "fade": Constant(0.25, ""),
 "tentative_still_s": Constant(10, ""),
 "furniture_hits": Constant(0.05, ""),
 "ghost_most": Constant(50, ""),
 "clutter_prior_frames": Constant(10, ""),
 "moving_prior_frames": Constant(100, ""),
 "birth_llr": Constant(1, ""),
 "shadow_depth": Constant(4, ""),
 "ghost_floor": Constant(2, ""),
 "same_body_power": Constant(6, ""),
 "rate_decay": Constant(0.3, ""),
    "count_memory_s": Constant(1.0, ""),
    "least_points_s": Constant(5, ""),
    "shadow_m": Constant(0.35, ""),
    "still_m_s": Constant(0.35, ""),
    "stopping_s": Constant(0.4, ""),
    "search_m": Constant(0.3, ""),
    "still_agility": Constant(0.3, ""),
    "map_memory_s": Constant(40, ""),
    "map_prior_frames": Constant(1.0, ""),
    "static_area_m2": Constant(2.0, ""),
    "static_floor": Constant(5.0, ""),
    "map_leak": Constant(0.1, ""),
    "map_halo": Constant(0.1, ""),
    "static_m_s": Constant(0.05, ""),
    "ego_multipath": Constant(0.05, ""),
    "clutter_m_s": Constant(0.5, ""),
    "clutter_points": Constant(1.0, ""),
    "moving_map": Constant(1.0, ""),
    "confirm_llr": Constant(4, ""),
    "sure_llr": Constant(16, ""),
    "tentative_s": Constant(4.0, ""),
    "ghost_s": Constant(0.3, ""),
    "ghost_exponent": Constant(2.5, ""),
    "ghost_m_s": Constant(0.3, ""),
    "ghost_across_m_s": Constant(0.7, ""),
    "ghost_stray": Constant(0.05, ""),
    "ghost_nearer_m": Constant(0.4, ""),
    "ghost_sure_llr": Constant(16, ""),
    "same_body_m": Constant(0.55, ""),
    "wall_odds": Constant(20, ""),
    "shared_angle": Constant(0.15, ""),
    "still_immunity": Constant(3.0, ""),
    "people_m_s": Constant(0.7, ""),
    "still_prior": Constant(1.0, ""),
    "birth_share": Constant(0.3, ""),
}
_KEYS = ("confirm_s", "coast_s", "occluded_s", "still_s", "acceleration_m2_s3", "ghost_share", "body_depth_m")
MODEL = np.dtype([(name, "f8") for name in (*CONSTANTS, *_KEYS, "angle_std_rad")])


def model_of(settings: TrackerSettings, constants: Mapping[str, float]) -> np.ndarray:
    """One record of MODEL. Kernels take it as an argument, since numba's cache would freeze another file's values."""
    values = {name: constant.value for name, constant in CONSTANTS.items()} | dict(constants)
    values |= {key: getattr(settings, key) for key in _KEYS} | {"angle_std_rad": math.radians(settings.angle_std_deg)}
    return np.array([tuple(values[name] for name in MODEL.names or ())], MODEL)
