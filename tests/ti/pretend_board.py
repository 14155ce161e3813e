"""A TI board on pseudo-terminals: it answers commands, and once started sends a capture at the line's speed."""

import fcntl
import os
import select
import struct
import termios
import threading
import time
import tty
from contextlib import suppress

BYTES_PER_S = 921_600 / 10


class PretendBoard:
    """Like a UART, it waits for nobody: what the host does not take in time is lost."""

    def __init__(self, folder, one_port=False, unknown=(), refused=(), mute=False):
        self.cli_port = folder / "cli"
        self.data_port = self.cli_port if one_port else folder / "data"
        self.unknown, self.refused, self.mute, self.failing_late = unknown, refused, mute, ()
        self.lines, self.running, self.sent = [], False, 0
        self.prompt, self.busy_s = "mmwDemo:/>", 0.0  # between its answer and its prompt, it loses what is typed
        self.on_line = lambda line: None
        self._ends, self._thread = {}, None

    def plug_in(self, capture=b""):
        self._capture, self.sent, self.running, self.lines = capture, 0, False, []
        for link in {self.cli_port, self.data_port}:
            master, slave = self._ends[link] = os.openpty()
            tty.setraw(slave)
            os.set_blocking(master, False)
            link.symlink_to(os.ttyname(slave))
        self._powered = True
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def unplug(self):
        self._powered = False
        if self._thread:
            self._thread.join()
        for link, ends in self._ends.items():
            link.unlink()
            for end in ends:
                os.close(end)
        self._ends = {}

    @property
    def delivered(self):
        """Whether the host has read the whole capture."""
        waiting = fcntl.ioctl(self._ends[self.data_port][1], termios.FIONREAD, bytes(4))
        return self.sent == len(self._capture) and not struct.unpack("i", waiting)[0]

    def say(self, text):
        os.write(self._ends[self.cli_port][0], text.encode("latin-1"))

    def speed(self, link):
        return termios.tcgetattr(self._ends[link][1])[4]

    def _run(self):
        cli, data = self._ends[self.cli_port][0], self._ends[self.data_port][0]
        typed, last_s = b"\xff\x00\xfe", time.monotonic()  # the noise of booting
        while self._powered:
            if select.select([cli], [], [], 0.005)[0]:
                *lines, typed = (typed + os.read(cli, 4096)).split(b"\n")
                for line in lines:
                    self.lines.append(line.decode("latin-1"))
                    self.on_line(self.lines[-1])
                    if not self.mute:
                        self.say(f"{self.lines[-1]}\n{self._answer(self.lines[-1])}")
                        if self.busy_s and select.select([cli], [], [], self.busy_s)[0]:
                            os.read(cli, 4096)
                        self.say(self.prompt)
            # Time for which this thread stood still is not made up in a burst, which no UART could send.
            due, last_s = int(min(time.monotonic() - last_s, 0.02) * BYTES_PER_S), time.monotonic()
            if self.running:
                piece = self._capture[self.sent : self.sent + due]
                with suppress(BlockingIOError):
                    os.write(data, piece)
                self.sent += len(piece)

    def _answer(self, line):
        name = line.split(" ")[0]
        if not name:
            return ""
        if name in self.unknown or not name.isascii():
            return f"'{name}' is not recognized as a CLI command\n\r"
        if name in self.refused:
            return "Error: Invalid usage of the CLI command\n\rError -1\n\r"
        if name in self.failing_late:
            return "Calibration Done\n\rError -1\n\r"
        note = "Ignored: Sensor is already stopped\n\r" if name == "sensorStop" and not self.running else ""
        self.running = {"sensorStart": True, "sensorStop": False}.get(name, self.running)
        return f"{note}Done\n\r"
