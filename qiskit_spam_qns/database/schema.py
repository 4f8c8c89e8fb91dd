"""The database file: its schema, its version and its transactions."""

from __future__ import annotations

import os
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
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Run one transaction on a connection of its own, which suits threads and forks alike.

    Only a write creates the database. Until then, a read sees an empty one.
    """
    if write:
        path.parent.mkdir(parents=True, exist_ok=True)
    if write or path.exists():
        with _connection(path, write=write) as connection:
            blank = _is_blank(connection, path)
            if blank and write:
                _create(connection)
            if write or not blank:
                yield connection
                return
    with closing(sqlite3.connect(":memory:")) as connection:
        _create(connection)
        yield connection


def is_database(path: Path) -> bool:
    """Whether there is a database yet; refuse any other file without touching it."""
    if not path.exists():
        return False
    try:
        with _connection(path, write=False) as connection:
            return not _is_blank(connection, path)
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path} cannot be opened as an experiment database: {error}.") from None


def check_place(path: Path) -> None:
    """Refuse a path to which no run could be saved, before one is measured."""
    if not is_database(path):
        nearest = next(folder for folder in path.parents if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise ValueError(
                f"There is no database {path}, and none can be made: {nearest} is not a folder "
                "that you can write to."
            )


@contextmanager
def _connection(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    address = f"{path.as_uri()}?mode={'rwc' if write else 'rw'}"
    with closing(sqlite3.connect(address, _PATIENCE, isolation_level=None, uri=True)) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        yield connection
        connection.execute("COMMIT")  # closing without this rolls back


def _create(connection: sqlite3.Connection) -> None:
    for statement in _TABLES:
        connection.execute(statement)
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {VERSION}")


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
