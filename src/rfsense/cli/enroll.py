"""rfsense enroll"""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfsense.cli.options import MethodOption, RigOption
from rfsense.cli.terminal import printable, progress_bars
from rfsense.core.errors import InputError, RfsenseError

if TYPE_CHECKING:
    from rfsense.core.progress import Progress
    from rfsense.gait.model import ModelCard
    from rfsense.gait.walker import Walk
    from rfsense.rig import Rig


def enroll(
    files: Annotated[
        list[str],
        typer.Argument(metavar="NAME=FILE...", help="Radar recordings or bags, each of one person walking alone."),
    ],
    out: Annotated[Path, typer.Option(help="The folder to write the model to.", show_default=False)],
    rig: RigOption = None,
    sensor: Annotated[str | None, typer.Option(help="The radar that recorded them, if the rig has several.")] = None,
    method: MethodOption = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same model.")] = 0,
    int8: Annotated[bool, typer.Option("--int8", help="Store the network's weights in 8 bits.")] = False,
) -> None:
    """Learn people's gaits, so that `track --model` can name them."""
    from rfsense.cli.earlier_output import model_receipt
    from rfsense.gait import require_torch
    from rfsense.io.output import filling
    from rfsense.rig import load_rig

    require_torch()
    from rfsense.gait.enrolment import enrol
    from rfsense.gait.model import save_model

    recordings = _files_by_person(files)
    chosen = load_rig(rig)
    name = _radar_in(chosen, sensor)
    radar: Any = chosen.overridden(method).sensor(name)
    if out.exists() and not out.is_dir():
        raise InputError(out, "is a file, and a model is a folder; choose another --out")

    # Opened first, so that a folder that cannot be written costs no training.
    with filling(out, model_receipt(out)) as scratch:
        with progress_bars(["Tracking", "Training"]) as (tracking, training):
            walks = _walks(name, radar, recordings, tracking)
            model = enrol(
                walks,
                "paper" if radar.method == "paper" else "default",
                seed=seed,
                int8=int8,
                radar_settings=_record_of(radar),
                progress=training,
            )
        save_model(model, scratch)
    # A model suits the tracker and the mounting that it was enrolled with.
    options = [*(["--rig", str(rig)] if rig else []), *(["--method", method] if method else [])]
    file = f"{name}=FILE" if len(chosen.sensors) > 1 else "FILE"
    usage = shlex.join(["rfsense", "track", *options, "--model", str(out), file, "--out", "DIR"])
    print(printable(f"{_confusion_table(model.card)}\n\nWrote {out}. Use it with: {usage}"))


def _files_by_person(arguments: Sequence[str]) -> dict[str, list[Path]]:
    """A bare file goes to the person who was named last, so that `ada=walk*.csv` works where the shell expands it."""
    from rfsense.core.limits import check_limit
    from rfsense.gait.names import MAX_PEOPLE, check_names

    files: dict[str, list[Path]] = {}
    owners: dict[Path, str] = {}
    person = None
    for argument in arguments:
        name, equals, rest = argument.partition("=")
        named = bool(equals) and not Path(argument).exists()
        person, path = (name.strip(), Path(rest).expanduser()) if named else (person, Path(argument))
        if person is None:
            raise InputError(path, f"say who walks in it, as in ada={argument}")
        if (named and not rest) or not path.exists():
            raise InputError(path if rest or not named else argument, "no such file; check the path")
        if path.resolve() in owners:
            problem = f"is given for '{owners[path.resolve()]}' and again for '{person}'; give each recording once"
            raise InputError(path, problem)
        owners[path.resolve()] = person
        files.setdefault(person, []).append(path)
    check_limit("people", len(files), MAX_PEOPLE)
    try:
        check_names(list(files))
    except ValueError as error:
        raise RfsenseError(f"{error}, as in ada=walk.csv") from None
    return files


def _radar_in(rig: Rig, wanted: str | None) -> str:
    radars = [name for name, sensor in rig.sensors.items() if sensor.type == "radar"]
    if wanted is not None and rig.sensor(wanted).type != "radar":
        raise RfsenseError(f"sensor '{wanted}' is no radar, and only a radar sees gait")
    if wanted is None and len(radars) != 1:
        cure = f"choose one of {', '.join(radars)} with --sensor" if radars else "only a radar sees gait"
        raise RfsenseError(f"{rig.path} has {len(radars) or 'no'} radars; {cure}")
    return wanted or radars[0]


def _walks(name: str, radar: Any, recordings: dict[str, list[Path]], progress: Progress) -> dict[str, list[Walk]]:
    """Each file is tracked by itself, by a radar that stands still."""
    from rfsense.core.geometry import MAP_FRAME
    from rfsense.core.settings import Pose
    from rfsense.gait.walker import find_walk
    from rfsense.radar.stages import RadarTracker
    from rfsense.rig.recording import read_values

    placed = radar if isinstance(radar.pose, Pose) else radar.model_copy(update={"pose": Pose()})
    if placed is not radar or radar.pose.parent != MAP_FRAME:  # then the walks are not in the map, as the area is
        placed = placed.model_copy(update={"area": None})
    jobs = [(person, path) for person, paths in recordings.items() for path in paths]
    walks: dict[str, list[Walk]] = {person: [] for person in recordings}
    for done, (person, path) in enumerate(jobs):
        frames = read_values(name, radar, [path], lambda share, done=done: progress((done + share) / len(jobs)))  # type: ignore[misc]
        walks[person].append(find_walk(map(RadarTracker(name, placed).step, frames), str(path)))
    return walks


def _record_of(radar: Any) -> dict[str, Any]:
    """The keys that shape a track's points. Paths and ports stay out of a model, which may be passed on."""
    record: dict[str, Any] = radar.model_dump(mode="json", include={"method", "pose", "rate_hz", "tracker"})
    return record | {"cfg": radar.cfg and radar.cfg.name}


def _confusion_table(card: ModelCard) -> str:
    right, total = sum(row[index] for index, row in enumerate(card.confusion)), sum(map(sum, card.confusion))
    label_width, widths = max(map(len, card.people)), [max(len(name), 4) for name in card.people]

    def line(label: str, cells: Sequence[object], last: str) -> str:
        return "  ".join([label.ljust(label_width), *(f"{c:>{w}}" for c, w in zip(cells, widths, strict=True)), last])

    window_s = card.window_frames / card.radar.rate_hz
    lines = [
        f"Confusion matrix of single {window_s:.1f} s windows of held-out time (rows: who walked; columns: the answer)",
        "",
    ]
    lines.append(line("", card.people, "right"))
    for index, (name, row) in enumerate(zip(card.people, card.confusion, strict=True)):
        lines.append(line(name, row, f"{row[index] / max(sum(row), 1):5.0%}"))
    return "\n".join(
        [*lines, "", f"{right / total:.1%} of {total} windows are right. Along a track, evidence adds up."]
    )
