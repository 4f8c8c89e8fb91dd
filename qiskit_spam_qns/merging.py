"""Several tables, as the runs of one."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from qiskit_spam_qns.table import OUTCOMES, REQUIRED, join_tables


def merge_tables(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    """Return checked tables as one, with a column ``run``, if they belong together."""
    if not tables:
        raise ValueError("The list of runs is empty.")
    if len(tables) == 1:
        return tables[0]
    if len(set(names)) < len(names) or not all(names):
        names = [str(number + 1) for number in range(len(tables))]
    qubits = dict.fromkeys(str(table["qubit"].iloc[0]) for table in tables if "qubit" in table)
    if len(qubits) > 1:
        raise ValueError(f"These runs are of different qubits: {', '.join(qubits)}.")
    if len({"amplitude" in table for table in tables}) > 1:
        raise ValueError("Only some of these runs are against amplitude; give their calibration.")
    _refuse_copies(tables, names)
    labelled = [
        table.assign(run=name + "/" + table["run"].astype(str) if "run" in table else name)
        for table, name in zip(tables, names, strict=True)
    ]
    merged = join_tables(labelled, ignore_index=False)
    if qubits:
        merged["qubit"] = next(table["qubit"].iloc[0] for table in tables if "qubit" in table)
    return merged


def _refuse_copies(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> None:
    """Refuse a run whose rows all stand in another, as a pilot's do in its planned run."""
    columns = dict.fromkeys((*REQUIRED, *OUTCOMES))
    rows = [
        set(zip(*(t[name].tolist() for name in columns if name in t), strict=True)) for t in tables
    ]
    for index, own in enumerate(rows):
        for other in range(len(rows)):
            if other != index and own <= rows[other]:
                raise ValueError(
                    f"The rows of run {names[index]} are already in run {names[other]}, and would "
                    "count twice. A planned run holds its pilot."
                )
