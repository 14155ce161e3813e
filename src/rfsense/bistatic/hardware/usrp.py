"""Receives dwells from USRPs through UHD's Python API, and sweeps the beam in step with their clock."""

from __future__ import annotations

import io
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from importlib import import_module
from typing import Any

import numpy as np

from rfsense.bistatic.front_end.front_end import Dwell
from rfsense.bistatic.hardware.steering import Steering
from rfsense.bistatic.readers.sample_files import dwell_length
from rfsense.bistatic.settings import BistaticSensor
from rfsense.core.errors import MissingDependencyError, RfsenseError

_LOCK_TIMEOUT_S = 3.0
_COMMAND_DELAY_S = 0.1
_START_DELAY_S = 0.2  # at least; the stream starts on a whole second
_RECEIVE_TIMEOUT_S = 0.1
_SILENCE_S = 3.0
_RESYNC_S = 5.0  # the host's clock drifts against the USRPs'
_REMEMBERED_DWELLS = 1024

Count = Callable[[str], None]


def import_uhd() -> Any:
    """A build for NumPy 1 may import under NumPy 2 with only a complaint, and then its samples cannot be trusted."""
    complaints = io.StringIO()
    try:
        with redirect_stderr(complaints):
            uhd = import_module("uhd")
        if "_ARRAY_API" not in complaints.getvalue():
            return uhd
        reason = "it was built for another NumPy"
    except (ImportError, AttributeError) as error:
        reason = str(error).strip().partition("\n")[0]
    raise MissingDependencyError(
        f"the USRP source needs UHD's Python API ({reason}): run `sudo apt install python3-uhd`, and start the "
        "node with the system's Python and NumPy; PyPI has no uhd for Linux"
    )


def lead_s(clock: Callable[[], float], other: Callable[[], float]) -> float:
    """How far one clock is ahead of another, from the quickest of a few readings."""
    readings = [(clock(), other(), clock()) for _ in range(3)]
    before_s, other_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
    return (before_s + after_s) / 2 - other_s


def kept_samples(sensor: BistaticSensor) -> int:
    """Of each dwell, once the beam has settled."""
    assert sensor.sample_rate_hz
    if sensor.steering.settle_s > sensor.dwell_s / 2:
        raise RfsenseError("steering.settle_s takes over half of dwell_s; lower it, or lengthen dwell_s")
    return dwell_length(sensor.sample_rate_hz, sensor.dwell_s - sensor.steering.settle_s)


class DwellAssembler:
    """Sorts samples into dwells by their time. A dwell that lacks any is dropped and counted."""

    def __init__(self, sensor: BistaticSensor, count: Count) -> None:
        assert sensor.sample_rate_hz
        self._rate_hz, self._count = sensor.sample_rate_hz, count
        self._exact, self._length = sensor.sample_rate_hz * sensor.dwell_s, kept_samples(sensor)
        self._shape = len(sensor.carriers_hz) + 1, self._length
        self._samples, self._number, self._filled = np.empty(self._shape, np.complex64), 0, 0

    def _first(self, number: int) -> int:
        return round((number + 1) * self._exact) - self._length

    def add(self, first: int, samples: np.ndarray) -> Iterator[Dwell]:
        """`first` is the place of these samples in the stream. Stamps count from the stream's start."""
        while True:
            wanted = self._first(self._number) + self._filled
            if first > wanted:
                following = max(int(first / self._exact) - 1, self._number + 1)
                while self._first(following) < first:
                    following += 1
                for _ in range(min(following - self._number, _REMEMBERED_DWELLS)):
                    self._count("dropped dwells")
                self._number, self._filled = following, 0
                continue
            piece = samples[:, wanted - first :][:, : self._length - self._filled]
            self._samples[:, self._filled : self._filled + piece.shape[1]] = piece
            self._filled += piece.shape[1]
            if self._filled < self._length:
                return
            yield Dwell(self._number, (self._first(self._number) + self._length / 2) / self._rate_hz, self._samples)
            self._samples, self._number, self._filled = np.empty(self._shape, np.complex64), self._number + 1, 0


class UsrpReceiver:
    """Opens the rig's USRPs. `count` is told of each fault, and `now_s` gives the time that stamps should have."""

    def __init__(
        self, sensor: BistaticSensor, steering: Steering | None, count: Count, now_s: Callable[[], float] = time.time
    ) -> None:
        assert sensor.sample_rate_hz
        self._sensor, self._rate_hz, self._steering = sensor, sensor.sample_rate_hz, steering
        self._count, self._now_s, self._uhd = count, now_s, import_uhd()
        self._inputs = sensor.usrp.inputs or list(range(len(sensor.carriers_hz) + 1))
        self._on_time = np.full(_REMEMBERED_DWELLS, -1)  # the numbers of dwells whose beam was set in time
        self._steering_error: Exception | None = None
        self._usrp = self._uhd.usrp.MultiUSRP(sensor.usrp.device)
        if max(self._inputs) >= (channels := self._usrp.get_rx_num_channels()):
            raise RfsenseError(f"the USRPs have {channels} receive channels; check usrp.device and usrp.inputs")
        self._synchronise()
        self._tune()

    def _synchronise(self) -> None:
        usrp, reference = self._usrp, self._sensor.usrp.reference
        usrp.set_clock_source(reference)  # first, since changing it can lose the time
        usrp.set_time_source(reference)
        for board in range(usrp.get_num_mboards() if reference != "internal" else 0):
            if "ref_locked" in usrp.get_mboard_sensor_names(board):
                problem = f"USRP {board} does not lock to the 10 MHz reference; check its cable"
                _await_lock(usrp.get_mboard_sensor, "ref_locked", board, problem)
        usrp.set_time_unknown_pps(self._uhd.types.TimeSpec(0.0))

    def _tune(self) -> None:
        usrp, types, settings = self._usrp, self._uhd.types, self._sensor.usrp
        for channel in self._inputs:
            usrp.set_rx_rate(self._rate_hz, channel)
            usrp.set_rx_gain(settings.gain_db, channel)
            if settings.antenna:
                usrp.set_rx_antenna(settings.antenna, channel)
            if not math.isclose(actual_hz := usrp.get_rx_rate(channel), self._rate_hz, rel_tol=1e-9):
                raise RfsenseError(f"the USRP cannot sample at {self._rate_hz:g} Hz; set sample_rate_hz to {actual_hz}")
        usrp.set_command_time(types.TimeSpec(self._device_s() + _COMMAND_DELAY_S))
        for channel in self._inputs:
            usrp.set_rx_freq(types.TuneRequest(settings.centre_hz), channel)
        usrp.clear_command_time()
        time.sleep(_COMMAND_DELAY_S)
        for channel in self._inputs:
            if "lo_locked" in usrp.get_rx_sensor_names(channel):
                problem = f"the oscillator of channel {channel} does not lock; check usrp.centre_hz"
                _await_lock(usrp.get_rx_sensor, "lo_locked", channel, problem)

    def _device_s(self) -> float:
        return float(self._usrp.get_time_now().get_real_secs())

    def dwells(self, stop: threading.Event) -> Iterator[Dwell]:
        """Until `stop` is set. Take them promptly, or the USRPs overflow."""
        types, arguments = self._uhd.types, self._uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = self._inputs
        streamer, start_s = self._usrp.get_rx_stream(arguments), math.ceil(self._device_s() + _START_DELAY_S)
        command = types.StreamCMD(types.StreamMode.start_cont)
        command.stream_now, command.time_spec = False, types.TimeSpec(float(start_s))
        streamer.issue_stream_cmd(command)
        self._stamp_lead_s, ended = lead_s(self._now_s, self._device_s), threading.Event()
        keeper = threading.Thread(target=self._keep_time, args=(start_s, ended), daemon=True)
        keeper.start()
        try:
            for dwell in self._receive(streamer, start_s, stop):
                if self._steering and self._on_time[dwell.number % _REMEMBERED_DWELLS] != dwell.number:
                    self._count("dwells with a late beam")
                else:
                    yield Dwell(dwell.number, self._stamp_lead_s + start_s + dwell.stamp_s, dwell.samples)
        finally:
            ended.set()
            keeper.join()
            streamer.issue_stream_cmd(types.StreamCMD(types.StreamMode.stop_cont))

    def _receive(self, streamer: Any, start_s: int, stop: threading.Event) -> Iterator[Dwell]:
        codes, metadata = self._uhd.types.RXMetadataErrorCode, self._uhd.types.RXMetadata()
        assembler = DwellAssembler(self._sensor, self._count)
        buffer = np.empty((len(self._inputs), max(kept_samples(self._sensor) // 4, 1)), np.complex64)
        heard_s = time.monotonic() + 1 + _START_DELAY_S
        while not stop.is_set():
            received = streamer.recv(buffer, metadata, _RECEIVE_TIMEOUT_S)
            if self._steering_error:
                raise RfsenseError(f"the beam could not be steered: {self._steering_error}")
            if metadata.error_code == codes.late:
                raise RfsenseError("the USRPs missed their start time; check that the PPS reaches each of them")
            if metadata.error_code == codes.overflow:
                self._count("lost packets" if metadata.out_of_sequence else "overflows")
            elif metadata.error_code not in (codes.none, codes.timeout):
                self._count("bad packets")
            elif received and metadata.has_time_spec:
                heard_s, spec = time.monotonic(), metadata.time_spec
                first = round((spec.get_full_secs() - start_s + spec.get_frac_secs()) * self._rate_hz)
                yield from assembler.add(first, buffer[:, :received])
            if time.monotonic() - heard_s > _SILENCE_S:
                raise RfsenseError("the USRPs send no samples; check their network link")

    def _keep_time(self, start_s: int, ended: threading.Event) -> None:
        """Switch the beam at the start of each dwell, and follow the drift between the clocks."""
        sensor, number, synced_s, origin_s = self._sensor, 0, -math.inf, 0.0
        try:
            while True:
                if time.monotonic() - synced_s > _RESYNC_S:
                    origin_s, synced_s = start_s + lead_s(time.monotonic, self._device_s), time.monotonic()
                    self._stamp_lead_s = lead_s(self._now_s, self._device_s)
                due_s = origin_s + number * sensor.dwell_s
                if ended.wait(max(due_s - time.monotonic(), 0)):
                    return
                if self._steering:
                    self._steering.point(number % len(sensor.beams_deg))
                if time.monotonic() <= due_s + sensor.steering.settle_s:
                    self._on_time[number % _REMEMBERED_DWELLS] = number
                else:
                    number = max(number, int((time.monotonic() - origin_s) / sensor.dwell_s))
                number += 1
        except Exception as error:  # the vendor's package may raise anything
            self._steering_error = error


def _await_lock(read: Callable[[str, int], Any], name: str, index: int, problem: str) -> None:
    deadline_s = time.monotonic() + _LOCK_TIMEOUT_S
    while not read(name, index).to_bool():
        if time.monotonic() > deadline_s:
            raise RfsenseError(problem)
        time.sleep(0.01)
