"""The order of numbered files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any


def natural_order(path: Path) -> list[Any]:
    """A sort key that puts part_2 before part_10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(path)))]
