"""The database file: its schema, its version and its transactions."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

APPLICATION_ID = 0x53514E53  # "SQNS"
VERSION = 1
_PATIENCE = 120.0  # seconds to wait for another writer
_TABLES = (
    """CREATE TABLE runs (
        id TEXT PRIMARY KEY, parent_id TEXT, type TEXT, backend TEXT,
        started TEXT NOT NULL, updated TEXT NOT NULL, record TEXT NOT NULL)""",
    """CREATE TABLE labels (
        run_id TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
        kind TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (run_id, kind, value))""",
    """CREATE TABLE results (
        run_id TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
        id TEXT NOT NULL, name TEXT, record TEXT NOT NULL, PRIMARY KEY (run_id, id))""",
    """CREATE TABLE files (
        run_id TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
        kind TEXT NOT NULL, name TEXT NOT NULL, content BLOB NOT NULL,
        PRIMARY KEY (run_id, kind, name))""",
    "CREATE INDEX labels_by_value ON labels (kind, value)",
    "CREATE INDEX results_by_id ON results (id)",
)


@contextmanager
def transaction(
    path: Path, *, write: bool = False, create: bool = False
) -> Iterator[sqlite3.Connection]:
    """Run one transaction on a connection of its own, which suits threads and forks alike."""
    address = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
    with closing(sqlite3.connect(address, _PATIENCE, isolation_level=None, uri=True)) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        yield connection
        connection.execute("COMMIT")  # closing without this rolls back


def prepare(path: Path) -> None:
    """Create the database if there is none, and refuse any other file without touching it."""
    try:
        if path.exists():
            with transaction(path) as connection:
                if not _is_blank(connection, path):
                    return
        path.parent.mkdir(parents=True, exist_ok=True)
        with transaction(path, write=True, create=True) as connection:
            if _is_blank(connection, path):  # another process may have come first
                for statement in _TABLES:
                    connection.execute(statement)
                connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {VERSION}")
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path} cannot be opened as an experiment database: {error}.") from None


def _is_blank(connection: sqlite3.Connection, path: Path) -> bool:
    (owner,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if owner != APPLICATION_ID:
        if path.stat().st_size:
            raise ValueError(f"{path} is not a qiskit-spam-qns experiment database.")
        return True
    if version > VERSION:
        raise ValueError(
            f"{path} has schema version {version}, newer than this release's {VERSION}; "
            "upgrade qiskit-spam-qns."
        )
    return False
