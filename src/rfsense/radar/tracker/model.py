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
    "body_m": Constant(0.168, ""),
    "limbs_m_s": Constant(0.466, ""),
    "sway_m_s": Constant(0.152, ""),
    "glint_m": Constant(0.0299, ""),
    "glint_m_s": Constant(0.0886, ""),
    "fade": Constant(0.377, ""),
 "tentative_still_s": Constant(9.75, ""),
 "furniture_hits": Constant(0.0537, ""),
 "ghost_most": Constant(29.5, ""),
 "clutter_prior_frames": Constant(22.0, ""),
 "moving_prior_frames": Constant(60.0, ""),
 "birth_llr": Constant(0.99, ""),
 "shadow_depth": Constant(7.33, ""),
 "ghost_floor": Constant(1.27, ""),
 "same_body_power": Constant(9.77, ""),
 "rate_decay": Constant(0.0492, ""),
    "count_memory_s": Constant(0.73, ""),
    "least_points_s": Constant(4.97, ""),
    "shadow_m": Constant(0.295, ""),
    "still_m_s": Constant(0.247, ""),
    "stopping_s": Constant(0.223, ""),
    "search_m": Constant(0.133, ""),
    "still_agility": Constant(0.271, ""),
    "map_memory_s": Constant(274.0, ""),
    "map_prior_frames": Constant(1.06, ""),
    "static_area_m2": Constant(2.01, ""),
    "static_floor": Constant(5.49, ""),
    "map_leak": Constant(0.0798, ""),
    "map_halo": Constant(0.0166, ""),
    "static_m_s": Constant(0.064, ""),
    "ego_multipath": Constant(0.0359, ""),
    "clutter_m_s": Constant(1.02, ""),
    "clutter_points": Constant(1.43, ""),
    "moving_map": Constant(2.48, ""),
    "confirm_llr": Constant(4.47, ""),
    "sure_llr": Constant(84.3, ""),
    "tentative_s": Constant(1.82, ""),
    "ghost_s": Constant(0.319, ""),
    "ghost_exponent": Constant(3.45, ""),
    "ghost_m_s": Constant(0.0313, ""),
    "ghost_across_m_s": Constant(1.11, ""),
    "ghost_stray": Constant(0.0433, ""),
    "ghost_nearer_m": Constant(0.598, ""),
    "ghost_sure_llr": Constant(34.3, ""),
    "same_body_m": Constant(0.578, ""),
    "wall_odds": Constant(30.7, ""),
    "shared_angle": Constant(0.757, ""),
    "still_immunity": Constant(5.0, ""),
    "people_m_s": Constant(0.825, ""),
    "still_prior": Constant(1.34, ""),
    "birth_share": Constant(0.128, ""),
}
_KEYS = ("confirm_s", "coast_s", "occluded_s", "still_s", "acceleration_m2_s3", "ghost_share", "body_depth_m")
MODEL = np.dtype([(name, "f8") for name in (*CONSTANTS, *_KEYS, "angle_std_rad")])


def model_of(settings: TrackerSettings, constants: Mapping[str, float]) -> np.ndarray:
    """One record of MODEL. Kernels take it as an argument, since numba's cache would freeze another file's values."""
    values = {name: constant.value for name, constant in CONSTANTS.items()} | dict(constants)
    values |= {key: getattr(settings, key) for key in _KEYS} | {"angle_std_rad": math.radians(settings.angle_std_deg)}
    return np.array([tuple(values[name] for name in MODEL.names or ())], MODEL)
