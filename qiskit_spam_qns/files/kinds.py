"""The columns that a file of one kind of curve leaves out."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from qiskit_spam_qns.files.columns import HEADER, Meanings, ask, listed
from qiskit_spam_qns.files.header import OUTCOMES, Column
from qiskit_spam_qns.files.numbers import readings
from qiskit_spam_qns.table import refuse_rows

KINDS: dict[str, dict[str, str | float]] = {
    "t1": {"drive": "z", "frequency": 0.0, "prep": "z-"},
    "t1rho": {"drive": "x", "prep": "x+"},
}


def check_complete(
    known: dict[str, Column], kind: str | None, titles: Sequence[str], meanings: Meanings
) -> None:
    """Refuse a header that lacks a column, and say what would supply it."""
    names = {*known, *(("frequency",) if "amplitude" in known else ())}
    settings = [] if kind else [n for n in ("drive", "frequency", "prep") if n not in names]
    missing, advice = list(settings), []
    if settings:
        advice.append("For T1 or T1ρ curves, pass kind='t1' or 't1rho' (--kind).")
    if "time" not in names:
        missing.append("time")
        advice.append(f"Name the time with {ask('time (us)')}.")
    if len(names & {"count_0", "count_1"}) == 1 and "shots" not in names:
        missing.append("shots")
    if names.isdisjoint(OUTCOMES):
        missing.append("count_0 (or count_1, p_0, p_1, signal, or I and Q)")
        advice.append(_outcome_advice(titles, meanings))
    if missing:
        raise ValueError(
            f"The header lacks the column {', '.join(missing)}; it has {listed(titles)}. "
            f"{' '.join(advice)}".strip()
        )


def _outcome_advice(titles: Sequence[str], meanings: Meanings) -> str:
    names = {column.name for column in meanings if column}
    if "time" in names and sum(bool(readings(title)) for title in titles) > 1:
        return (
            f"If the titles are frequencies, pass columns={{'frequency (MHz)': '{HEADER}'}} with "
            f"their unit; if amplitudes, {{'amplitude': '{HEADER}'}}."
        )
    doubt = "The amplitude may be the drive's or the signal. " if "amplitude" in names else ""
    doubt += "Q may be the qubit or a quadrature. " if "Q" in names else ""
    return f"{doubt}Name the signal with {ask('signal')}."


def supply(table: pd.DataFrame, kind: str | None) -> pd.DataFrame:
    """Return a table with the columns that its kind and its preparations imply."""
    implied = {
        name: value for name, value in KINDS.get(kind or "", {}).items() if name not in table
    }
    if "amplitude" in table:
        implied.pop("frequency", None)
    has_strength = "frequency" in table or "amplitude" in table
    table = table.assign(**implied)
    if kind and (implied or not has_strength):
        axis = KINDS[kind]["drive"]
        wrong = (table["drive"] != axis) | (table["prep"].str[:1] != axis)
        cause = f"a {kind} curve prepares {axis}+ or {axis}- under the drive {axis}"
        refuse_rows(table, wrong, cause + ", not {prep!r} under {drive!r}")
    return table if "basis" in table else table.assign(basis=table["prep"].str[:1])
