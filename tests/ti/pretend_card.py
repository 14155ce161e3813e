"""A DCA1000 on loopback, with ports of its own."""

import socket
import struct
import threading
from contextlib import ExitStack, suppress

LOOPBACK = "127.0.0.1"


def bound(port=0):
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.bind((LOOPBACK, port))
    return opened


class PretendCard:
    """Like the real one, it answers to a port that it was set up with, and is deaf just after it is configured."""

    def __init__(self):
        self._socket = bound()
        self._socket.settimeout(0.02)
        with ExitStack() as stack:
            reply_port, data_port = (stack.enter_context(bound()).getsockname()[1] for _ in range(2))
        self.keys = {"address": LOOPBACK, "command_port": self._socket.getsockname()[1]}
        self.keys |= {"reply_port": reply_port, "data_port": data_port}
        self.commands, self.recording, self.mute, self.refused = [], False, False, ()
        self.bursts = []  # one is sent at each start
        self._powered, self._thread = True, threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._powered = False
        self._thread.join()
        self._socket.close()

    def send(self, datagrams):
        for datagram in datagrams:
            self._socket.sendto(datagram, (LOOPBACK, self.keys["data_port"]))

    def _reply(self, code, status):
        self._socket.sendto(struct.pack("<4H", 0xA55A, code, status, 0xEEAA), (LOOPBACK, self.keys["reply_port"]))

    def _run(self):
        deaf = False
        while self._powered:
            with suppress(TimeoutError):
                request = self._socket.recv(600)
                header, code, size = struct.unpack_from("<3H", request)
                if self.mute or deaf or (header, request[6 + size :]) != (0xA55A, b"\xaa\xee"):
                    deaf = False
                    continue
                self.commands.append((code, request[6:-2]))
                self.recording, deaf = {5: True, 6: False}.get(code, self.recording), code == 3
                self._reply(10, 1)  # a report that nobody asked for
                self._reply(code, int(code in self.refused))
                if code == 5 and self.bursts:
                    self.send(self.bursts.pop(0))
