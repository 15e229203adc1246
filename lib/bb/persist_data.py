"""Text that layers keep between builds, by domain and key. BitBake had this until 2.8.

The file is BitBake's, with a table for each domain, so either engine finds what the other stored.
"""
from __future__ import annotations

import os
import sqlite3
from collections.abc import Mapping, MutableMapping
from contextlib import closing
from functools import total_ordering
from typing import Any, Iterator

import bb

# Kept in SQLite's user_version, which BitBake leaves at 0 and never reads.
FORMAT = 1
_LONGEST_WAIT_S = 120


@total_ordering
class SQLTable(MutableMapping):
    """One domain. Each operation has a connection of its own, so a table can be carried into a forked process."""

    def __init__(self, cachefile: str, table: str) -> None:
        self.cachefile, self.table = cachefile, table
        [(version,)] = self._run("PRAGMA user_version")
        if version > FORMAT:
            bb.fatal(f"{cachefile} has format {version}, and this Convect reads up to {FORMAT}. Use a later release")
        if version < FORMAT:
            self._run(f"PRAGMA user_version = {FORMAT}")
        self._run("CREATE TABLE IF NOT EXISTS {} (key TEXT PRIMARY KEY NOT NULL, value TEXT)")

    def _run(self, statement: str, *values: Any) -> list[Any]:
        """`{}` in the statement stands for the table."""
        quoted = '"' + self.table.replace('"', '""') + '"'
        try:
            with closing(sqlite3.connect(self.cachefile, timeout=_LONGEST_WAIT_S, isolation_level=None)) as database:
                return database.execute(statement.format(quoted), values).fetchall()
        except sqlite3.DatabaseError as error:
            return bb.fatal(f"Cannot use {self.cachefile}: {error}. It holds layers' data, so it was left as it is")

    def _column(self, statement: str, *values: Any) -> list[Any]:
        return [row[0] for row in self._run(statement, *values)]

    def __getitem__(self, key: str) -> str:
        for value in self._column("SELECT value FROM {} WHERE key = ?", key):
            return value
        raise KeyError(key)

    def __setitem__(self, key: str, value: str) -> None:
        if not isinstance(key, str) or not isinstance(value, str):
            raise TypeError(f"the domain {self.table} holds only text, and was given {key!r}: {value!r}")
        self._run("INSERT OR REPLACE INTO {} (key, value) VALUES (?, ?)", key, value)

    def __delitem__(self, key: str) -> None:
        if key not in self:
            raise KeyError(key)
        self._run("DELETE FROM {} WHERE key = ?", key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._column("SELECT key FROM {}"))

    def __len__(self) -> int:
        return self._column("SELECT COUNT(*) FROM {}")[0]

    def __lt__(self, other: Any) -> Any:
        return len(self) < len(other) if isinstance(other, Mapping) else NotImplemented

    def __enter__(self) -> SQLTable:
        return self

    def __exit__(self, *_: Any) -> None:
        """Every change is on disk already."""

    def clear(self) -> None:
        self._run("DELETE FROM {}")

    def items(self) -> Any:
        return self._run("SELECT key, value FROM {}")

    def values(self) -> Any:
        return self._column("SELECT value FROM {}")

    def iteritems(self) -> Iterator[tuple[str, str]]:
        return iter(self.items())

    def itervalues(self) -> Iterator[str]:
        return iter(self.values())

    def has_key(self, key: str) -> bool:
        return key in self

    def get_by_pattern(self, pattern: str) -> list[str]:
        """The values whose keys match a pattern of SQL's LIKE."""
        return self._column("SELECT value FROM {} WHERE key LIKE ?", pattern)


def persist(domain: str, d: Any) -> SQLTable:
    folder = d.getVar("PERSISTENT_DIR") or d.getVar("CACHE")
    if not folder:
        bb.fatal("bb.persist_data has nowhere to keep its file. Set PERSISTENT_DIR or CACHE")
    os.makedirs(folder, exist_ok=True)
    return SQLTable(os.path.join(folder, "bb_persist_data.sqlite3"), domain)
