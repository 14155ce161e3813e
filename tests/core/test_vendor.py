"""The script with which a colcon build gets the library's dependencies."""

import runpy
import subprocess
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_a_dependency_with_a_cap_or_a_marker_is_installed_too(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(subprocess, "run", lambda command, check: commands.append(command))
    monkeypatch.setattr(metadata, "version", lambda name: "0.1")
    runpy.run_path(str(ROOT / "src/scripts/vendor.py"))["main"](ROOT / "pyproject.toml", tmp_path)
    asked = {word.partition(">=")[0]: word for word in commands[0]}
    assert ",<" in asked["rosbags"] and "python_version" in asked["backports.zstd"] and "scipy" in asked
