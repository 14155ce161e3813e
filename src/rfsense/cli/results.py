"""What `track` and `demo` leave behind and print."""

from __future__ import annotations

import logging
from collections import Counter
from pathlib import Path

from rfsense.cli.terminal import print_rows, printable
from rfsense.core.errors import RfsenseError
from rfsense.evaluate import Score, score
from rfsense.io.output import write_csv
from rfsense.io.trajectories import Trajectories, on_clock_of, write_tracks
from rfsense.report import PointSample, write_report
from rfsense.report.summary import describe_score, describe_tracks, span_of_updates
from rfsense.report.zones import describe_zones
from rfsense.rig.result import Result
from rfsense.zones.usage import event_rows

_log = logging.getLogger(__name__)


def write_results(folder: Path, title: str, result: Result, points: PointSample, truth: Trajectories) -> Score | None:
    write_tracks(folder / "tracks.csv", result.people, result.origin_s)
    if result.rig.zones:
        write_csv(folder / "zones.csv", event_rows(result.zones, result.origin_s))
    uses = Counter(name for findings in result.findings.values() for name in findings.tables)
    for sensor, findings in result.findings.items():
        for name, rows in findings.tables.items():
            write_csv(folder / (name if uses[name] == 1 else f"{sensor}_{name}"), rows)
    scored = None
    if truth and result.people:
        first_s, last_s = span_of_updates(result.people)
        truth = on_clock_of(truth, first_s, last_s, result.origin_s)
        try:
            scored = score(result.people, truth)
        except RfsenseError as error:
            _log.warning("the tracks are not scored: %s (see 'rfsense evaluate')", error)
    write_report(folder / "report.html", title, result, points, truth, scored)
    return scored


def print_summary(folder: Path, result: Result, scored: Score | None) -> None:
    rows = describe_tracks(result.people)
    if scored:
        rows |= {label: value for label, value in describe_score(scored).items() if "50th" in label or label == "MOTA"}
    print_rows(rows)
    for line in describe_zones(result):
        print(printable(line))
    for sensor, findings in result.findings.items():
        for note in findings.notes:
            print(printable(f"{sensor}: {note}"))
    zones = f", {folder / 'zones.csv'}" if result.rig.zones else ""
    print(printable(f"Wrote {folder / 'tracks.csv'}{zones} and {folder / 'report.html'}"))
