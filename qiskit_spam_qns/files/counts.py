"""From a user's table, in a file or a DataFrame, to a checked counts table in SI units."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import pandas as pd

from qiskit_spam_qns.files.cells import convert, distinct, is_blank
from qiskit_spam_qns.files.header import Column, read_title
from qiskit_spam_qns.files.outcomes import OUTCOMES, count_zeros
from qiskit_spam_qns.files.text import read_cells
from qiskit_spam_qns.table import (
    REQUIRED,
    check_table,
    refuse_rows,
    select_qubit,
)

MAX_ROWS = 2_000_000


def read_counts(
    source: pd.DataFrame | str | PathLike[str], qubit: int | str | None
) -> pd.DataFrame:
    """Return one qubit's rows. In errors, a file's rows are its lines; a DataFrame's, its index."""
    if isinstance(source, str | PathLike):
        source = read_cells(Path(source).expanduser())
    elif not isinstance(source, pd.DataFrame):
        raise TypeError(f"counts must be a DataFrame or a path, not {type(source).__name__}.")
    if len(source) > MAX_ROWS:
        raise ValueError(f"The table has {len(source):,} rows; the limit is {MAX_ROWS:,}.")
    columns = _find_columns(source)
    raw = source.iloc[:, list(columns)].set_axis([c.name for c in columns.values()], axis=1)
    raw = raw[source.notna().any(axis=1).to_numpy()]
    if raw.empty:
        raise ValueError("The counts table has no rows.")
    if "qubit" in raw and not (unnamed := is_blank(*distinct(raw["qubit"]))).all():
        refuse_rows(raw, unnamed, "qubit is empty")
    else:
        raw = raw.drop(columns="qubit", errors="ignore")
    raw = select_qubit(raw, qubit)
    known = {column.name: column for column in columns.values() if column.name in raw}
    table = convert(raw, known)
    _check_units(table, known)
    return check_table(count_zeros(table))


def _find_columns(source: pd.DataFrame) -> dict[int, Column]:
    columns: dict[int, Column] = {}
    for index, title in enumerate(source.columns):
        if column := read_title(str(title)):
            if column.name in (other.name for other in columns.values()):
                raise ValueError(f"The header gives {column.name} twice; remove one column.")
            columns[index] = column
    names = {column.name for column in columns.values()}
    missing = [name for name in REQUIRED[:-1] if name not in names]
    if {"count_0", "count_1"} <= names:
        missing = [name for name in missing if name != "shots"]
    if not names.intersection(OUTCOMES):
        missing.append("count_0 (or count_1, or a probability that names its outcome: p_0, p_1)")
    if missing:
        found = ", ".join(map(str, source.columns[:20]))
        raise ValueError(f"The header lacks the column {', '.join(missing)}; it has {found}.")
    return columns


def _check_units(table: pd.DataFrame, known: dict[str, Column]) -> None:
    time, frequency = table["time"].to_numpy(), table["frequency"].abs().to_numpy()
    refuse_rows(table, frequency > 1e10, "a drive of {frequency:g} Hz is too fast; check the unit")
    if not known["time"].unit:
        refuse_rows(
            table,
            time >= 1,
            "a time of {time:g} s is too long for a qubit, and looks like µs or ns. Name the unit "
            "in the header, as 'time (µs)' or 'time (s)'",
        )
    if not known["frequency"].unit and frequency.max() < 1e3 and frequency.max() * time.max() < 0.5:
        refuse_rows(
            table,
            frequency > 0,
            "a frequency of {frequency:g} Hz is too low for these times, and looks like MHz or "
            "kHz. Name the unit in the header, as 'frequency (MHz)' or 'frequency (Hz)'",
        )
