"""rfsense calibrate"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfsense.cli.options import TfOption
from rfsense.cli.terminal import printable, progress_bars
from rfsense.core.errors import InputError, RfsenseError

if TYPE_CHECKING:
    from rfsense.calibration.rig import Calibration
    from rfsense.rig import Rig


def calibrate(
    files: Annotated[list[str], typer.Argument(metavar="[SENSOR=]FILE...", help="Recordings or bags of one walk.")],
    rig: Annotated[Path, typer.Option(help="The rig file, with `unknown` for what is sought.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The new rig. Its picture goes beside it.", show_default=False)],
    odometry: Annotated[
        Path | None, typer.Option(help="The path of a robot that drove in place of a walker: a bag, CSV or TUM.")
    ] = None,
    topic: Annotated[str | None, typer.Option(help="The odometry's topic, if the bag has several.")] = None,
    same_clock: Annotated[bool, typer.Option("--same-clock", help="Keep the rig's clock offsets.")] = False,
    tf: TfOption = None,
) -> None:
    """Find radars' poses and Wi-Fi receivers' positions from a walk, or an array's phases from reference recordings."""
    from rfsense.calibration.rig import calibrate_from_walk, read_odometry, unknown_sensors
    from rfsense.cli.earlier_output import calibration_receipt
    from rfsense.io.output import filling
    from rfsense.rig import load_rig, save_rig

    old = load_rig(rig)
    recordings = old.assign_files(files)
    picture = out.with_name(f"{out.stem}-calibration.png")
    _check_output(out, [*(path for paths in recordings.values() for path in paths), *([odometry] if odometry else [])])
    if topic and not odometry:
        raise RfsenseError("--topic names a topic of the bag that --odometry gives; add that")
    unknown, receipt = unknown_sensors(old), calibration_receipt(out)
    receipt.check(out.name)
    if not any(name in recordings for name in unknown):
        with filling(out.parent, receipt) as scratch:
            written = _calibrate_alone(old, recordings, unknown, scratch / out.name, out.parent)
        print(printable(f"Wrote {' and '.join(map(str, written))}"))
        return
    receipt.check(picture.name)

    from rfsense.calibration.picture import save_picture

    path = read_odometry(odometry, topic) if odometry else None
    with progress_bars([f"Tracking {name}" for name in recordings]) as bars:
        progress = dict(zip(recordings, bars, strict=True))
        result = calibrate_from_walk(old, recordings, path, same_clock=same_clock, tf_bags=tf or (), progress=progress)
    with filling(out.parent, receipt) as scratch:
        save_picture(result.rig, result.fits, scratch / picture.name)
        save_rig(result.rig, scratch / out.name, out.parent)
    print("\n".join(_summary(result)))
    print(printable(f"Wrote {out} and {picture}"))


def _check_output(out: Path, inputs: list[Path]) -> None:
    if out.is_dir():
        raise InputError(out, f"is a folder; --out names the new rig file, such as {out / 'rig.yaml'}")
    if any(out.resolve() == path.resolve() for path in inputs):
        raise InputError(out, "is a recording and would be overwritten; choose another --out")


def _calibrate_alone(
    rig: Rig, recordings: dict[str, list[Path]], unknown: list[str], out: Path, final_folder: Path
) -> list[Path]:
    """With no walk to fit, the files are an array's reference recordings. Returns what will be written."""
    from rfsense.pipeline import Pipeline
    from rfsense.rig import save_rig
    from rfsense.rig.kinds import pipeline_for

    for name in recordings:
        if type(pipeline_for(rig.sensor(name).type)).calibrate is Pipeline.calibrate:
            cure = "write `pose: unknown` for a radar, or `receivers: unknown` for Wi-Fi"
            cure = f"add the recording of the sensor that is unknown, as in {unknown[0]}=FILE" if unknown else cure
            raise InputError(rig.path or "the rig", f"nothing of '{name}' is unknown; {cure}")
    written = [out]
    for name, paths in recordings.items():
        sensor = rig.sensor(name)
        changes = pipeline_for(sensor.type).calibrate(name, sensor, paths, out)
        rig = rig.with_sensor(name, **changes)
        written += [value for value in changes.values() if isinstance(value, Path)]
        left = ", ".join(f"{key} {value:g}" for key, value in rig.sensor(name).uncertainty.items())
        print(f"{name}: calibrated from {len(paths)} recording{'s' * (len(paths) > 1)}; error left: {left}")
    save_rig(rig, out, final_folder)
    return [final_folder / path.name for path in written]


def _summary(result: Calibration) -> list[str]:
    from rfsense.calibration.radar_pose import RadarFit
    from rfsense.calibration.walk import STEP_S

    lines = []
    for name, fit in result.fits.items():
        sensor = result.rig.sensor(name)
        keys = sensor.model_dump()
        if isinstance(fit, RadarFit):
            found, values = fit.alignment, keys["pose"]
            lines.append(
                f"{name}: {found.misfit:.2f} m from the reference (median) over {found.samples * STEP_S:.0f} s"
            )
        else:
            places = enumerate(keys["receivers"], 1)
            values = {f"rx{k}_{axis}": place[i] for k, place in places for i, axis in enumerate("xy")}
            lines.append(
                f"{name}: Doppler fits to {fit.misfit:.2f} m/s (median) over {len(fit.times_s) * STEP_S:.0f} s"
            )
        values |= {"clock_offset_s": sensor.clock_offset_s}
        lines += [f"  {key:<15}{values[key]:9.3f} +- {std:g}" for key, std in sensor.uncertainty.items()]
    return lines
