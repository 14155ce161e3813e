"""Runs the real command in a process of its own."""

import csv
import subprocess
import sys

COMMAND = [sys.executable, "-m", "rfsense"]


def rfsense(*words, fails=False, **options):
    run = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=280, **options)
    assert "Traceback" not in run.stderr, run.stderr
    assert (run.returncode != 0) == fails, run.stderr
    return run


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
