"""The report's zones: their outlines, their counts over time, and the time spent in them."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from rfsense.core.geometry import MAP_FRAME
from rfsense.core.moving_frames import MovingFrames
from rfsense.core.polygons import middle_of
from rfsense.rig.result import Result
from rfsense.zones.counter import KNOWN_SHARE
from rfsense.zones.usage import Usage, usage_of

_MOST_NAMED = 8


def zone_data(result: Result, stamps_s: np.ndarray) -> dict[str, Any]:
    """Counts are listed where they change, with null for unknown. What rides on a frame is in that frame."""
    rig, counts = result.rig, dict[str, list[Any]]()
    for frame in sorted(result.zones, key=lambda frame: frame.stamp_s):
        for zone in frame.zones:
            rows = counts.setdefault(zone.zone, [])
            if not rows or rows[-1][1] != zone.count:
                rows.append([round(frame.stamp_s - result.origin_s, 2), zone.count])
    zones = [
        _outline(name, zone.polygon, zone.frame) | {"counts": None if zone.ignore else counts.get(name, [])}
        for name, zone in rig.zones.items()
    ]
    moving = MovingFrames([*rig.ignored.frames, *(zone.frame for zone in rig.zones.values())], result.transforms)
    poses: dict[str, list[Any]] = {frame: [] for frame in moving.frames}
    for stamp_s in stamps_s.tolist():
        for name, pose in moving.poses(stamp_s).items():
            if name != MAP_FRAME:
                row = [stamp_s - result.origin_s, *pose.translation[:2], pose.yaw_rad]
                poses[name].append(np.round(row, 2).tolist())
    robot = rig.robot and _outline("", rig.robot.outline, rig.robot.frame)
    return {"zones": zones, "robot": robot, "poses": list(poses.items())}


def _outline(name: str, corners: Sequence[Sequence[float]], frame: str) -> dict[str, Any]:
    middle = middle_of(np.array(corners)).round(2).tolist()
    return {"name": name, "corners": np.round(corners, 3).tolist(), "middle": middle, "frame": frame}


def zone_table(result: Result) -> str:
    header = ("Zone", "Entries", "Most at once", "Occupied", "Unknown", "Time spent", "By whom")
    rows = ["".join(f"<th>{title}</th>" for title in header)]
    for name, usage in usage_of(result.zones).items():
        times = (f"{span_s:.1f} s" for span_s in (usage.occupied_s, usage.unknown_s, sum(usage.spent_s.values())))
        cells = (name, usage.visits, usage.most, *times, _by_whom(usage))
        rows.append("".join(f"<td>{escape(str(cell))}</td>" for cell in cells))
    return "".join(f"<tr>{row}</tr>" for row in rows)


def _by_whom(usage: Usage) -> str:
    spent_s: dict[str, float] = {}
    for track, span_s in usage.spent_s.items():
        who = usage.names.get(track, f"#{track}")
        spent_s[who] = spent_s.get(who, 0.0) + span_s
    longest = sorted(spent_s, key=lambda who: -spent_s[who])
    more = [f"{len(longest) - _MOST_NAMED} more"] if len(longest) > _MOST_NAMED else []
    return ", ".join([*(f"{who} {spent_s[who]:.1f} s" for who in longest[:_MOST_NAMED]), *more])


def describe_zones(result: Result) -> list[str]:
    """A line for each zone, for the terminal."""
    lines = []
    for name, usage in usage_of(result.zones).items():
        line = f"Zone {name}: {usage.visits} entered, occupied for {usage.occupied_s:.1f} s"
        if usage.best_coverage < KNOWN_SHARE:
            line += f"; never known to be empty, since the sensors watch only {usage.best_coverage:.0%} of it"
        elif round(usage.unknown_s, 1):
            line += f", unknown for {usage.unknown_s:.1f} s"
        lines.append(line)
    return lines
