"""vendor.py PYPROJECT FOLDER: installs into FOLDER the library's dependencies that this Python lacks or has too old.

rosdep has no key for csiread or safetensors, and gives Ubuntu's pydantic 1. The system's NumPy is always kept,
because ROS and UHD were built against it.
"""

import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path


def numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def is_met(name: str, least: str) -> bool:
    try:
        return numbers(metadata.version(name)) >= numbers(least)
    except metadata.PackageNotFoundError:
        return False


def main(pyproject: Path, folder: Path) -> None:
    listing = pyproject.read_text(encoding="utf-8").partition("\ndependencies = [")[2].partition("]")[0]
    needs = re.findall(r'"(([\w.-]+)>=([\d.]+)[^"]*)"', listing)  # a cap or a marker may follow, and is left to pip
    missing = [need for need, name, least in needs if name != "numpy" and not is_met(name, least)]
    folder.mkdir(parents=True, exist_ok=True)
    if not missing:
        return
    print("rfsense: adding", ", ".join(missing), flush=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--target", str(folder)]
    subprocess.run([*pip, f"numpy=={metadata.version('numpy')}", *missing], check=True)
    for copy in [*folder.glob("numpy*"), *folder.glob("bin")]:
        shutil.rmtree(copy)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
