"""Says what a file is that rfsense does not read, and what to do with it."""

from __future__ import annotations

import re
from pathlib import Path

_SAMPLE_BYTES = 8192
_EXPORT, _UNPACK = "save its table as CSV", "unpack it first"
_BINARY = (
    (rb"PK\x03\x04.*(xl/|\[Content_Types\]|opendocument)", f"is a spreadsheet or other office file; {_EXPORT}"),
    (rb"\xd0\xcf\x11\xe0", f"is an old Excel or other office file; {_EXPORT}"),
    (rb"PK\x03\x04.{26}[\w./-]+\.npy", "is a NumPy .npz, which only an array's CSI may be"),
    (rb"PK\x03\x04", f"is a zip archive; {_UNPACK}"),
    (rb"\x1f\x8b\x08", f"is compressed with gzip; {_UNPACK}"),
    (rb"BZh\d1AY", f"is compressed with bzip2; {_UNPACK}"),
    (rb"\xfd7zXZ", f"is compressed with xz; {_UNPACK}"),
    (rb"\x28\xb5\x2f\xfd", f"is compressed with zstd, and holds no bag; {_UNPACK}"),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", f"is an archive; {_UNPACK}"),
    (
        rb"\x80[\x04\x05]\x95|\x80[\x02\x03][\]}c(].*(q\x00|numpy)",
        f"is a Python pickle, which could run code; {_EXPORT}",
    ),
    (rb"MATLAB \d\.\d MAT-file", f"is a MATLAB file, which only an array's CSI may be; {_EXPORT}"),
    (rb"\x89HDF\r\n", f"is an HDF5 file; {_EXPORT}"),
    (rb"PAR1|ARROW1", f"is a Parquet or Arrow file; {_EXPORT}"),
    (rb"(#[^\n]*\n)*VERSION [.\d]+\s+FIELDS |ply\r?\nformat |LASF", "is one cloud with no times (PCD, PLY or LAS)"),
    (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|GIF8[79]a|.{4}ftyp|RIFF.{4}(AVI|WEBP)", "is a picture or a video"),
    (rb"%PDF-", "is a PDF document"),
    (rb"\x00\x05\x16\x07\x00\x02", "is a hidden file of macOS; give the one whose name lacks the '._'"),
    (rb"\{\\rtf", "is rich text; save it as plain text"),
    (rb"version https://git-lfs", "is a Git LFS pointer in place of the data; run 'git lfs pull'"),
    (rb"/annex/objects/", "is a git-annex pointer in place of the data; run 'git annex get'"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)", "is a web page; download the raw file in its place"),
)
_TEXT = (
    (r"^\s*<\?xml", f"is XML; {_EXPORT}"),
    (r'^\s*(\[\s*)*(\{\s*["}]|\[\s*[-\d\]]|\]\s*$)', "is JSON, but no list of frames with the arrays x and y"),
    (r"point_step|field\.returns0|\nreturns:", "is the printed text of whole clouds; record the topic as a bag"),
    (
        r"(?i)02\W{0,4}(0x)?01\W{0,4}(0x)?04\W{0,4}(0x)?03\W{0,4}(0x)?06\W{0,4}(0x)?05",
        "is a TI radar's stream written out in hex; save the bytes as they are, or convert it with 'xxd -r -p'",
    ),
    (r"(?m)^sensors:\s", "is a rig; give it with --rig"),
)


def foreign_format(path: Path) -> str | None:
    """For a file whose first bytes name another format."""
    sample = _sample(path)
    return next((problem for magic, problem in _BINARY if re.match(magic, sample, re.DOTALL)), None)


def likely_content(path: Path) -> str | None:
    """The same with weaker signs too, for a file that no reader has taken."""
    sample = _sample(path)
    if not sample.strip():
        return "is empty"
    if not any(sample) and path.stat().st_size <= _SAMPLE_BYTES:
        return "holds only zeros; nothing was recorded"
    text = sample.replace(b"\0", b"").decode("ascii", "ignore")
    return foreign_format(path) or next((problem for sign, problem in _TEXT if re.search(sign, text)), None)


def _sample(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_SAMPLE_BYTES)
