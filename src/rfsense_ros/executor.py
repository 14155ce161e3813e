"""The executors that run nodes: rclpy's, and one with a short way for messages and timers."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.context import Context
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_QUIET_S = 0.025
_CALLS_EVERY_S = 0.05
_CHORES_EVERY_S = 1.0
_MOST_TF = 20  # messages in a turn
_KINDS = ("subscription", "guard_condition", "timer", "client", "service", "event")  # as WaitSet takes their counts


class RclpyExecutor:
    """One of rclpy's own, with the `turn` of ours."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner
        self.add_node, self.remove_node, self.shutdown = inner.add_node, inner.remove_node, inner.shutdown

    def turn(self, patience_s: float = _QUIET_S) -> None:
        self._inner.spin_once(timeout_sec=patience_s)


class _LastingWaitSet:
    """These calls on rclpy's inner WaitSet are the same from Humble to Rolling."""

    def __init__(self, context: Context) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        self._context, self._make = context, rclpy_implementation.WaitSet
        self._counts: list[int] = []
        self._inner: Any = None

    def ready(self, patience_s: float, **entities_by_kind: Sequence[Any]) -> list[Any]:
        counts = [len(entities_by_kind.get(kind, ())) for kind in _KINDS]
        if not any(counts):
            time.sleep(patience_s)
            return []
        if counts != self._counts:
            self._inner, self._counts = self._make(*counts, self._context.handle), counts
        self._inner.clear_entities()
        for kind, entities in entities_by_kind.items():
            add = getattr(self._inner, f"add_{kind}")
            for entity in entities:
                add(entity.handle)
        self._inner.wait(round(patience_s * 1e9))
        ready: list[Any] = []
        for kind, entities in entities_by_kind.items():
            if pointers := self._inner.get_ready_entities(kind):
                ready += [entity for entity in entities if entity.handle.pointer in pointers]
        return ready


class MessagesFirstExecutor(SingleThreadedExecutor):
    """rclpy builds its wait set anew, in Python, at each hop of a message, which costs more than most stages do.

    Here subscriptions and timers are waited for apart, and run in the order of `nodes`. Service calls and QoS events
    are chores, which rclpy does. Callbacks must be plain functions, and only the executor's thread may make or destroy
    subscriptions, timers and services.
    """

    def __init__(self, context: Context, nodes: Sequence[Node]) -> None:
        super().__init__(context=context)
        self._ordered_nodes = nodes  # rclpy keeps a set, whose order differs from run to run
        self._work, self._calls = _LastingWaitSet(context), _LastingWaitSet(context)
        self._due: deque[Subscription | Timer] = deque()
        self._calls_checked_s = self._chores_done_s = 0.0

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, (Subscription, Timer)) and bool(super().can_execute(entity))

    def turn(self, patience_s: float = _QUIET_S) -> None:
        """Run one callback, or wait a moment for it."""
        if not self._due:
            subscriptions, timers = self._all("subscriptions"), self._all("timers")
            self._due += self._work.ready(patience_s, subscription=subscriptions, timer=timers)
        is_pause = not self._due
        if self._due:
            entity = self._due.popleft()
            # Several nodes send TF in each round, so at one message a round it would fall ever further behind the data.
            for _ in range(_MOST_TF if getattr(entity, "topic", "") == "/tf" else 1):
                if not _run(entity):
                    break
        now_s = time.monotonic()
        # Chores wait for a pause, but not for ever.
        if now_s - self._calls_checked_s > _CALLS_EVERY_S * (1 if is_pause else 10):
            self._calls_checked_s = now_s
            called = self._calls.ready(0, client=self._all("clients"), service=self._all("services"))
            if called or now_s - self._chores_done_s > _CHORES_EVERY_S:
                self._do_chores()

    def _all(self, entities: str) -> list[Any]:
        return [entity for node in self._ordered_nodes for entity in getattr(node, entities)]

    def _do_chores(self) -> None:
        self._chores_done_s = time.monotonic()
        with suppress(TimeoutException):  # raised once all that were ready have run
            while True:
                handler, *_ = self.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                handler.result()


def _run(entity: Subscription | Timer) -> bool:
    """False if there was nothing to do."""
    try:
        with entity.handle:
            arguments = _take_tick(entity) if isinstance(entity, Timer) else _take_message(entity)
    except InvalidHandle:  # an earlier callback has destroyed it
        return False
    if arguments is not None:
        entity.callback(*arguments)
    return arguments is not None


def _take_tick(timer: Timer) -> tuple[()] | None:
    if not timer.handle.is_timer_ready():  # cancelled or reset since
        return None
    timer.handle.call_timer()
    return ()


def _take_message(subscription: Subscription) -> tuple[Any, ...] | None:
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    kind = getattr(subscription, "_callback_type", None)  # Humble has none, and gives callbacks the message alone
    return taken if taken is None or (kind and kind.name == "WithMessageInfo") else taken[:1]


def _has_the_inner_names() -> bool:
    try:
        from rclpy.impl.implementation_singleton import rclpy_implementation
    except ImportError:
        return False
    needed = {
        "WaitSet": ("clear_entities", "wait", "get_ready_entities", *(f"add_{kind}" for kind in _KINDS[:5])),
        "Timer": ("is_timer_ready", "call_timer", "pointer"),
        "Subscription": ("take_message", "pointer"),
    }
    return all(hasattr(getattr(rclpy_implementation, owner, None), name) for owner in needed for name in needed[owner])


def make_executor(kind: str, context: Context, nodes: Sequence[Node]) -> MessagesFirstExecutor | RclpyExecutor:
    """`kind` is `own`, `events` or `plain`. Where this ROS cannot run one, the next takes its place."""
    if kind == "own" and _has_the_inner_names():
        return MessagesFirstExecutor(context, nodes)
    if kind != "plain":
        with suppress(ImportError):  # Humble has none
            from rclpy.experimental import EventsExecutor

            return RclpyExecutor(EventsExecutor(context=context))
    return RclpyExecutor(SingleThreadedExecutor(context=context))
