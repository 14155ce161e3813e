"""rfsense inspect"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rfsense.cli.terminal import print_rows
from rfsense.core.errors import InputError


def inspect(
    file: Annotated[Path, typer.Argument(help="A recording, a bag or a radar's .cfg.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say what a file holds."""
    facts = _plain(describe(file))
    if as_json:
        print(json.dumps(facts))
        return
    rows: dict[str, Any] = {}
    for key, value in facts.items():
        rows |= {f"{key}: {name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    print_rows({key: f"{value:.6g}" if isinstance(value, float) else value for key, value in rows.items()})


def _plain(facts: dict[str, Any]) -> dict[str, Any]:
    """NumPy's values as Python's, and null for NaN, which JSON lacks."""
    text = json.dumps(facts, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    return dict(json.loads(text, parse_constant=lambda _name: None))


def describe(path: Path) -> dict[str, Any]:
    from rfsense.io.bag import is_bag
    from rfsense.io.foreign import likely_content
    from rfsense.rig.kinds import known_kinds, pipeline_for

    if not path.exists():
        raise InputError(path, "no such file; check the path")
    if path.is_file() and not path.stat().st_size:
        raise InputError(path, "is empty")
    if is_bag(path):
        return _describe_bag(path)
    # A table of tracks would pass for a radar's points.
    for kind in sorted(known_kinds(), key=lambda kind: kind != "tracks"):
        if (facts := pipeline_for(kind).inspect(path)) is not None:
            return facts
    found = likely_content(path) if path.is_file() else None
    raise InputError(path, found or f"is in no format that rfsense reads{_beginning(path)}; docs/formats.md lists them")


def _beginning(path: Path) -> str:
    from rfsense.io.text import Lines, is_text

    if path.is_dir():
        names = sorted(file.name for file in path.iterdir())
        return f": it holds {', '.join(names[:4]) or 'nothing'}{' and more' * (len(names) > 4)}"
    if not path.is_file() or not is_text(path):
        return ""
    first = next((line.strip()[:80] for line in Lines(path) if line.strip()), "")
    return f": it is text that starts with {first!r}, and a table of points needs a header with x and y"


def _describe_bag(path: Path) -> dict[str, Any]:
    import numpy as np

    from rfsense.core.wild_stamps import without_wild_stamps
    from rfsense.io.bag import BagReader
    from rfsense.io.messages.points import POINTS

    with BagReader(path) as bag:
        made = ("/detections", "/obstacles", "/clearing")
        clouds = [topic for topic in bag.topics_of(POINTS) if not topic.endswith(made)] or bag.scan_topics()
        facts: dict[str, Any] = {"frames": max(bag.counts.values(), default=0)}
        if clouds:
            stamps_s, points, has_doppler = [], 0, False
            topic_frames = ((frame for _, frame in bag.read({topic: POINTS})) for topic in clouds)
            for frame in (frame for frames in topic_frames for frame in without_wild_stamps(frames, path)):
                stamps_s.append(frame.stamp_s)
                points, has_doppler = points + len(frame.points), has_doppler or np.isfinite(frame.points[:, 3]).any()
            facts = {"frames": len(stamps_s), "points": points, "has_doppler": has_doppler}
            facts["duration_s"] = round(max(stamps_s, default=0) - min(stamps_s, default=0), 3)
        topics = {topic: f"{bag.counts[topic]} × {bag.topics[topic]}" for topic in sorted(bag.topics)}
        return {"format": "rosbag1" if bag.is_ros1 else "rosbag2", **facts, "skipped": bag.skipped, "topics": topics}
