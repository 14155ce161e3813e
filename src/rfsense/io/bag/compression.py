"""rosbag2's two modes of compression: a zstd stream for each file, or a zstd frame for each message."""

from __future__ import annotations

import shutil
import sys
from contextlib import suppress
from pathlib import Path

from rfsense.core import limits
from rfsense.core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STEP_BYTES = 1 << 17
_LARGEST_MESSAGE_BYTES = limits.ARRAY_BYTES // 8


def unpacked_start(path: Path, size: int) -> bytes:
    with suppress(EOFError, zstd.ZstdError), zstd.open(path) as file:
        return bytes(file.read(size))
    return b""


def unpack_file(path: Path, target: Path) -> bool:
    """Whether the stream was whole. If it was not, `target` has what came before the fault."""
    room = 0.9 * shutil.disk_usage(target.parent).free
    with zstd.open(path) as packed, target.open("wb") as plain:
        try:
            while data := packed.read1(_STEP_BYTES):
                if plain.tell() > room:
                    raise InputError(
                        path, f"does not fit into {target.parents[1]} unpacked; set TMPDIR to a larger disk"
                    )
                plain.write(data)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def unpacked_message(data: bytes) -> bytes:
    """No CDR message starts with zstd's magic word, so this needs no metadata."""
    if data[:4] != ZSTD_MAGIC:
        return data
    decompressor = zstd.ZstdDecompressor()
    with suppress(zstd.ZstdError):
        plain = bytes(decompressor.decompress(data, _LARGEST_MESSAGE_BYTES))
        if decompressor.eof:
            return plain
    raise ValueError("a compressed message is damaged or too large")
