"""The picture that lets a user judge a calibration at a glance: a row for each sensor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from rfsense.calibration.radar_pose import RadarFit
from rfsense.calibration.receivers import ReceiverFit
from rfsense.calibration.walk import STEP_S
from rfsense.io.output import replacing
from rfsense.rig import Rig

_REFERENCE, _OWN = "0.55", "tab:orange"


def save_picture(rig: Rig, fits: Mapping[str, RadarFit | ReceiverFit], path: Path) -> None:
    figure = Figure(figsize=(12, 4.6 * len(fits)), layout="constrained")
    rows = figure.subplots(len(fits), 2, squeeze=False, width_ratios=(2, 3))
    for (name, fit), (plan, series) in zip(fits.items(), rows, strict=True):
        if isinstance(fit, RadarFit):
            _draw_radar(name, fit, plan, series)
        else:
            _draw_receivers(name, fit, plan, series)
        _draw_devices(rig, plan)
        plan.set(title=f"{name}: the ellipse is two standard deviations", xlabel="x (m)", ylabel="y (m)")
        plan.set_aspect("equal", "datalim")
        plan.margins(0.12)
        series.set_xlabel("time (s)")
        for axes in (plan, series):
            axes.grid(alpha=0.3)
            axes.legend(loc="upper right", fontsize="small")
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)


def _broken(times_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NaN after each gap, so that no line crosses it."""
    return np.where(np.diff(times_s, prepend=times_s[0]) > 3 * STEP_S, np.nan, values)


def _draw_path(plan: Axes, times_s: np.ndarray, path: np.ndarray, colour: str, label: str) -> None:
    plan.plot(_broken(times_s, path.real), path.imag, color=colour, linewidth=0.8, label=label)


def _draw_ellipse(plan: Axes, place: complex, std_x_m: float, std_y_m: float) -> None:
    plan.add_patch(Ellipse((place.real, place.imag), 4 * std_x_m, 4 * std_y_m, color=_OWN, alpha=0.5))


def _draw_radar(name: str, fit: RadarFit, plan: Axes, series: Axes) -> None:
    found = fit.alignment
    _draw_path(plan, found.times_s, found.reference, _REFERENCE, "reference")
    _draw_path(plan, found.times_s, found.own, _OWN, name)
    _draw_ellipse(plan, found.place, fit.uncertainty["x"], fit.uncertainty["y"])
    series.plot(found.times_s - found.times_s[0], _broken(found.times_s, found.gaps_m), color=_OWN, linewidth=0.7)
    series.axhline(found.misfit, color="black", label=f"median {found.misfit:.2f} m")
    series.set(title="distance between the two tracks", ylabel="m", ylim=(0, 1))


def _draw_receivers(name: str, fit: ReceiverFit, plan: Axes, series: Axes) -> None:
    _draw_path(plan, fit.times_s, fit.positions, _REFERENCE, "reference")
    times_s = fit.times_s - fit.times_s[0]
    for link, place in enumerate(fit.places):
        _draw_ellipse(plan, place, *fit.stds_m[link])
        series.plot(times_s, fit.measured_m_s[:, link], ".", color=f"C{link}", markersize=2)
        expected = _broken(fit.times_s, fit.expected_m_s[:, link])
        series.plot(times_s, expected, color=f"C{link}", linewidth=0.8, label=f"{name}_rx{link + 1}")
    series.set(title="growth of the echo's path: measured (dots) and fitted (lines)", ylabel="m/s")


def _draw_devices(rig: Rig, plan: Axes) -> None:
    for device in rig.devices():
        if device.parent != "map" or device.role == "antenna":
            continue
        x, y, _ = device.transform.translation
        plan.plot(x, y, "k^" if device.role == "transmitter" else "k.", markersize=6)
        plan.annotate(device.frame, (x, y), (5, 5), textcoords="offset points", fontsize="small")
        if device.role == "radar":
            yaw_rad = device.transform.yaw_rad
            plan.arrow(x, y, 0.6 * math.cos(yaw_rad), 0.6 * math.sin(yaw_rad), head_width=0.1, color="black")
