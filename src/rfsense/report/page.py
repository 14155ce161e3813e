"""Assembles the page. Users' text enters only escaped, or as JSON that the script draws as text."""

from __future__ import annotations

import base64
import hashlib
import io
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from rfsense.evaluate import Score
from rfsense.io.output import replacing
from rfsense.io.trajectories import Trajectories
from rfsense.report.plan import plan_data
from rfsense.report.points import PointSample
from rfsense.report.summary import describe_score, describe_tracks
from rfsense.report.zones import zone_table
from rfsense.rig.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _asset(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


def _tiles(rows: Mapping[str, str]) -> str:
    return "".join(f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>" for label, value in rows.items())


def _figure(title: str, figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110, bbox_inches="tight")
    image = f'<img alt="{escape(title)}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    return f"<figure>{image}<figcaption>{escape(title)}</figcaption></figure>"


def _sensor_sections(result: Result) -> str:
    sections = []
    for name, findings in result.findings.items():
        sensor, paths = result.rig.sensor(name), result.files[name]
        facts = {"Type": sensor.type, "Method": sensor.method, **describe_tracks(result.tracks[name])}
        files = ", ".join(path.name for path in paths[:6]) + (" and more" if len(paths) > 6 else "")
        notes = "".join(f"<p>{escape(note)}</p>" for note in [files, *findings.notes])
        figures = "".join(_figure(title, figure) for title, figure in findings.figures.items())
        sections.append(f"<section><h2>Sensor {escape(name)}</h2><dl>{_tiles(facts)}</dl>{notes}{figures}</section>")
    return "\n".join(sections)


def write_report(
    path: Path, title: str, result: Result, points: PointSample, truth: Trajectories, score: Score | None
) -> None:
    """`truth` is on the result's clock, and may be empty."""
    script = "".join(map(_asset, ("report.js", "zones.js", "controls.js")))
    data = json.dumps(plan_data(result, points, truth, score), separators=(",", ":"))
    page = Template(_asset("report.html")).substitute(
        title=escape(title),
        summary=_tiles(describe_tracks(result.people)),
        score=_tiles(describe_score(score)) if score else "",
        score_hidden="" if score else "hidden",
        zones=zone_table(result),
        zones_hidden="" if result.zones else "hidden",
        sensors=_sensor_sections(result),
        data=data.replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
