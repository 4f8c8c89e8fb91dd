"""From the columns that say what was read, to one form of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qiskit_spam_qns.table import (
    refuse_rows,
)

OUTCOMES = ("count_0", "count_1", "p_0", "p_1")


def count_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """Reduce the outcome columns to count_0, and refuse those that disagree."""
    shots = table["shots"] if "shots" in table else table["count_0"] + table["count_1"]
    table = table.assign(shots=shots)
    zeros = None
    for name in (name for name in OUTCOMES if name in table):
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
    return table.assign(count_0=zeros).drop(columns=list(OUTCOMES[1:]), errors="ignore")
