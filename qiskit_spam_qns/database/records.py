"""Runs, results and files as rows. Each function works inside its caller's transaction."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from sqlite3 import Connection
from typing import Any

from qiskit_experiments.database_service import (
    DbAnalysisResultData,
    DbExperimentData,
    ExperimentEntryNotFound,
    ResultQuality,
    to_component,
)

from qiskit_spam_qns.database.encoding import dumps, loads

Encoder = type[json.JSONEncoder] | None
Decoder = type[json.JSONDecoder] | None


def timestamp(moment: datetime | None = None) -> str:
    """Return a time as UTC text that sorts. One without a zone is local."""
    return (moment or datetime.now(UTC)).astimezone(UTC).isoformat(timespec="microseconds")


def read_run(db: Connection, run_id: str, decoder: Decoder = None) -> DbExperimentData:
    row = db.execute("SELECT record, updated FROM runs WHERE id = ?", (run_id,)).fetchone()
    if row is None:
        raise ExperimentEntryNotFound(f"The database has no run {run_id}.")
    return DbExperimentData(
        **loads(row[0], decoder), updated_datetime=datetime.fromisoformat(row[1])
    )


def has_run(db: Connection, run_id: str) -> bool:
    return bool(db.execute("SELECT 1 FROM runs WHERE id = ?", (run_id,)).fetchone())


def full_id(db: Connection, start: str) -> str:
    """Return the ID of the one run that starts so; if there is none, what was given."""
    if not start or has_run(db, start):
        return start
    query = "SELECT id FROM runs WHERE substr(id, 1, ?) = ? ORDER BY id"
    found = [run_id for (run_id,) in db.execute(query, (len(start), start))]
    if len(found) > 1:
        listed = ", ".join(found[:3]) + ", ..." * (len(found) > 3)
        raise ValueError(f"{len(found)} runs start with {start!r} ({listed}); give more of the ID.")
    return found[0] if found else start


def lists_child(db: Connection, parent_id: str, run_id: str, *, if_absent: bool) -> bool:
    """Whether a stored parent counts a run among its children."""
    if not has_run(db, parent_id):
        return if_absent
    return run_id in read_run(db, parent_id).metadata.get("child_data_ids", [])


def require_run(db: Connection, run_id: str) -> None:
    if not has_run(db, run_id):
        raise ExperimentEntryNotFound(f"The database has no run {run_id}.")


def write_run(db: Connection, run: DbExperimentData, encoder: Encoder = None) -> None:
    """Insert or update a run and its labels; an equal one is left as it is."""
    fields = {name: value for name, value in vars(run).items() if name != "updated_datetime"}
    fields["creation_datetime"] = run.creation_datetime or run.start_datetime
    fields["metadata"] = metadata = dict(
        sorted((run.metadata or {}).items(), key=lambda i: str(i[0]))
    )
    if metadata.get("child_data_ids") == []:  # loading adds this
        del metadata["child_data_ids"]
    header = run.experiment_id, run.parent_id, run.experiment_type, run.backend
    changed = db.execute(
        """INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET
        parent_id = excluded.parent_id, type = excluded.type, backend = excluded.backend,
        started = excluded.started, updated = excluded.updated, record = excluded.record
        WHERE record != excluded.record""",
        (*header, timestamp(run.start_datetime), timestamp(), dumps(fields, encoder)),
    ).rowcount
    if changed:
        labels = {
            "tag": run.tags or [],
            "qubit": metadata.get("physical_qubits") or [],
            "type": [run.experiment_type, *_component_types(metadata)],
        }
        db.execute("DELETE FROM labels WHERE run_id = ?", (run.experiment_id,))
        db.executemany(
            "INSERT OR IGNORE INTO labels VALUES (?, ?, ?)",
            [(run.experiment_id, kind, str(v)) for kind, values in labels.items() for v in values],
        )


def _component_types(metadata: dict[str, Any]) -> Iterator[str]:
    yield from metadata.get("component_types", [])
    for component in metadata.get("component_metadata", []):
        yield from _component_types(component)


def write_results(
    db: Connection, results: Iterable[DbAnalysisResultData], encoder: Encoder = None
) -> None:
    """Insert or update results."""
    rows = [(r.experiment_id, r.result_id, r.result_type, dumps(vars(r), encoder)) for r in results]
    for run_id in {row[0] for row in rows}:
        require_run(db, run_id)
    db.executemany(
        """INSERT INTO results VALUES (?, ?, ?, ?) ON CONFLICT (run_id, id) DO UPDATE SET
        name = excluded.name, record = excluded.record WHERE record != excluded.record""",
        rows,
    )


def read_results(
    db: Connection, decoder: Decoder, **equal: str | None
) -> Iterator[DbAnalysisResultData]:
    """Yield results in the order saved. The keywords are columns: ``id``, ``run_id``, ``name``."""
    given = {column: value for column, value in equal.items() if value is not None}
    where = " AND ".join(f"{column} = :{column}" for column in given) or "1"
    for (record,) in db.execute(f"SELECT record FROM results WHERE {where} ORDER BY rowid", given):
        result = DbAnalysisResultData(**loads(record, decoder))
        result.quality = ResultQuality.from_str(result.quality)
        result.device_components = [to_component(part) for part in result.device_components or []]
        yield result


def write_file(db: Connection, run_id: str, kind: str, name: str, content: bytes) -> None:
    """Insert or update a ``"figure"``, a ``"file"``, or a run's ``"raw"`` data."""
    require_run(db, run_id)
    db.execute(
        """INSERT INTO files VALUES (?, ?, ?, ?) ON CONFLICT (run_id, kind, name) DO UPDATE SET
        content = excluded.content WHERE content != excluded.content""",
        (run_id, kind, name, zlib.compress(content, 1)),
    )


def read_file(db: Connection, run_id: str, kind: str, name: str) -> bytes:
    query = "SELECT content FROM files WHERE run_id = ? AND kind = ? AND name = ?"
    row = db.execute(query, (run_id, kind, name)).fetchone()
    if row is None:
        raise ExperimentEntryNotFound(f"Run {run_id} has no {kind} {name!r}.")
    return zlib.decompress(row[0])


def file_names(db: Connection, run_id: str, kind: str) -> list[str]:
    query = "SELECT name FROM files WHERE run_id = ? AND kind = ? ORDER BY rowid"
    return [name for (name,) in db.execute(query, (run_id, kind))]


def delete_file(db: Connection, run_id: str, kind: str, name: str) -> None:
    db.execute("DELETE FROM files WHERE run_id = ? AND kind = ? AND name = ?", (run_id, kind, name))
