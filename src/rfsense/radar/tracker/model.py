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
    spread: float = 1.0
    fitted: bool = True  # else `meaning` says where it comes from


CONSTANTS = {
    "body_m": Constant(0.128, "", 0.4),
    "limbs_m_s": Constant(0.211, "", 0.6),
    "sway_m_s": Constant(0.108, ""),
    "glint_m": Constant(0.0676, ""),
    "glint_m_s": Constant(0.152, ""),
    "fade": Constant(0.292, "", 0.6),
 "tentative_still_s": Constant(3.49, ""),
 "furniture_hits": Constant(0.0233, ""),
 "ghost_most": Constant(24.7, ""),
 "clutter_prior_frames": Constant(13.9, ""),
 "moving_prior_frames": Constant(71.0, ""),
 "birth_llr": Constant(0.506, ""),
 "shadow_depth": Constant(5.26, ""),
 "ghost_floor": Constant(3.03, ""),
 "same_body_power": Constant(4.17, ""),
 "rate_decay": Constant(0.0522, ""),
    "count_memory_s": Constant(0.428, ""),
    "least_points_s": Constant(9.4, ""),
    "shadow_m": Constant(0.443, "", 0.6),
    "still_m_s": Constant(0.162, "", 0.6),
    "stopping_s": Constant(0.18, ""),
    "search_m": Constant(1.06, ""),
    "still_agility": Constant(0.365, ""),
    "map_memory_s": Constant(269.0, ""),
    "map_prior_frames": Constant(2.44, ""),
    "static_area_m2": Constant(5.92, ""),
    "static_floor": Constant(3.83, ""),
    "map_leak": Constant(0.0761, ""),
    "map_halo": Constant(0.0337, ""),
    "static_m_s": Constant(0.0932, ""),
    "ego_multipath": Constant(0.0244, ""),
    "clutter_m_s": Constant(2.21, ""),
    "clutter_points": Constant(1.25, ""),
    "moving_map": Constant(11.0, ""),
    "confirm_llr": Constant(6.54, "", 0.6),
    "sure_llr": Constant(34.2, ""),
    "tentative_s": Constant(0.335, ""),
    "ghost_s": Constant(0.271, ""),
    "ghost_exponent": Constant(8.18, "", 0.6),
    "ghost_m_s": Constant(0.182, ""),
    "ghost_across_m_s": Constant(2.71, ""),
    "ghost_stray": Constant(0.058, ""),
    "ghost_nearer_m": Constant(0.256, ""),
    "ghost_sure_llr": Constant(119.0, ""),
    "same_body_m": Constant(0.457, "", 0.4),
    "wall_odds": Constant(40.9, ""),
    "shared_angle": Constant(0.649, ""),
    "still_immunity": Constant(7.24, ""),
    "people_m_s": Constant(0.908, ""),
    "still_prior": Constant(0.323, ""),
    "still_memory_s": Constant(0.181, ""),
    "walker_damping": Constant(1.02, ""),
    "range_power": Constant(1.07, ""),
    "tentative_shadow": Constant(0.0788, ""),
    "return_m": Constant(2.21, "", 0.4),
    "drift_s": Constant(0.459, ""),
    "still_visible": Constant(5.19, ""),
    "still_points": Constant(0.159, ""),
    "furniture_power": Constant(1.49, ""),
    "birth_still": Constant(0.583, ""),
    "lost_llr": Constant(32.3, ""),
    "birth_share": Constant(0.0316, ""),
}
_KEYS = ("confirm_s", "coast_s", "occluded_s", "still_s", "memory_s", "acceleration_m2_s3", "ghost_share", "body_depth_m")
MODEL = np.dtype([(name, "f8") for name in (*CONSTANTS, *_KEYS, "angle_std_rad")])


def model_of(settings: TrackerSettings, constants: Mapping[str, float]) -> np.ndarray:
    """One record of MODEL. Kernels take it as an argument, since numba's cache would freeze another file's values."""
    values = {name: constant.value for name, constant in CONSTANTS.items()} | dict(constants)
    values |= {key: getattr(settings, key) for key in _KEYS} | {"angle_std_rad": math.radians(settings.angle_std_deg)}
    return np.array([tuple(values[name] for name in MODEL.names or ())], MODEL)
