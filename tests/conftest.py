import fcntl
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from benchmarks.harness import DATA
from ros_support import graph  # noqa: F401  (a fixture)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def claim_domain():
    """A DDS domain that no other run of these tests has. The claim is a lock, which ends with this process."""
    for domain in range(20, 102):  # higher ids reach into the ephemeral ports
        lock = os.open(Path(tempfile.gettempdir(), f"rfsense-{os.getuid()}-domain-{domain}"), os.O_CREAT)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return domain
        except BlockingIOError:
            os.close(lock)
    raise RuntimeError("other runs of these tests hold every DDS domain")


os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(claim_domain())
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


@pytest.fixture(scope="session")
def real_data():
    """Gives the path of a real recording, or skips the test."""

    def find(relative):
        if not (DATA / relative).exists():
            pytest.skip(f"the real recording {relative} is absent; set RFSENSE_DATA to the folder that holds it")
        return DATA / relative

    return find


@pytest.fixture(scope="session")
def room(tmp_path_factory):
    """Eight simulated seconds of the radar scene."""
    from dataclasses import replace

    from rfsense.sim.scene import load_scene
    from rfsense.sim.simulate import simulate

    return simulate(replace(load_scene("radar"), duration_s=8.0), tmp_path_factory.mktemp("room"))
