"""Finding runs and results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from sqlite3 import Connection

import pandas as pd
from qiskit_experiments.database_service import DbAnalysisResultData, DeviceComponent, ResultQuality

from qiskit_spam_qns.database.records import timestamp
from qiskit_spam_qns.table import qubit_label

Moment = datetime | date | str
_WITHOUT_PARENT = "(parent_id IS NULL OR parent_id NOT IN (SELECT id FROM runs))"
_COLUMNS = ["experiment_id", "parent_id", "experiment_type", "backend", "started"]


def select_runs(
    db: Connection,
    labels: Mapping[str, object],
    backend: str | None,
    period: tuple[Moment | None, Moment | None],
    *,
    children: bool,
) -> pd.DataFrame:
    """Return the runs that have every label and started in the period, the newest first."""
    clauses: list[tuple[str, tuple]] = [("1" if children else _WITHOUT_PARENT, ())]
    for kind, wanted in labels.items():
        case = " COLLATE NOCASE" if kind == "type" else ""
        labelled = f"id IN (SELECT run_id FROM labels WHERE kind = ? AND value = ?{case})"
        values = map(qubit_label if kind == "qubit" else str, _as_list(wanted))
        clauses += [(labelled, (kind, str(value))) for value in values]
    if backend is not None:
        clauses.append(("backend = ?", (getattr(backend, "name", backend),)))
    for comparison, moment in zip(("started >= ?", "started < ?"), period, strict=True):
        if moment is not None:
            clauses.append((comparison, (timestamp(_as_datetime(moment)),)))
    where = " AND ".join(clause for clause, _ in clauses)
    rows = db.execute(
        f"SELECT id, parent_id, type, backend, started FROM runs WHERE {where} "
        "ORDER BY started DESC, rowid DESC",
        [value for _, values in clauses for value in values],
    ).fetchall()

    def labels_of(run_id: str, kind: str) -> list[str]:
        query = "SELECT value FROM labels WHERE run_id = ? AND kind = ? ORDER BY rowid"
        return [value for (value,) in db.execute(query, (run_id, kind))]

    return pd.DataFrame(rows, columns=_COLUMNS).assign(
        started=[datetime.fromisoformat(row[4]).astimezone() for row in rows],
        qubits=[list(map(int, labels_of(row[0], "qubit"))) for row in rows],
        tags=[labels_of(row[0], "tag") for row in rows],
    )


def result_matches(
    result: DbAnalysisResultData,
    *,
    backend_name: str | None = None,
    device_components: DeviceComponent | str | Iterable[DeviceComponent | str] | None = None,
    quality: ResultQuality | str | Iterable[ResultQuality | str] | None = None,
    verified: bool | None = None,
    tags: str | Iterable[str] | None = None,
    created_at: datetime | Iterable[datetime] | None = None,
) -> bool:
    """Whether a result passes the filters of the framework's own service."""
    qualities = [str(getattr(item, "value", item)).lower() for item in _as_list(quality)]
    return (
        backend_name in (None, result.backend_name)
        and verified in (None, result.verified)
        and (not qualities or result.quality.value in qualities)
        and set(map(str, _as_list(device_components))) <= set(map(str, result.device_components))
        and set(_as_list(tags)) <= set(result.tags or [])
        and (created_at is None or result.creation_datetime in _as_list(created_at))
    )


def _as_list(value: object) -> list[object]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _as_datetime(moment: Moment) -> datetime:
    if isinstance(moment, str):
        try:
            return datetime.fromisoformat(moment)
        except ValueError:
            raise ValueError(
                f"{moment!r} is no date; write it as 2026-01-31 or 2026-01-31T14:00."
            ) from None
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())
