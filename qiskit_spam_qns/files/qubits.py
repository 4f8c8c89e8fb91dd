"""Which qubits and pairs a file holds, and which of them a user means."""

from __future__ import annotations

import re
from typing import TypeAlias

import pandas as pd

from qiskit_spam_qns.estimation.pairs.table import QUBITS, PairLabel, pair_label
from qiskit_spam_qns.files.columns import Columns, choose, place_of
from qiskit_spam_qns.files.counts import Source, interpret_cells, load_cells
from qiskit_spam_qns.files.header import fold
from qiskit_spam_qns.files.pair_table import names_a_pair
from qiskit_spam_qns.table import qubit_label

Choice: TypeAlias = int | str | PairLabel | None


def is_chosen(held: Choice | tuple[int | str, ...], wanted: Choice) -> bool:
    """Whether a result of ``held`` is wanted. One qubit also chooses the pairs that hold it."""
    if wanted is None:
        return True
    if isinstance(wanted, tuple | list):
        return held == pair_label(wanted)
    return qubit_label(wanted) in (held if isinstance(held, tuple) else [held])


def qubits_in(
    source: Source, kind: str | None = None, columns: Columns | None = None
) -> list[Choice]:
    """Return what to pass as ``qubit`` to read each of a table's qubits or pairs."""
    columns = columns or {}
    cells = load_cells(source, columns)
    found = (
        _pairs(cells, columns) if names_a_pair(cells, columns) else _qubits(cells, columns, kind)
    )
    labels = list(dict.fromkeys(found))
    return labels if len(labels) > 1 else [None]


def _qubits(cells: pd.DataFrame, columns: Columns, kind: str | None) -> list[Choice]:
    cells, meanings = interpret_cells(cells, columns, kind)
    for place, column in choose([str(title) for title in cells.columns], meanings).items():
        if column.name == "qubit":
            return [qubit_label(cell) for cell in cells.iloc[:, place].dropna().unique()]
    return []


def _pairs(cells: pd.DataFrame, columns: Columns) -> list[Choice]:
    titles = [str(title) for title in cells.columns]
    places: dict[str, int | None] = {_bare(title): place for place, title in enumerate(titles)}
    for name, title in columns.items():
        places[_bare(str(name))] = None if title is None else place_of(title, titles)
    both = [place for name in QUBITS if (place := places.get(_bare(name))) is not None]
    rows = cells.iloc[:, both].dropna().drop_duplicates().to_numpy(object).tolist()
    return [pair_label(row) for row in rows] if len(both) == 2 else []


def _bare(title: str) -> str:
    return re.sub(r"[\W_]", "", fold(title))
