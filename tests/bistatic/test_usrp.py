import json
import os
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfsense.bistatic.hardware import radio_process, usrp
from rfsense.bistatic.hardware.steering import beam_slots, open_steering
from rfsense.core.errors import MissingDependencyError, RfsenseError
from rfsense.core.monitor import Monitor
from rfsense.sim.bistatic_corridor import corridor_sensor

LIVE = {"sample_rate_hz": 1e4, "offsets_hz": [-2e3, 2e3], "bandwidth_hz": 3.9e3, "usrp": {"device": "addr=stand-in"}}
LIVE |= {"front_end": {"max_doppler_hz": 10, "clutter_taps": 1}}
SENSOR = corridor_sensor(**LIVE, dwell_s=0.2, steering={"unit": "SN1", "boresight_deg": 23, "settle_s": 0.1})
UHD_NAMES = """
import json, uhd
spaces = {"types": uhd.types, "usrp": uhd.usrp} | vars(uhd.types) | vars(uhd.usrp)
print(json.dumps({name: dir(space) for name, space in spaces.items()}))
"""


@pytest.fixture
def real_names():
    """What UHD's modules and classes hold. Debian's package serves only the system's Python, so that is asked too."""
    for python in filter(shutil.which, (sys.executable, "/usr/bin/python3")):
        answer = subprocess.run([python, "-I", "-c", UHD_NAMES], capture_output=True, text=True)
        if answer.returncode == 0:
            return json.loads(answer.stdout.splitlines()[-1])
    pytest.skip("no Python here has UHD; run `sudo apt install python3-uhd`")


def test_the_stand_in_has_only_names_of_the_real_module(bench, real_names):
    enumerations = {name: getattr(bench.uhd.types, name) for name in ("StreamMode", "RXMetadataErrorCode")}
    for name, stand_in in (vars(bench.uhd) | enumerations | bench.classes).items():
        assert {key for key in dir(stand_in) if not key.startswith("_")} <= set(real_names[name]), name


def test_dwells_follow_the_metadata_and_an_overflow_drops_one(bench):
    bench.rate_hz, bench.samples, bench.overflow_at = 1e4, np.tile(np.arange(20_000, dtype=np.complex64), (3, 1)), 3200
    faults = []
    stream = usrp.UsrpReceiver(SENSOR, open_steering(SENSOR), faults.append).dwells(threading.Event())
    dwells = list(islice(stream, 4))
    stream.close()
    counts = Counter(faults)
    assert (counts["overflows"], counts["dropped dwells"]) == (1, 1)
    assert 1 not in [dwell.number for dwell in dwells]
    for dwell in dwells:
        assert (dwell.samples.real == 2000 * dwell.number + np.arange(1000, 2000)).all()
        assert dwell.stamp_s - dwells[0].stamp_s == pytest.approx(0.2 * (dwell.number - dwells[0].number), abs=0.02)
    assert set(bench.slots) <= {44, 36, 29, 20} and bench.slots[0] == 44
    order = ["set_clock_source", "set_time_source", "set_time_unknown_pps", "set_command_time", "set_rx_freq"]
    order += ["clear_command_time", "start_cont", "stop_cont"]
    assert [call for call in dict.fromkeys(bench.calls) if call in order] == order


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 1, 2500]), st.integers(1, 3000)), max_size=12))
def test_exactly_the_whole_dwells_come_out_however_the_stream_is_cut(pieces):
    assembler, at, heard, numbers = usrp.DwellAssembler(SENSOR, lambda what: None), 0, set(), []
    for gap, length in pieces:
        places, at = np.arange(at + gap, at + gap + length), at + gap + length
        heard.update(places.tolist())
        for dwell in assembler.add(int(places[0]), np.tile(places.astype(np.complex64), (3, 1))):
            assert (dwell.samples.real == 2000 * dwell.number + np.arange(1000, 2000)).all()
            numbers.append(dwell.number)
    assert numbers == [n for n in range(at // 2000) if heard.issuperset(range(2000 * n + 1000, 2000 * n + 2000))]


def test_faults_of_the_hardware_name_their_cure(bench, monkeypatch):
    bench.rate_hz = 9000.0
    with pytest.raises(RfsenseError, match="set sample_rate_hz to 9000"):
        usrp.UsrpReceiver(SENSOR, None, print)
    bench.locked = False
    monkeypatch.setattr(usrp, "_LOCK_TIMEOUT_S", 0.02)
    with pytest.raises(RfsenseError, match="10 MHz"):
        usrp.UsrpReceiver(SENSOR, None, print)
    with pytest.raises(RfsenseError, match="boresight_deg"):
        beam_slots(corridor_sensor(beams_deg=[0, 60]))


def test_a_wrong_serial_number_is_named_at_the_start(install_radios):
    install_radios()
    sensor = corridor_sensor(**LIVE, dwell_s=0.2, steering={"unit": "SN2", "boresight_deg": 23})
    with pytest.raises(
        RfsenseError, match=r"Sivers board 'SN2' did not start; check that steering\.unit is its serial"
    ):
        radio_process.RadioProcess(sensor, print, Monitor())


HOLDS_THE_LOCK = """
import ctypes, os, pathlib
def opening(self, args):
    with pathlib.Path(__file__).with_name("opened").open("a") as file:
        print(os.getpid(), file=file)
    ctypes.PyDLL(None).sleep(100)
MultiUSRP.__init__ = opening
"""


def test_uhd_may_hold_the_interpreter_lock_or_crash_and_this_process_goes_on(install_radios, tmp_path, monkeypatch):
    install_radios(HOLDS_THE_LOCK)
    monkeypatch.setattr(radio_process, "RETRY_S", 0)
    monkeypatch.setattr(radio_process, "_STOPPING_S", 0.2)
    (opened := tmp_path / "opened").touch()
    status, problems = Monitor(), []
    status.problem = lambda key, text: problems.append(text)

    def process_of(opening):
        deadline_s = time.monotonic() + 60
        while opened.read_text().count("\n") <= opening:
            assert time.monotonic() < deadline_s, problems
            time.sleep(0.01)
        return int(opened.read_text().split()[opening])

    radios = radio_process.RadioProcess(SENSOR, print, status)
    try:
        os.kill(process_of(0), 9)
        second = process_of(1)
    finally:
        radios.stop()
    assert problems == ["the process that runs the USRPs ended with status -9; starting it again"]
    with pytest.raises(ProcessLookupError):
        os.kill(second, 0)


def test_a_missing_package_says_what_to_install(monkeypatch):
    for name in ("uhd", "eder"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(MissingDependencyError, match="apt install python3-uhd"):
        usrp.UsrpReceiver(SENSOR, None, print)
    with pytest.raises(MissingDependencyError, match="Eder"):
        open_steering(SENSOR)
