"""rfsense track"""

from __future__ import annotations

from contextlib import nullcontext
from typing import Annotated

import typer

from rfsense.cli.options import MethodOption, ModelOption, OutOption, RigOption, TfOption, TruthOption, chosen_rig
from rfsense.cli.terminal import progress_bars
from rfsense.core.errors import InputError


def track(
    files: Annotated[list[str], typer.Argument(metavar="[SENSOR=]FILE...", help="Recordings or bags.")],
    out: OutOption,
    rig: RigOption = None,
    method: MethodOption = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Use the whole recording for each position.")] = False,
    model: ModelOption = None,
    truth: TruthOption = None,
    tf: TfOption = None,
    bag: Annotated[bool, typer.Option(help="Also write the input, the tracks and TF as a rosbag2.")] = True,
) -> None:
    """Track people in recordings, and write tracks.csv, report.html and a bag."""
    from rfsense.cli.earlier_output import BAG_NAME, Results
    from rfsense.cli.results import print_summary, write_results
    from rfsense.io.bag import BagWriter, is_bag
    from rfsense.io.output import filling
    from rfsense.io.trajectories import find_truth
    from rfsense.report import PointSample
    from rfsense.running import offline

    chosen = chosen_rig(rig, method, model)
    recordings = chosen.assign_files(files)
    paths = list(dict.fromkeys(path for paths in recordings.values() for path in paths))
    for path in tf or ():
        if not is_bag(path):
            raise InputError(path, "is no bag; --tf takes a bag that holds /tf")
    inputs = [*paths, *(tf or ()), *([truth] if truth else [])]
    tables = ["tracks.csv", "zones.csv"] if chosen.zones else ["tracks.csv"]
    for path in inputs:
        if path.resolve() in [(out / name).resolve() for name in tables]:
            raise InputError(path, "would be overwritten; choose another --out")
    earlier = Results(out, inputs, bag)
    earlier.receipt.check(*tables)
    true_paths, points = find_truth(truth, paths), PointSample()

    with filling(out, earlier.receipt, earlier.stale) as scratch:
        writing = BagWriter(scratch / BAG_NAME, result=True) if earlier.writes_bag else nullcontext()
        with progress_bars([f"Tracking {name}" for name in recordings]) as bars, writing as writer:
            progress = dict(zip(recordings, bars, strict=True))
            result = offline.track(
                chosen, recordings, smooth, tf_bags=tf or (), bag=writer, progress=progress, watch=points.add
            )
        title = ", ".join(path.name for path in paths[:3]) + (f" and {len(paths) - 3} more" if len(paths) > 3 else "")
        scored = write_results(scratch, title, result, points, true_paths)
    print_summary(out, result, scored)
