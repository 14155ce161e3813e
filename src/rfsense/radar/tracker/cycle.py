"""One frame's steps in order, as one compiled call: a call from Python costs as much as most steps do."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import njit

from rfsense.radar.tracker import births, clutter, existence, multipath, point_filter, prediction, rivals, shadows


def _compiled(sources: int) -> Callable[..., tuple[np.ndarray, bool]]:
    """numba's cache watches only this file and a kernel's closure, so the steps' checksum goes into the closure."""

    @njit(cache=True)
    def cycle(
        returns: np.ndarray,
        targets: np.ndarray,
        cells: np.ndarray,
        walls: np.ndarray,
        radars: np.ndarray,
        models: np.ndarray,
        dt_s: float,
        frame_s: float,
    ) -> tuple[np.ndarray, bool]:
        """Gives each point's owner, and whether any id is to change."""
        assert sources >= 0
        existence.drop_ended(targets, radars)
        prediction.predict(targets, radars, models, dt_s, frame_s)
        existence.expect_misses(targets, radars, models)
        expected = clutter.expect(returns, cells, radars, models)
        owners = point_filter.update(targets, returns, expected, radars, models)
        births.start(targets, returns, expected, radars, models)
        rivals.merge(targets, radars, models)
        multipath.weigh(targets, walls, radars, models)
        rivals.take_over(targets, radars, models)
        changed = existence.judge(targets, radars, models)
        shadows.cast(targets, radars, models)
        clutter.learn(expected, cells, radars)
        return owners, changed

    return cycle


cycle = _compiled(zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))))
