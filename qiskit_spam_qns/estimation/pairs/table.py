"""A pair's counts table: one row a circuit, with the counts of its four outcomes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qiskit_spam_qns.table import CHOICES, WINDOW_DEFAULTS, qubit_label, refuse_rows

SIDES = ("a", "b")
SETTINGS = ("frequency", "time", "prep_a", "prep_b", "basis_a", "basis_b")
COUNTS = ("count_00", "count_01", "count_10", "count_11")
"""The first digit is qubit a's outcome."""
QUBITS = ("qubit_a", "qubit_b")
DEFAULTS: dict[str, str | float] = WINDOW_DEFAULTS | {
    "calibrates": "",
    "driven": "",
    "folds": 0,
    "fold_angle": 0.0,
}
ASSUMED = tuple(
    f"{name}_{side}{part}"
    for name in ("alpha_sp", "assumed_t1")
    for side in SIDES
    for part in ("", "_error")
)
"""Columns that keep an analysis's options, so that an exported table gives the same result."""
WORDS = {
    **{f"{name}_{side}": CHOICES[name] for name in ("prep", "basis") for side in SIDES},
    "train": ("", "sx", "rx"),
    "calibrates": ("", "t1", "sx", "rx"),
    "driven": ("", *SIDES),
}
PairLabel = tuple[int | str, int | str]


def is_pair_table(table: pd.DataFrame) -> bool:
    """Whether a table in our own names is a pair's."""
    return COUNTS[0] in table


def pair_label(qubits: object) -> PairLabel:
    """Return the labels of qubits a and b."""
    if not isinstance(qubits, tuple | list) or len(qubits) != 2:
        raise ValueError(f"A pair is chosen by both its qubits, as qubit=(0, 1), not {qubits!r}.")
    return qubit_label(qubits[0]), qubit_label(qubits[1])


def select_pair(table: pd.DataFrame, qubits: object = None) -> pd.DataFrame:
    """Return the rows of one pair. ``qubits`` may be None if the table holds only one."""
    wanted = None if qubits is None else pair_label(qubits)
    named = [name for name in QUBITS if name in table]
    if len(named) == 1:
        raise ValueError(f"The table has {named[0]} alone; give qubit_a and qubit_b, or neither.")
    if not named:
        if wanted:
            raise ValueError(f"The pair {wanted} was chosen, but the table has no qubit_a column.")
        return table
    refuse_rows(table, table[named].isna().any(axis=1), "qubit_a or qubit_b is empty")
    labels = [pair_label(row) for row in table[named].to_numpy(object).tolist()]
    refuse_rows(table, [a == b for a, b in labels], "qubit_a and qubit_b are both {qubit_a}")
    listed = ", ".join(map(str, list(dict.fromkeys(labels))[:12]))
    chosen = wanted or labels[0]
    own = np.array([label == chosen for label in labels])
    if not own.any():
        raise ValueError(f"The table has no pair {chosen}; it holds {listed}.")
    if not wanted and not own.all():
        raise ValueError(
            f"Row {table.index[~own][0]}: the table holds several pairs, {listed}; choose one "
            "with qubit=(a, b)."
        )
    return table[own].assign(qubit_a=chosen[0], qubit_b=chosen[1])


def check_pair_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return one pair's table, in SI units, with every column; refuse what is impossible."""
    if table.empty:
        raise ValueError("The counts table has no rows.")
    require_columns(list(table.columns))
    table = select_pair(table)
    table = table.assign(**{k: v for k, v in DEFAULTS.items() if k not in table}).fillna(DEFAULTS)
    for name, allowed in WORDS.items():
        cause = f"{name} is {{{name}!r}}, not one of {', '.join(filter(None, allowed))}"
        refuse_rows(table, ~table[name].isin(allowed), cause)
    for name in (*SETTINGS, *COUNTS, *DEFAULTS):
        if name not in WORDS:
            _check_number(table, name)
    for name in (name for name in (*ASSUMED, "run") if name in table):
        cause = f"{name} differs from the first row's; analyse each run of a pair by itself"
        refuse_rows(table, table[name] != table[name].iloc[0], cause)
    for cause, wrong in _faults(table).items():
        refuse_rows(table, wrong, cause)
    kept = [name for name in (*QUBITS, *SETTINGS, *COUNTS, *DEFAULTS, *ASSUMED) if name in table]
    return table[kept].astype(dict.fromkeys((*COUNTS, "folds"), "int64"))


def require_columns(names: list[str]) -> None:
    """Refuse a pair's table that lacks a column."""
    if missing := [name for name in (*SETTINGS, *COUNTS) if name not in names]:
        raise ValueError(
            f"This is a pair's table, but it has no {', '.join(missing)}. It needs "
            f"{', '.join((*SETTINGS, *COUNTS))}."
        )


def _check_number(table: pd.DataFrame, name: str) -> None:
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
    refuse_rows(table, ~np.isfinite(values), f"{name} is {{{name}!r}}, not a finite number")
    table[name] = values
    if name not in ("frequency", "fold_angle"):
        refuse_rows(table, values < 0, f"{name} is negative ({{{name}:g}})")
    if name in (*COUNTS, "folds"):
        refuse_rows(table, values % 1 != 0, f"{name} is {{{name}:g}}, not a whole number")


def _faults(table: pd.DataFrame) -> dict[str, np.ndarray | pd.Series]:
    prep = np.array([table[f"prep_{side}"].str[0] for side in SIDES])
    basis = np.array([table[f"basis_{side}"].str[-1] for side in SIDES])
    driven = np.array([table["driven"] == side for side in SIDES])
    sweep, idle = table["calibrates"] == "", table["calibrates"] == "t1"
    folded, combed = ~sweep & ~idle, table["train"] == "sx"
    along, across = ((prep == "x") & (basis == "x")).all(axis=0), (basis != "x").all(axis=0)
    upright = (prep == "z") & (basis == "z")
    resting = upright & np.array([table[f"prep_{side}"] == "z+" for side in SIDES])
    one_locked = np.where(driven, (prep == "x") & (basis == "x"), resting).all(axis=0)
    gates = (1 + 2 * table["folds"]) * table["gate_time"]
    shots = table[list(COUNTS)].sum(axis=1)
    return {
        "its four counts must add up to between 1 and 10^12 shots": (shots < 1) | (shots > 1e12),
        "no protocol prepares ({prep_a}, {prep_b}) and reads ({basis_a}, {basis_b}). Both qubits "
        "start along x or both along z, and both are read in ±y or ±z or, from x±, both in ±x": (
            sweep & ~(along | (across & (prep[0] == prep[1])))
        ),
        "a frequency of 0 locks no qubit; an idle has calibrates='t1'": ~idle
        & (table["frequency"] == 0),
        "a row that calibrates t1 has frequency 0 and no train, prepares z± and reads ±z": idle
        & ~(upright.all(axis=0) & (table["frequency"] == 0) & (table["train"] == "")),
        "a row that calibrates {calibrates} plays a train of sx on the qubit that driven names, "
        "from x± read in ±x, while the other rests in z+ and is read in ±z": folded
        & ~(combed & one_locked & driven.any(axis=0)),
        "only a row that calibrates sx or rx has driven or folds": ~folded
        & (driven.any(axis=0) | (table["folds"] > 0)),
        "a train of sx needs a gate_time, and a period that holds its gates": combed
        & ((gates <= 0) | (gates > table["period"] * (1 + 1e-9))),
        "a train of sx with a period of {period:g} s does not play {frequency:g} Hz": combed
        & ((table["frequency"].abs() * table["period"] - 0.25).abs() > 1e-3),
    }
