"""Makes a readable copy of a SQLite part whose recorder was killed. SQLite itself would change the user's files."""

from __future__ import annotations

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

_LOGS = ("-wal", "-journal")
_TABLES = ("schema", "topics", "message_definitions", "messages")


def logs_of(path: Path) -> dict[str, Path]:
    """The files that hold what the database has not yet taken in, or must undo."""
    logs = {suffix: path.with_name(path.name + suffix) for suffix in _LOGS}
    return {suffix: log for suffix, log in logs.items() if log.is_file() and log.stat().st_size}


def merge(path: Path, target: Path) -> None:
    shutil.copyfile(path, target)
    for suffix, log in logs_of(path).items():
        shutil.copyfile(log, target.with_name(target.name + suffix))
    with closing(sqlite3.connect(target)) as database, suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA journal_mode=DELETE")


def salvage(path: Path, target: Path) -> None:
    """Copy each table's rows up to the first that is damaged or missing."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as old:
        old.execute("PRAGMA writable_schema=ON")  # else a file that is shorter than its header says is refused
        with closing(sqlite3.connect(target)) as new, new:
            for table in _TABLES:
                columns = [row[1] for row in old.execute(f"PRAGMA table_info({table})") if row[1].isidentifier()]
                if columns:
                    new.execute(f"CREATE TABLE {table} ({', '.join(columns)})")
                    with suppress(sqlite3.DatabaseError):
                        rows = old.execute(f"SELECT {', '.join(columns)} FROM {table} NOT INDEXED")
                        new.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", rows)
