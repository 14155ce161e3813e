"""Where some TF frames are at each stamp of a stream, which is of use without them too."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from rfsense.core.geometry import MAP_FRAME, Transform
from rfsense.core.monitor import Monitor
from rfsense.core.transforms import TransformError, TransformPendingError, TransformTree

_ORIGIN = Transform()
_MAX_WAIT_S = 0.5
_MAX_WAITING = 64
_HELD_S = 1.0  # a frame's last pose serves this long


class MovingFrames:
    """A value waits briefly, in order, for TF that is on its way, so that live nodes use the poses that files do."""

    def __init__(self, frames: Iterable[str], transforms: TransformTree, monitor: Monitor | None = None) -> None:
        self.frames = sorted({*frames} - {MAP_FRAME})
        self._transforms, self._monitor = transforms, monitor or Monitor()
        self._waiting: deque[tuple[float, Any]] = deque()
        self._missed: dict[str, tuple[int, TransformError]] = {}  # by frame: how often it had no pose, and first why

    def add(self, stamp_s: float, value: Any) -> None:
        self._waiting.append((stamp_s, value))

    def ready(self, wait: bool = True) -> Iterator[Any]:
        """The values whose turn has come. Call it after `add`, when TF arrives, and without `wait` at the end."""
        while self._waiting:
            stamp_s, newest_s = self._waiting[0][0], self._waiting[-1][0]
            may_wait = wait and 0 <= newest_s - stamp_s < _MAX_WAIT_S and len(self._waiting) <= _MAX_WAITING
            if may_wait and any(self._is_late(f, stamp_s) and not self._has_stopped(f, stamp_s) for f in self.frames):
                return
            yield self._waiting.popleft()[1]

    def forget(self) -> None:
        self._waiting.clear()

    def poses(self, stamp_s: float) -> dict[str, Transform]:
        """In the map, of the frames that can be placed."""
        poses = {MAP_FRAME: _ORIGIN}
        for frame in self.frames:
            try:
                poses[frame] = self._pose(frame, stamp_s)
                self._monitor.clear(f"tf {frame}")
            except TransformError as error:
                count, first = self._missed.get(frame, (0, error))
                self._missed[frame] = count + 1, first
                self._monitor.problem(f"tf {frame}", f"cannot place the frame '{frame}': {error}")
        return poses

    def notes(self) -> list[str]:
        """A sentence for each frame that could not always be placed."""
        return [
            f"The frame '{frame}' had no pose at {count:,} updates; give a bag with its TF as --tf ({error})."
            for frame, (count, error) in self._missed.items()
        ]

    def _pose(self, frame: str, stamp_s: float) -> Transform:
        try:
            return self._transforms.lookup(MAP_FRAME, frame, stamp_s)
        except TransformPendingError:
            if self._has_stopped(frame, stamp_s):
                raise
            return self._transforms.latest(MAP_FRAME, frame)

    def _has_stopped(self, frame: str, stamp_s: float) -> bool:
        return self._is_late(frame, stamp_s - _HELD_S)

    def _is_late(self, frame: str, stamp_s: float) -> bool:
        try:
            self._transforms.lookup(MAP_FRAME, frame, stamp_s)
        except TransformError as error:
            return isinstance(error, TransformPendingError)
        return False
