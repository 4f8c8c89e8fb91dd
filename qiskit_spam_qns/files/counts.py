"""From a user's table, in a file or a DataFrame, to a checked counts table in SI units."""

from __future__ import annotations

import math
from decimal import Decimal
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from qiskit_spam_qns.files.header import Column, fold, read_title
from qiskit_spam_qns.files.numbers import decimal_mark, readings, resolve
from qiskit_spam_qns.files.text import read_cells
from qiskit_spam_qns.table import (
    CHOICES,
    DEFAULTS,
    REQUIRED,
    check_table,
    refuse_rows,
    select_qubit,
)

MAX_ROWS = 2_000_000
_OUTCOMES = ("count_0", "count_1", "p_0", "p_1")
_SPELLINGS = {
    "prep": {sign + axis: axis + sign for axis in "xz" for sign in "+-"},
    "basis": {f"+{axis}": axis for axis in "xyz"},
}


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
    if "qubit" in raw and not (unnamed := _is_blank(*_distinct(raw["qubit"]))).all():
        refuse_rows(raw, unnamed, "qubit is empty")
    else:
        raw = raw.drop(columns="qubit", errors="ignore")
    raw = select_qubit(raw, qubit)
    known = {column.name: column for column in columns.values() if column.name in raw}
    table = _convert(raw, known)
    _check_units(table, known)
    return check_table(_count_zeros(table))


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
    if not names.intersection(_OUTCOMES):
        missing.append("count_0 (or count_1, or a probability that names its outcome: p_0, p_1)")
    if missing:
        found = ", ".join(map(str, source.columns[:20]))
        raise ValueError(f"The header lacks the column {', '.join(missing)}; it has {found}.")
    return columns


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[object]]:
    """Return a column as codes into its distinct cells, in which a blank one is None."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    gaps = zip(values.tolist(), values.isna(), strict=True)
    return codes, [None if gap or (isinstance(v, str) and not v.strip()) else v for v, gap in gaps]


def _is_blank(codes: np.ndarray, values: list[object]) -> np.ndarray:
    return np.array([value is None for value in values])[codes]


def _convert(raw: pd.DataFrame, known: dict[str, Column]) -> pd.DataFrame:
    columns = {name: _distinct(raw[name]) for name in known}
    numeric = [name for name in known if name not in (*CHOICES, "qubit")]
    texts = {n: {c: readings(c) for c in columns[n][1] if isinstance(c, str)} for n in numeric}
    mark = decimal_mark(cell for column in texts.values() for cell in column.values())
    if mark is None:  # 1,842 is a count only if its comma marks the thousands
        counts = (c for name in numeric if name.startswith("count") for c in texts[name].values())
        mark = decimal_mark({m: v for m, v in cell.items() if v % 1 == 0} for cell in counts)

    def read(name: str, cell: object) -> object:
        exponent = known[name].exponent
        if cell is None or name == "qubit":
            return DEFAULTS.get(name, cell)
        if name in CHOICES:
            word = fold(str(cell)).replace(" ", "")
            return _SPELLINGS.get(name, {}).get(word, word)
        if isinstance(cell, str):
            return resolve(texts[name][cell], mark, 0 if cell.endswith("%") else exponent)
        if not isinstance(cell, int | float | Decimal | np.number) or not math.isfinite(cell):
            raise ValueError("is not a finite number")
        # Through its digits, so that 12.3 µs is the same float as 12.3e-6 s.
        return float(Decimal(repr(float(cell))).scaleb(exponent)) if exponent else float(cell)

    converted = {}
    for name, (codes, cells) in columns.items():
        if name not in DEFAULTS:
            refuse_rows(raw, _is_blank(codes, cells), f"{name} is empty")
        values: list[object] = []
        for cell in cells:
            try:
                values.append(read(name, cell))
            except ValueError as error:
                row = raw.index[np.argmax(codes == len(values))]
                raise ValueError(f"Row {row}: {name} {cell!r} {error}.") from None
        converted[name] = np.array(values)[codes]
    return pd.DataFrame(converted, index=raw.index)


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


def _count_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """Reduce the outcome columns to count_0, and refuse those that disagree."""
    shots = table["shots"] if "shots" in table else table["count_0"] + table["count_1"]
    table = table.assign(shots=shots)
    zeros = None
    for name in (name for name in _OUTCOMES if name in table):
        share = name.startswith("p")
        counts = (table[name] * shots).round() if share else table[name]
        if share:
            wrong = ~table[name].between(0, 1)
            refuse_rows(table, wrong, f"the probability {{{name}:g}} is not between 0 and 1")
        elif name == "count_1":
            wrong = ~counts.between(0, shots) | (counts % 1 != 0)
            refuse_rows(table, wrong, "count_1 is {count_1:g}, no count out of {shots:g} shots")
        counts = counts if name.endswith("0") else shots - counts
        zeros = counts if zeros is None else zeros
        wrong = (
            np.abs(counts.to_numpy() - zeros.to_numpy()) > (1 + 0.006 * shots.to_numpy()) * share
        )
        refuse_rows(table, wrong, f"{name} does not agree with the other counts and the shots")
    return table.assign(count_0=zeros).drop(columns=list(_OUTCOMES[1:]), errors="ignore")
