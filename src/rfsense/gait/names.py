"""What a person may be called."""

from __future__ import annotations

MAX_PEOPLE = 200
_MAX_CHARACTERS = 100


def check_names(names: list[str]) -> list[str]:
    """Raises ValueError. An empty name is taken: it stands for someone unknown."""
    for name in names:
        if not 0 < len(name) <= _MAX_CHARACTERS or name != name.strip() or not name.isprintable():
            raise ValueError(f"{name[:40]!r} is no name; use 1 to {_MAX_CHARACTERS} printable characters")
    if len(set(names)) < len(names):
        raise ValueError("a name is given twice")
    return names
