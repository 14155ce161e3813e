"""What an earlier run wrote into a folder. Only that may be replaced or removed.

A run lists the checksums of its files in comments at the end of one of them, so the proof moves with the folder.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote, unquote

from rfsense.core.errors import InputError

_LINE = re.compile(rb"^(?:#|<!--) rfsense wrote ([0-9a-f]{16}) (\S+)(?: -->)?\r?\n", re.MULTILINE)
_LARGEST_HOLDER_BYTES = 1 << 28
_PIECE_BYTES = 1 << 20


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


class Receipt:
    """`holder` is the YAML or HTML file that holds the list, if there is one.

    `is_unlisted_output` tells our files by their content where the list lacks them, as in an older release's folder.
    """

    def __init__(self, folder: Path, holder: str | None, is_unlisted_output: Callable[[Path], bool]) -> None:
        self.folder, self._holder, self._is_unlisted_output = folder, holder, is_unlisted_output
        self.listed: dict[str, str] = {}  # checksums by name
        if holder and self._is_plain_file(holder) and (folder / holder).stat().st_size < _LARGEST_HOLDER_BYTES:
            lines = _LINE.findall((folder / holder).read_bytes())
            self.listed = {unquote(name.decode("latin-1")): checksum.decode() for checksum, name in lines}

    def proves(self, name: str) -> bool:
        """Whether rfsense wrote the file, as it is now."""
        if not self._is_plain_file(name):
            return False
        if name in self.listed:
            return self.listed[name] == self._checksum(self.folder, name)
        return self._is_unlisted_output(self.folder / name)

    def is_free(self, name: str) -> bool:
        """Whether a file can be written there at no loss."""
        *folders, last = self._steps(name)
        if any(step.is_symlink() or (step.exists() and not step.is_dir()) for step in folders):
            return False
        return not (last.exists() or last.is_symlink()) or self.proves(name)

    def check(self, *names: str) -> None:
        for name in names:
            if not self.is_free(name):
                why = "has changed since rfsense wrote it" if name in self.listed else "is not from an earlier run"
                problem = f"would be overwritten, and {why}; move or delete it, or choose another --out"
                raise InputError(self.folder / name, problem)

    def renew(self, scratch: Path, retired: Iterable[str] = ()) -> None:
        """Check that the files in `scratch` may move in, and list them there with the earlier ones that stay."""
        new = {name: self._checksum(scratch, name) for name in files_in(scratch)}
        for name, checksum in new.items():
            if not (self._is_plain_file(name) and self._checksum(self.folder, name) == checksum):
                self.check(name)
        if self._holder:
            gone = set(retired)
            staying = {name: old for name, old in self.listed.items() if name not in gone and self._is_plain_file(name)}
            form = "<!-- {} -->\n" if self._holder.endswith(".html") else "# {}\n"
            lines = (f"rfsense wrote {checksum} {quote(name)}" for name, checksum in sorted((staying | new).items()))
            with (scratch / self._holder).open("ab") as file:
                file.write("".join(map(form.format, lines)).encode())

    def _steps(self, name: str) -> list[Path]:
        parts = name.split("/")
        return [self.folder.joinpath(*parts[:count]) for count in range(1, len(parts) + 1)]

    def _is_plain_file(self, name: str) -> bool:
        """A link is the user's own, wherever it leads, and so is all that lies outside the folder."""
        if {"", ".", ".."} & {*name.split("/")} or "\0" in name:
            return False
        return (self.folder / name).is_file() and not any(step.is_symlink() for step in self._steps(name))

    def _checksum(self, folder: Path, name: str) -> str:
        digest = hashlib.sha256()
        with (folder / name).open("rb") as file:
            if name == self._holder:
                digest.update(_LINE.sub(b"", file.read(_LARGEST_HOLDER_BYTES)))
            while piece := file.read(_PIECE_BYTES):
                digest.update(piece)
        return digest.hexdigest()[:16]
