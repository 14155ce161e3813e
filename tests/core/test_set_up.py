"""The steps of ./run's set-up, with a pip that only notes what it is asked for."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SET_UP = Path(__file__).parents[2] / "env" / "set_up.sh"


@pytest.mark.parametrize("step", ["gait", "test"])
def test_extras_keep_the_numpy_of_a_sourced_ros(tmp_path, step):
    (tmp_path / "rclpy.py").write_text(f"import sys\nassert sys.prefix == {sys.prefix!r}\n")
    (tmp_path / "numpy.py").write_text("__version__ = '1.26.4'\n")
    python = tmp_path / "venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@" >"$0.arguments"\n')
    python.chmod(0o755)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    sourced = os.environ | {"ROS_DISTRO": "jazzy", "PYTHONPATH": str(tmp_path), "PATH": path}

    result = subprocess.run(["bash", SET_UP, tmp_path / "venv", step], env=sourced, capture_output=True, text=True)

    assert result.returncode == 0, result.stdout
    assert "numpy==1.*" in python.with_suffix(".arguments").read_text().splitlines()
