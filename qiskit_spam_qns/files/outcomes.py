"""From the columns that say what was read, to one form of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qiskit_spam_qns.files.header import COUNTED, DEGREES, Column
from qiskit_spam_qns.table import refuse_rows

_ROUNDING = 0.006  # of a probability that was written with two digits


def split_complex(
    raw: pd.DataFrame, known: dict[str, Column]
) -> tuple[pd.DataFrame, dict[str, Column]]:
    """Return a table and its columns with I and Q in place of a complex signal."""
    if "signal" not in raw or raw["signal"].dtype.kind != "c":
        return raw, known
    values = raw["signal"].to_numpy()
    raw = raw.assign(I=values.real, Q=values.imag).drop(
        columns=["signal", "phase"], errors="ignore"
    )
    known = known | {name: known["signal"]._replace(name=name) for name in "IQ"}
    return raw, {name: known[name] for name in raw}


def reduce_outcomes(table: pd.DataFrame, known: dict[str, Column]) -> pd.DataFrame:
    """Leave one of count_0 with shots, p_0, signal, and I with Q; refuse columns that disagree."""
    if "error" in table:
        refuse_rows(table, table["error"] < 0, "error is negative ({error:g})")
    if "phase" in table:
        phase = np.radians(table["phase"]) if known["phase"].unit in DEGREES else table["phase"]
        table = table.assign(I=table["signal"] * np.cos(phase), Q=table["signal"] * np.sin(phase))
        return table.drop(columns=["signal", "phase"])
    if "count_0" in table or "count_1" in table:
        return _count_zeros(table)
    if "p_1" not in table:
        return table
    if "p_0" not in table:
        return table.assign(p_0=1 - table["p_1"]).drop(columns="p_1")
    slack = _ROUNDING + (1 / table["shots"] if "shots" in table else _ROUNDING)
    wrong = (table["p_0"] + table["p_1"] - 1).abs() > slack
    refuse_rows(table, wrong, "p_1 does not agree with p_0, as they do not add up to 1")
    return table.drop(columns="p_1")


def _count_zeros(table: pd.DataFrame) -> pd.DataFrame:
    shots = table["shots"] if "shots" in table else table["count_0"] + table["count_1"]
    table = table.assign(shots=shots)
    zeros = None
    for name in (name for name in COUNTED if name in table):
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
            np.abs(counts.to_numpy() - zeros.to_numpy())
            > (1 + _ROUNDING * shots.to_numpy()) * share
        )
        refuse_rows(table, wrong, f"{name} does not agree with the other counts and the shots")
    return table.assign(count_0=zeros).drop(columns=list(COUNTED[1:]), errors="ignore")
