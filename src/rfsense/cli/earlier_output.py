"""Each command's receipt, and how its output is told by content where a folder has none."""

from __future__ import annotations

import hashlib
import json
import logging
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from rfsense.io.bag import is_bag, is_result_bag
from rfsense.io.receipt import Receipt
from rfsense.io.settings_file import read_as_written
from rfsense.io.trajectories import TRACKS_HEADER, TRACKS_HEADER_V1

_log = logging.getLogger(__name__)

BAG_NAME = "bag"
_BAG_FILES = (f"{BAG_NAME}/metadata.yaml", f"{BAG_NAME}/{BAG_NAME}.mcap")
_HEAD_BYTES = 1 << 16
_NUMBER = rb"(-?\d+\.\d{1,6}|-?[\d.]+e[-+]\d+|nan|-?inf)"  # as `write_csv` spells a float
_TRACKS_ROWS = {
    TRACKS_HEADER_V1: re.compile(rb"%s,\d+(,%s){4},.*(,%s){4}\n" % (_NUMBER, _NUMBER, _NUMBER)),
    TRACKS_HEADER: re.compile(rb"%s,\d+(,%s){4},.*(,%s){5},[\w ]*\n" % (_NUMBER, _NUMBER, _NUMBER)),
}
_TRUTH_ROW = re.compile(rb"\d+\.\d5?,.*(,%s){2}\n" % _NUMBER)  # at 20 Hz
_SIMULATED_ROWS = {
    b"frame,t,x,y,z,doppler,snr": re.compile(rb"\d+,\d+\.\d{6}((,-?\d+\.\d{3}){4},-?\d+\.\d|,{5})\n"),
    b"t,track,x,y": re.compile(rb"%s,.*(,%s){2}\n" % (_NUMBER, _NUMBER)),
    b"t,aoa_deg,doppler1_hz": re.compile(rb"%s(,%s?)+\n" % (_NUMBER, _NUMBER)),
}
_TRANSMITTERS_HEADER = b"name,x,y,distance_m,distance_low_m,distance_high_m,quality\n"
# How much before and after the file that a run writes last its other files may date. Copying shuffles the order.
_RUNNING_S, _COPYING_S = 3600.0, 60.0


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _is_of_one_run(path: Path, last: Path) -> bool:
    return not last.is_file() or -_RUNNING_S < path.stat().st_mtime - last.stat().st_mtime < _COPYING_S


def _is_table(path: Path, header: bytes, row: re.Pattern[bytes]) -> bool:
    if not _head(path).startswith(header):
        return False
    with path.open("rb") as file:
        return all(row.fullmatch(line) for line in islice(iter(lambda: file.readline(_HEAD_BYTES), b""), 1, None))


def _is_result(path: Path) -> bool:
    if path.name == "report.html":
        return all(mark in _head(path) for mark in (b"<title>rfsense: ", b"script-src 'sha256-"))
    if not _is_of_one_run(path, path.with_name("report.html")):
        return False
    if path.name == "tracks.csv":
        return any(_is_table(path, ",".join(header).encode() + b"\n", row) for header, row in _TRACKS_ROWS.items())
    if path.name.endswith("transmitters.csv"):
        return _head(path).startswith(_TRANSMITTERS_HEADER)
    return f"{path.parent.name}/{path.name}" in _BAG_FILES and is_result_bag(path.parent)


class Results:
    """The folder of `track` or `demo`. `stale` is the earlier result, of which nothing may outlast the new one."""

    def __init__(self, out: Path, inputs: Sequence[Path] = (), bag: bool = True) -> None:
        self.receipt = Receipt(out, "report.html", _is_result)
        self.receipt.check("tracks.csv", "report.html")
        read = [path.resolve() for path in inputs]
        self.stale = [name for name in self.receipt.listed if "/" not in name and (out / name).resolve() not in read]
        folder = out / BAG_NAME
        is_input = any(path.is_relative_to(folder.resolve()) for path in read)
        is_ours = all(map(self.receipt.is_free, _BAG_FILES)) and (is_result_bag(folder) or not is_bag(folder))
        self.writes_bag = bag and is_ours and not is_input
        if is_ours and not is_input:
            self.stale += _BAG_FILES
        elif bag or is_result_bag(folder):
            why = "is an input" if is_input else "is not the unchanged result of an earlier run"
            _log.warning("%s %s, so it is kept and no new bag is written", folder, why)


def simulation_receipt(out: Path) -> Receipt:
    def is_simulated(path: Path) -> bool:
        rig, truth = read_as_written(out / "rig.yaml"), out / "truth.csv"
        if "sensors" not in rig or not _is_table(truth, b"t,id,x,y\n", _TRUTH_ROW):
            return False
        if not _is_of_one_run(path, truth):
            return False
        if path in (out / "rig.yaml", truth):
            return True
        if path.parent == out / "robot_tf":
            return b"rfsense_bag_version" in _head(path.parent / "metadata.yaml")
        is_recording = path.parent == out and path.name.startswith(tuple(map(str, rig["sensors"])))
        return is_recording and (
            path.suffix != ".csv" or any(_is_table(path, *form) for form in _SIMULATED_ROWS.items())
        )

    return Receipt(out, "rig.yaml", is_simulated)


def calibration_receipt(rig: Path) -> Receipt:
    def is_calibrated(path: Path) -> bool:
        sensors: Any = read_as_written(rig).get("sensors")
        if not (isinstance(sensors, dict) and any("uncertainty" in str(keys) for keys in sensors.values())):
            return False
        return path == rig or b"Software\0Matplotlib" in _head(path) or "antenna_phases_rad" in read_as_written(path)

    return Receipt(rig.parent, rig.name, is_calibrated)


def model_receipt(out: Path) -> Receipt:
    """A model's card has its own checksum of the weights."""
    from rfsense.gait.model import CARD_FILE, WEIGHTS_FILE

    def is_enrolled(path: Path) -> bool:
        try:
            card = json.loads((out / CARD_FILE).read_bytes())
            checksum = card["weights_sha256"] if card["format"].startswith("rfsense") else None
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return False
        return bool(checksum) and (path.name == CARD_FILE or hashlib.sha256(path.read_bytes()).hexdigest() == checksum)

    receipt = Receipt(out, None, is_enrolled)
    receipt.check(CARD_FILE, WEIGHTS_FILE)
    return receipt
