"""What the benchmarks share: the recordings, a clock and tables."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

DATA = Path(os.environ.get("RFSENSE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def real_data(relative: str) -> Path:
    if not (DATA / relative).exists():
        sys.exit(f"{DATA / relative} is absent: set RFSENSE_DATA to the folder of real recordings")
    return DATA / relative


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of some runs on one core, which other load on the machine disturbs little."""
    times_s = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start_s = time.process_time()
            work()
            times_s.append(time.process_time() - start_s)
    return min(times_s)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, a row at a time as each is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
