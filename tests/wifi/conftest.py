from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rfsense.rig import save_rig
from rfsense.sim.scene import load_scene
from rfsense.sim.wifi import simulate


@pytest.fixture(scope="session")
def walk(tmp_path_factory):
    """The first 14 s of the built-in scene, which end in a stand."""
    folder, scene = tmp_path_factory.mktemp("wifi"), replace(load_scene("wifi"), duration_s=14)
    save_rig(scene.rig, folder / "rig.yaml")
    files = simulate(scene, "hall", folder, np.random.default_rng(0)).files
    return SimpleNamespace(scene=scene, files=files, rig=folder / "rig.yaml", motion=scene.walkers[0].motion)
