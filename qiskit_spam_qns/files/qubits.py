"""Which qubits a file holds."""

from __future__ import annotations

from qiskit_spam_qns.files.columns import Columns, choose
from qiskit_spam_qns.files.counts import Source, interpret_cells, load_cells
from qiskit_spam_qns.table import qubit_label


def qubits_in(
    source: Source, kind: str | None = None, columns: Columns | None = None
) -> list[int | str | None]:
    """Return what to pass as ``qubit`` to read each of a table's qubits."""
    cells, meanings = interpret_cells(load_cells(source, columns or {}), columns or {}, kind)
    for place, column in choose([str(title) for title in cells.columns], meanings).items():
        if column.name == "qubit":
            labels = dict.fromkeys(map(qubit_label, cells.iloc[:, place].dropna().unique()))
            if len(labels) > 1:
                return list(labels)
    return [None]
