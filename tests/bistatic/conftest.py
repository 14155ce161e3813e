import sys

import numpy as np
import pytest

from bistatic.stand_ins import make_bench
from rfsense.io.settings_file import write_settings_file
from rfsense.sim.bistatic import write_measurements
from rfsense.sim.bistatic_corridor import corridor_sensor, measured_walks


@pytest.fixture(scope="session")
def corridor_walks():
    """Twelve walks' frames, and their true paths."""
    return measured_walks(corridor_sensor(), 12, np.random.default_rng(4), span_deg=20)


@pytest.fixture
def walk_files(corridor_walks, tmp_path):
    paths = [tmp_path / f"walk{walk}.csv" for walk in range(12)]
    for path, frames in zip(paths, corridor_walks[0], strict=True):
        rows = np.array([[frame.stamp_s, np.degrees(frame.angle_rad), *frame.doppler_hz] for frame in frames])
        write_measurements(path, rows[:, 0], rows[:, 1:])
    return paths


@pytest.fixture
def rig_file(tmp_path):
    def write(sensor):
        keys = sensor.model_dump(mode="json", exclude_unset=True)
        write_settings_file(tmp_path / "rig.yaml", {"sensors": {"corridor": keys}})
        return tmp_path / "rig.yaml"

    return write


@pytest.fixture
def bench(monkeypatch):
    """Puts stand-ins in place of `uhd` and `eder`. Set `samples` and `rate_hz`; read `calls` and `slots`."""
    bench = make_bench()
    monkeypatch.setitem(sys.modules, "uhd", bench.uhd)
    monkeypatch.setitem(sys.modules, "eder", bench.eder)
    return bench


@pytest.fixture
def install_radios(tmp_path, monkeypatch):
    """Puts the stand-ins where another process finds them. `code` is run there, and may change `bench`."""

    def install(code=""):
        head = "from bistatic.stand_ins import *\n"
        (tmp_path / "uhd.py").write_text(f"{head}bench = make_bench()\n{code}\nglobals().update(vars(bench.uhd))\n")
        (tmp_path / "eder.py").write_text("from uhd import bench\nEder = bench.eder.Eder\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install
