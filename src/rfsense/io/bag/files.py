"""Which files make a bag, and in what order."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from rfsense.core.names import natural_order
from rfsense.io.bag.compression import ZSTD_MAGIC, unpacked_start
from rfsense.io.bag.recovery import MCAP_MAGIC
from rfsense.io.text import open_binary, read_text

SQLITE_MAGIC = b"SQLite format 3\0"
ROS1_MAGIC = b"#ROSBAG V"
METADATA = "metadata.yaml"
_MAGICS = (MCAP_MAGIC, SQLITE_MAGIC, ROS1_MAGIC)
_METADATA_BYTES = 16 << 20
_PART = re.compile(r"(?P<plain>[^.].*\.(?:mcap|db3|(?P<ros1>bag)))(?:\.active|\.zstd?)?", re.IGNORECASE)
_SQLITE_LOG = re.compile(r"(?<=\.db3)-(?:wal|shm|journal)$")
_NOTES = (".md", ".yaml", ".yml", ".cfg", ".png", ".jpg", "")


def start_of(path: Path) -> bytes:
    with open_binary(path) as file:
        return file.read(len(SQLITE_MAGIC))


def is_part(path: Path) -> bool:
    """By content, or by name where the recorder died before it wrote any."""
    start = start_of(path)
    start = unpacked_start(path, len(SQLITE_MAGIC)) if start.startswith(ZSTD_MAGIC) else start
    return start.startswith(_MAGICS) or (is_stub(start) and bool(_PART.fullmatch(path.name)))


def is_stub(start: bytes) -> bool:
    """Whether a file stops inside its magic word. A loss of power leaves zeros in place of what was not yet stored."""
    start = start.rstrip(b"\0")
    return any(magic.startswith(start) and magic != start for magic in (*_MAGICS, ZSTD_MAGIC))


def parts_in(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if file.is_file() and not file.name.startswith(".")]
    named = {file: found for file in files if (found := _PART.fullmatch(file.name))}
    parts = [file for file, found in named.items() if not found["ros1"]]
    # ROS 1 keeps no folder, so its bags may just lie among other recordings.
    if not parts and all(file in named or file.suffix.lower() in _NOTES for file in files):
        parts = [file for file in named if not file.name.endswith(".orig.bag")]  # what `rosbag reindex` leaves
    return _each_once(sorted(parts, key=natural_order))


def _each_once(parts: Iterable[Path]) -> list[Path]:
    """Of a part that is there both packed and plain, the smaller was being written or is the packed one."""
    copies: dict[Path, list[Path]] = {}
    for part in parts:
        found = _PART.fullmatch(part.name)
        copies.setdefault(part.resolve().with_name(found["plain"] if found else part.name), []).append(part)
    return [max(same, key=lambda part: part.stat().st_size) for same in copies.values()]


def bag_of(path: Path) -> Path:
    """The folder for its metadata.yaml, and the database for SQLite's logs."""
    return path.parent if path.name == METADATA else Path(_SQLITE_LOG.sub("", str(path)))


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return (path / METADATA).is_file() or bool(parts_in(path))
    return path.is_file() and (path.name == METADATA or (bag_of(path).is_file() and is_part(bag_of(path))))


def metadata_in(folder: Path) -> str:
    return read_text(folder / METADATA, _METADATA_BYTES) if (folder / METADATA).is_file() else ""


def recordings(paths: Iterable[Path]) -> list[list[Path]]:
    """Bags in the order given, with the numbered parts of each together and in order, however a shell sorted them."""
    bags = [bag_of(path) for path in paths]
    folders = {path.resolve() for path in bags if path.is_dir()}
    groups: dict[tuple[Path, str | int], list[Path]] = {}
    for place, path in enumerate(bags):
        if path.is_dir():
            groups[path, place] = [path]
        elif path.parent.resolve() not in folders:
            numbered = re.fullmatch(r"(.*)_\d+\.[a-z3.]+", path.name)
            # ROS 1 puts the time at which it began each part into the name.
            series = re.sub(r"\d{4}(-\d\d){5}$", "", numbered[1]) if numbered else path.name.partition(".zst")[0]
            groups.setdefault((path.parent.resolve(), series), []).append(path)
    return [_each_once(sorted(group, key=natural_order)) if group[0].is_file() else group for group in groups.values()]
