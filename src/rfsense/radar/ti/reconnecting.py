"""What the drivers of a board share: a thread that connects, and starts again whenever the hardware goes away."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod

from rfsense.core.errors import RfsenseError
from rfsense.core.monitor import Monitor

RETRY_S = 0.5
SILENCE_S = 2.0  # or five frame periods, if that is longer
_STOPPING_S = 10.0


class ReconnectingDriver(ABC):
    def __init__(self, status: Monitor, period_s: float | None) -> None:
        self._status, self._silence_s = status, max(SILENCE_S, 5 * (period_s or 0))
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=type(self).__name__, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Stops the sensor too, if it was started here."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOPPING_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._connect()
            except RfsenseError as error:
                self._status.problem("port", str(error))
            except Exception as error:  # pyserial lets termios.error through, besides OSError
                self._status.clear("data")
                self._status.count("disconnections", detail=f"lost the board ({error}); waiting for it to return")
            self._stopping.wait(RETRY_S)

    @abstractmethod
    def _connect(self) -> None:
        """Open the hardware and read it, until `_stopping` is set or it has to be opened again."""
