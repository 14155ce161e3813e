"""rfsense doctor"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import typer

from rfsense.cli.options import RigOption
from rfsense.cli.terminal import printable

_IMPORT_TIMEOUT_S = 120


class Finding(NamedTuple):
    subject: str
    state: str
    cure: str = ""  # empty if all is well
    needed: bool = False  # by the rig that was named


def doctor(rig: RigOption = None) -> None:
    """Check ROS, the messages, serial ports, UHD and PyTorch. With a rig, fail if it needs what is missing."""
    from rfsense.rig import load_rig

    sensors = list(load_rig(rig).sensors.values()) if rig else []
    ports = [str(port) for s in sensors for key in ("cli_port", "data_port") if (port := getattr(s, key, None))]
    findings = [
        *_ros(needed=bool(rig)),
        *_ports(ports),
        _uhd(needed=any(sensor.usrp.device for sensor in sensors if hasattr(sensor, "usrp"))),
        _torch(needed=any(getattr(sensor, "model", None) for sensor in sensors)),
    ]
    for finding in findings:
        print(printable(f"{'MISSING' if finding.cure else 'ok':<8} {finding.subject}: {finding.state}"))
        if finding.cure:
            print(printable(f"{'':<8} {finding.cure}"))
    if any(finding.cure and finding.needed for finding in findings):
        raise typer.Exit(1)


def _try(code: str) -> tuple[bool, str]:
    """Run an import in a process of its own, since a mismatched binary can crash. Gives its last line."""
    try:
        run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=_IMPORT_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return False, "the import hangs"
    if "_ARRAY_API" in run.stderr:
        return False, "built for NumPy 1, but NumPy 2 is installed"
    lines = (run.stderr if run.returncode else run.stdout).strip().splitlines()
    return not run.returncode, lines[-1] if lines else "the import crashed"


def _ros(needed: bool) -> Iterator[Finding]:
    works, said = _try("import rclpy.utilities as u; print(u.get_rmw_implementation_identifier())")
    cure = "Source /opt/ros/DISTRO/setup.bash, or use ./run in a checkout. Only `up`, `demo` and the nodes need it."
    state = f"{os.environ.get('ROS_DISTRO', 'Jazzy wheels')}, {said}, domain {os.environ.get('ROS_DOMAIN_ID', '0')}"
    yield Finding("ROS 2", state if works else said, "" if works else cure, needed)
    works, said = _try(
        "import rfsense_msgs.msg as r, tf2_msgs.msg as t\n"
        "for message in r.TrackArray, t.TFMessage: type(message).__import_type_support__()\n"
        "print('built')"
    )
    cure = "Run colcon build and source install/setup.bash, or use ./run in a checkout."
    yield Finding("Messages", said, "" if works else cure, needed)


def _ports(named: list[str]) -> Iterator[Finding]:
    """Lists the ports, and opens none."""
    from serial.tools.list_ports import comports

    ports = named or sorted(port.device for port in comports() if port.vid is not None)
    if not ports:
        yield Finding("Serial ports", "none on USB", "For a TI radar, plug it in and look in /dev/serial/by-id.")
    for port in ports:
        if not Path(port).exists():
            yield Finding(port, "no such port", "Plug the radar in, and take its names from /dev/serial/by-id.", True)
        elif not os.access(port, os.R_OK | os.W_OK):
            cure = "Run 'sudo usermod -aG dialout $USER', then log in again."
            yield Finding(port, "no permission", cure, bool(named))
        else:
            yield Finding(port, "can be read and written")


def _uhd(needed: bool) -> Finding:
    works, said = _try("import uhd; print(getattr(uhd, '__version__', 'installed'))")
    cure = "For USRPs: 'sudo apt-get install python3-uhd', and use the system's Python with its own NumPy."
    return Finding("UHD", said, "" if works else cure, needed)


def _torch(needed: bool) -> Finding:
    works, said = _try(
        "import torch; print(torch.__version__, 'with a GPU' if torch.cuda.is_available() else 'on CPU')"
    )
    return Finding("PyTorch", said, "" if works else "For gait identification: 'pip install torch'.", needed)
