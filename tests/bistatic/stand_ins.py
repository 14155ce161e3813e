"""Stand-ins for UHD's and Sivers' packages. Names and the order of arguments are those of UHD's bindings."""

import time
from types import SimpleNamespace

import numpy as np


class TimeSpec:
    def __init__(self, secs):
        self._secs = secs

    def get_real_secs(self):
        return self._secs

    def get_full_secs(self):
        return int(self._secs)

    def get_frac_secs(self):
        return self._secs % 1


class StreamCMD:
    __slots__ = ("_mode", "stream_now", "time_spec")

    def __init__(self, mode):
        self._mode, self.stream_now = mode, True


class StreamArgs:
    __slots__ = ("channels", "cpu_format", "otw_format")

    def __init__(self, cpu_format, otw_format):
        self.cpu_format, self.otw_format = cpu_format, otw_format


class RXMetadata:
    __slots__ = ("error_code", "has_time_spec", "out_of_sequence", "time_spec")


CODES = SimpleNamespace(none=0, timeout=1, late=2, overflow=8)


class RXStreamer:
    """Plays the bench's samples in real time, and overflows once."""

    def __init__(self, usrp):
        self._usrp, self._bench, self._next = usrp, usrp._bench, 0

    def issue_stream_cmd(self, command):
        self._bench.calls.append(command._mode)
        if command._mode == "start_cont":
            assert not command.stream_now, "UHD refuses an immediate start of several channels"
            self._start_s = command.time_spec.get_real_secs()

    def recv(self, buffer, metadata, timeout):
        bench = self._bench
        assert buffer.dtype == np.complex64 and buffer.flags.c_contiguous
        metadata.error_code, metadata.has_time_spec, metadata.out_of_sequence = CODES.none, True, False
        if bench.overflow_at is not None and self._next >= bench.overflow_at:
            self._next, bench.overflow_at, metadata.error_code = self._next + 1000, None, CODES.overflow
            return 0
        piece = bench.samples[:, self._next : self._next + buffer.shape[1] - 7]
        wait_s = self._start_s + (self._next + piece.shape[1]) / bench.rate_hz - self._usrp.get_time_now()._secs
        if wait_s > timeout or not piece.size:
            time.sleep(timeout)
            metadata.error_code = CODES.timeout
            return 0
        time.sleep(max(wait_s, 0))
        buffer[:, : piece.shape[1]], metadata.time_spec = piece, TimeSpec(self._start_s + self._next / bench.rate_hz)
        self._next += piece.shape[1]
        return piece.shape[1]


def _noted(name):
    return lambda self, *arguments: self._bench.calls.append(name)


class MultiUSRP:
    _bench = None
    set_clock_source, set_time_source = _noted("set_clock_source"), _noted("set_time_source")
    set_rx_rate, set_rx_gain, set_rx_antenna = _noted("set_rx_rate"), _noted("set_rx_gain"), _noted("set_rx_antenna")
    set_command_time, clear_command_time = _noted("set_command_time"), _noted("clear_command_time")
    set_rx_freq = _noted("set_rx_freq")

    def __init__(self, args):
        assert args, "an empty address would make UHD search for devices"

    def set_time_unknown_pps(self, time_spec):
        self._bench.calls.append("set_time_unknown_pps")
        self._zero_s = time.monotonic() - 0.55

    def get_time_now(self):
        return TimeSpec(time.monotonic() - self._zero_s)

    def get_rx_num_channels(self):
        return 4

    def get_num_mboards(self):
        return 2

    def get_mboard_sensor_names(self, mboard):
        return ["ref_locked"]

    def get_rx_sensor_names(self, chan):
        return ["lo_locked"]

    def get_mboard_sensor(self, name, mboard):
        return SimpleNamespace(to_bool=lambda: self._bench.locked)

    def get_rx_sensor(self, name, chan):
        return SimpleNamespace(to_bool=lambda: True)

    def get_rx_rate(self, chan):
        return self._bench.rate_hz

    def get_rx_stream(self, args):
        assert (args.cpu_format, len(args.channels)) == ("fc32", 3)
        return RXStreamer(self)


def make_bench():
    bench = MultiUSRP._bench = SimpleNamespace(calls=[], slots=[], locked=True, overflow_at=None)
    types = SimpleNamespace(
        TimeSpec=TimeSpec,
        TuneRequest=float,
        StreamCMD=StreamCMD,
        StreamMode=SimpleNamespace(start_cont="start_cont", stop_cont="stop_cont"),
        RXMetadata=RXMetadata,
        RXMetadataErrorCode=CODES,
    )
    bench.uhd = SimpleNamespace(types=types, usrp=SimpleNamespace(MultiUSRP=MultiUSRP, StreamArgs=StreamArgs))
    bench.classes = {"MultiUSRP": MultiUSRP, "RXStreamer": RXStreamer, "StreamArgs": StreamArgs}
    bench.classes |= {"TimeSpec": TimeSpec, "StreamCMD": StreamCMD, "RXMetadata": RXMetadata}

    class Eder:
        """Like the vendor's, it stays half made where no board has the serial number."""

        def __init__(self, unit_name, evkplatform_type, rfm_type):
            if unit_name == "SN1":
                self.rx = SimpleNamespace(set_beam=bench.slots.append)

        def run_rx(self, frequency_hz):
            self.rx.frequency_hz = frequency_hz

    bench.eder = SimpleNamespace(Eder=Eder)
    return bench
