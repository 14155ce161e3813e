"""rfsense simulate"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from rfsense.cli.options import OutOption
from rfsense.cli.terminal import printable, progress_bars

_SCENES = ", ".join(sorted(path.stem for path in (Path(__file__).parents[1] / "sim" / "scenes").glob("*.yaml")))
SceneArgument = Annotated[str, typer.Argument(help=f"A scene file, or one of {_SCENES}.")]


def simulate(
    scene: SceneArgument,
    out: OutOption,
    seed: Annotated[int | None, typer.Option(min=0, help="Seeds the noise, in place of the scene's seed.")] = None,
) -> None:
    """Simulate a scene, and write its recordings, their rig and the truth."""
    from rfsense.cli.earlier_output import simulation_receipt
    from rfsense.io.output import filling
    from rfsense.sim.scene import load_scene
    from rfsense.sim.simulate import simulate as write_scene

    loaded = load_scene(scene, seed)
    receipt = simulation_receipt(out)
    receipt.check("rig.yaml", "truth.csv")
    with filling(out, receipt) as scratch, progress_bars(["Simulating"]) as (progress,):
        written = write_scene(loaded, scratch, progress, final_folder=out)

    def final(path: Path) -> str:
        return str(out / path.relative_to(scratch))

    words = ["rfsense", "track", "--rig", str(out / "rig.yaml"), "--truth", final(written.truth)]
    words += [word for bag in written.tf_bags for word in ("--tf", final(bag))]
    words += [f"{name}={final(path)}" for name, paths in written.files.items() for path in paths]
    print(printable(f"Wrote {out}. Track it with:\n{shlex.join([*words, '--out', str(out / 'tracked')])}"))
