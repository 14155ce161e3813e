"""A source on one host and a tracker on another: two network namespaces that reach only each other."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

pytest.importorskip("rfsense_msgs.msg", reason="ROS 2 or the messages are absent; use ./run")

# Shared memory would carry the data past the link, since both namespaces see this machine's /dev/shm.
ENVIRONMENT = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "0",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
}
SOURCE = "from rfsense_ros.host import run_executable; run_executable('replay')"
TRACKER = """
from rfsense.io.messages.tracks import TRACKS
from rfsense.rig import load_rig
from rfsense_ros.graph import Playback, whole_graph
from rfsense_ros.host import Host
from rfsense_ros.node import RigNode

with Host() as host, host.stopping_on_signals():
    host.start(whole_graph(load_rig(), Playback(), drivers=False))
    host.add(probe := RigNode("probe", context=host.context))
    probe.subscribe("people", TRACKS, lambda frame: print(len(frame.tracks), flush=True))
    host.spin()
"""


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def hosts():
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("making network namespaces needs root and iproute2")
    names = [f"rfsense-{role}-{os.getpid()}" for role in ("source", "tracker")]
    with ExitStack() as cleanup:
        try:
            for name in names:
                ip("netns", "add", name)
                cleanup.callback(ip, "netns", "delete", name)
            ip("link", "add", "eth0", "netns", names[0], "type", "veth", "peer", "name", "eth0", "netns", names[1])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this machine allows no network namespaces: {error.stderr.decode().strip()}")
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", name, "link", "set", device, "up")
        # Linux marks a link as running up to a second later, and Fast DDS never uses one that was not at its start.
        wait(lambda: all(b"state UP" in ip("-n", name, "link", "show", "eth0").stdout for name in names))
        yield names


def wait(condition, timeout_s=200):
    end_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < end_s
        time.sleep(0.1)


def test_tracking_stops_with_the_link_and_comes_back_with_it(hosts, room, tmp_path):
    def head_counts():
        return [int(line) for line in (tmp_path / "people").read_text().split()]

    def start(host, code, *words, **options):
        command = ["ip", "netns", "exec", host, sys.executable, "-c", code, *words]
        process = running.enter_context(subprocess.Popen(command, env=os.environ | ENVIRONMENT, **options))
        running.callback(process.send_signal, signal.SIGTERM)
        return process

    with ExitStack() as running, (tmp_path / "people").open("w") as output:
        source = start(hosts[0], SOURCE, "--ros-args", "-p", f"files:={room.files['radar'][0]}", "-p", "loop:=true")
        tracker = start(hosts[1], TRACKER, stdout=output)
        wait(lambda: sum(head_counts()) > 10)

        ip("-n", hosts[0], "link", "set", "eth0", "down")
        time.sleep(2)
        heard = len(head_counts())
        time.sleep(2)
        assert len(head_counts()) == heard

        ip("-n", hosts[0], "link", "set", "eth0", "up")
        wait(lambda: len(head_counts()) > heard + 60 and head_counts()[-1] > 0)
        assert source.poll() is None
        assert tracker.poll() is None
