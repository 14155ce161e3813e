"""An executor that keeps services out of the way of messages."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.service import Service
from rclpy.waitable import Waitable

_CHORES = (Service, Waitable)
_QUIET_S = 0.025
_CHORES_EVERY_S, _CHORES_AT_LATEST_S = 0.07, 0.5


class MessagesFirstExecutor(SingleThreadedExecutor):
    """rclpy builds its wait set anew, in Python, at each hop of a message, and most of it is parameter services and
    QoS events. Here those chores get a turn of their own now and then, in a pause if there is one.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context=context)
        self._doing_chores = False
        self._chores_done_s = 0.0

    def can_execute(self, entity: Any) -> bool:
        return isinstance(entity, _CHORES) == self._doing_chores and bool(super().can_execute(entity))

    def turn(self) -> None:
        """Run one callback, or wait a moment for it."""
        start_s = time.monotonic()
        # With another timeout than the last, rclpy would forget which callbacks it had found ready.
        self.spin_once(timeout_sec=_QUIET_S)
        now_s = time.monotonic()
        was_quiet = now_s - start_s >= _QUIET_S
        if now_s - self._chores_done_s > (_CHORES_EVERY_S if was_quiet else _CHORES_AT_LATEST_S):
            self._do_chores()

    def _do_chores(self) -> None:
        self._doing_chores = True
        try:
            with suppress(TimeoutException):  # raised once all that were ready have run
                while True:
                    handler, *_ = self.wait_for_ready_callbacks(timeout_sec=0)
                    handler()
                    handler.result()
        finally:
            self._doing_chores, self._chores_done_s = False, time.monotonic()
