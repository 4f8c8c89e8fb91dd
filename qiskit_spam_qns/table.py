"""The counts table: one row a circuit. Everything after the circuits knows only this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from uncertainties import UFloat, ufloat

REQUIRED = ("drive", "frequency", "time", "prep", "basis", "shots", "count_0")
OUTCOMES = ("shots", "count_0", "signal", "error")
UNSTATED = float("inf")
"""The ``amplitude`` of a drive of which a table gives neither that nor the frequency."""
WINDOW_DEFAULTS: dict[str, str | float] = {
    "train": "",
    "period": 0.0,
    "gate_time": 0.0,
    "gate_error": 0.0,
}
OPTIONAL: dict[str, str | float] = {
    "calibrates": "",
    "folds": 0,
    "fold_angle": 0.0,
    "echo": 0,
    "anharmonicity": 0.0,
    "round": 0,
    "reach": 0.0,
    "alpha_sp": 1.0,
    "alpha_sp_error": 0.0,
    "alpha_sp_flag": "",
    "assumed_t1": 0.0,
    "assumed_t1_error": 0.0,
}
"""Columns that a table holds only where some row departs from these values."""
DEFAULTS = WINDOW_DEFAULTS | OPTIONAL
_ABSENT = DEFAULTS | {"amplitude": 0.0, "run": ""}
FOLDED_TRAINS = {"sx": "sx", "rx": "sx", "x": "pairs"}
"""The train into which each gate is folded to calibrate it."""
CHOICES = {
    "drive": ("x", "z"),
    "prep": ("x+", "x-", "z+", "z-"),
    "basis": ("x", "y", "z", "-x", "-y", "-z"),
    "train": ("", "rx", "sx", "pairs", "virtual"),
    "calibrates": ("", "tilt", *FOLDED_TRAINS),
    "alpha_sp_flag": ("", "contradicting_readouts", "impossible_preparation"),
}


def column(table: pd.DataFrame, name: str) -> np.ndarray:
    """Return a column, or its default if the table leaves it out."""
    return table[name].to_numpy() if name in table else np.full(len(table), _ABSENT[name])


def stated(table: pd.DataFrame, name: str) -> float | UFloat:
    """Return what a table's rows say of a number and its error; if they differ, the mean."""
    names = (name, f"{name}_error")
    if not any(own in table for own in names):
        return float(DEFAULTS[name])
    rows = np.column_stack([column(table, own) for own in names]).astype(float)
    if not DEFAULTS[name] and rows.any():  # there, zero says nothing
        rows = rows[rows[:, 0] != 0]
    value, error = np.unique(rows, axis=0).mean(axis=0)
    return ufloat(value, error) if error else float(value)


def is_self_calibrated(table: pd.DataFrame) -> bool:
    """Whether a table has calibration rows."""
    return bool((column(table, "calibrates") != "").any())


def tilt_rows(table: pd.DataFrame) -> np.ndarray:
    """Return a mask of the rows that measure an x drive's tilt, and so belong to no curve."""
    return (column(table, "calibrates") == "tilt") & (column(table, "drive") == "x")


def refuse_rows(table: pd.DataFrame, wrong: ArrayLike, cause: str) -> None:
    """Raise ValueError for the first row that is ``wrong``; ``cause`` may name its {columns}."""
    rows = np.flatnonzero(np.asarray(wrong))
    if rows.size:
        more = f" ({rows.size - 1} more rows like it.)" if rows.size > 1 else ""
        text = cause.format(**table.iloc[rows[0]].to_dict())
        raise ValueError(f"Row {table.index[rows[0]]}: {text}.{more}")


def check_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return a typed table, in SI units, with every column; refuse what is impossible."""
    if table.empty:
        raise ValueError("The counts table has no rows.")
    table = _with_signal(_with_frequency(table))
    table = table.assign(**{k: v for k, v in WINDOW_DEFAULTS.items() if k not in table})
    if optional := {name: value for name, value in OPTIONAL.items() if name in table}:
        table = table.fillna(optional)  # joined tables need not all have these
    # An outcome that is left out gets a value that passes every check.
    cell: dict[str, np.ndarray] = {name: np.ones(len(table)) for name in OUTCOMES}
    cell |= {name: table[name].to_numpy() for name in (*REQUIRED, *OUTCOMES) if name in table}
    cell |= {name: column(table, name) for name in DEFAULTS}
    for name, allowed in CHOICES.items():
        cell[name] = cell[name].astype(str)
        options = ", ".join(filter(None, allowed))
        wrong = ~np.isin(cell[name], allowed)
        refuse_rows(table, wrong, f"{name} is {{{name}!r}}, not one of {options}")
    for name in ("time", "count_0", "period", "gate_time", "gate_error", "folds", "error", "reach"):
        refuse_rows(table, cell[name] < 0, f"{name} is negative ({{{name}:g}})")
    for name in ("shots", "count_0", "folds", "round"):
        refuse_rows(table, cell[name] % 1 != 0, f"{name} is {{{name}:g}}, not a whole number")
    drive, train, period = cell["drive"], cell["train"], cell["period"]
    prep, basis = cell["prep"].astype("U1"), np.char.lstrip(cell["basis"], "-")
    on_axis = (prep == drive) & (basis == drive)
    aligned = (drive == "z") & (prep == "x") & (basis != "z") & (train != "pairs")
    calibrates, folds = cell["calibrates"], cell["folds"]
    tilt = (calibrates == "tilt") & (drive == "x") & (prep == "z") & (basis == "x")
    idle = (calibrates == "tilt") & (drive == "z") & on_axis & (cell["frequency"] == 0)
    folded = np.any([(calibrates == g) & (train == t) for g, t in FOLDED_TRAINS.items()], axis=0)
    gates = (np.select([train == "sx", train == "pairs"], [1, 2], 0) + 2 * folds) * cell[
        "gate_time"
    ]
    combed = np.isin(train, ("sx", "pairs"))
    cycles = np.abs(cell["frequency"]) * period
    faults = {
        "shots is {shots:g}; it must be between 1 and 10^12": (cell["shots"] < 1)
        | (cell["shots"] > 1e12),
        "{count_0:g} counts are more than the {shots:g} shots": cell["count_0"] > cell["shots"],
        "no protocol prepares {prep} and reads {basis} under this {drive} drive. An x drive takes "
        "x± read in x; a z drive takes z± read in z or, unless it is made of pairs, x± read in x "
        "or y": ~(on_axis | aligned | tilt),
        "a row that calibrates the tilt prepares z±, and reads x under an x drive or z after an "
        "idle": (calibrates == "tilt") & ~(tilt | idle),
        "sx and rx are calibrated in a train of sx, and x in one of pairs; only those rows have "
        "folds": ~folded & ((folds > 0) | np.isin(calibrates, list(FOLDED_TRAINS))),
        "echo is 0 or, for x± under a z drive, 1": (cell["echo"] != 0)
        & ~(aligned & (cell["echo"] == 1)),
        "alpha_sp is {alpha_sp:g}; it must lie between 0 and 1": (cell["alpha_sp"] <= 0)
        | (cell["alpha_sp"] > 1 + 5 * cell["alpha_sp_error"]),
        "an anharmonicity of {anharmonicity:g} Hz looks like MHz or GHz": (
            (cell["anharmonicity"] != 0) & (np.abs(cell["anharmonicity"]) < 1e6)
        ),
        "a train of {train} is no {drive} drive": (train != "")
        & (np.isin(train, ("rx", "sx")) != (drive == "x")),
        "a train of {train} needs a gate_time, and a period that holds its gates": combed
        & ((gates <= 0) | (gates > period * (1 + 1e-9))),
        "a train of sx with a period of {period:g} s does not play {frequency:g} Hz": (
            (train == "sx") & (np.abs(cycles - 0.25) > 1e-3)
        ),
        "pairs with a period of {period:g} s cannot play {frequency:g} Hz": (train == "pairs")
        & (cycles >= 0.5),
    }
    for cause, wrong in faults.items():
        refuse_rows(table, wrong, cause)
    # A virtual rz does not move the qubit, whatever frequency it stands for.
    frequency = np.where(train == "virtual", 0.0, cell["frequency"])
    counted = ("shots", "count_0", "folds", "echo", "round")
    whole = {name: cell[name].astype("int64") for name in counted if name in table}
    unused = [name for name, value in optional.items() if (cell[name] == value).all()]
    return table.assign(frequency=frequency, **whole).drop(columns=unused)


def _with_frequency(table: pd.DataFrame) -> pd.DataFrame:
    """Give a sweep against amplitude the frequency 0, which no spectrum is then made of."""
    if "frequency" in table:
        return table
    return table.assign(frequency=0.0, amplitude=table.get("amplitude", UNSTATED))


def _with_signal(table: pd.DataFrame) -> pd.DataFrame:
    """Project I and Q on the line along which they move, which joins the two states."""
    if "I" not in table:
        return table
    points = table[["I", "Q"]].to_numpy(float)
    return table.assign(signal=points @ principal_axis(points)).drop(columns=["I", "Q"])


def principal_axis(points: np.ndarray) -> np.ndarray:
    """Return the unit vector along which some points in a plane vary most."""
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, 1]
    return axis * np.sign(axis[np.abs(axis).argmax()])


def select_qubit(table: pd.DataFrame, qubit: int | str | None) -> pd.DataFrame:
    """Return the rows of one qubit. ``qubit`` may be None if the table holds only one."""
    if "qubit" not in table:
        if qubit is not None:
            raise ValueError(f"Qubit {qubit} was chosen, but the table has no qubit column.")
        return table
    labels = table["qubit"].map(qubit_label)
    present = list(labels.unique())
    listed = ", ".join(map(str, present[:12])) + (", ..." if len(present) > 12 else "")
    if qubit is None and len(present) > 1:
        row = labels.index[labels != present[0]][0]
        raise ValueError(
            f"Row {row}: the table holds several qubits ({listed}); choose one with qubit= "
            "or --qubit."
        )
    if qubit is not None and qubit_label(qubit) not in present:
        raise ValueError(f"The table has no qubit {qubit}; it holds {listed}.")
    chosen = present[0] if qubit is None else qubit_label(qubit)
    return table[labels == chosen].assign(qubit=chosen)


def qubit_label(value: object) -> int | str:
    """Return a qubit's number, as in 3, "Q3" or 3.0; or else its name."""
    text = str(value).strip().lower()
    digits = text.removeprefix("q").removesuffix(".0")
    return int(digits) if digits.isdecimal() else text


def from_rows(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    """Return a table from rows of which only some describe a gate train or a calibration."""
    given = {name for row in rows for name in row}
    always = (*(name for name in REQUIRED if name not in OUTCOMES), *WINDOW_DEFAULTS)
    order = dict.fromkeys((*REQUIRED, *OUTCOMES, *DEFAULTS))
    names = [name for name in order if name in always or name in given]
    return pd.DataFrame({n: [row.get(n, DEFAULTS.get(n)) for row in rows] for n in names})


def join_tables(tables: Sequence[pd.DataFrame], *, ignore_index: bool = True) -> pd.DataFrame:
    """Return several tables as one, though only some have the optional columns."""
    names = dict.fromkeys(name for table in tables for name in table if name in DEFAULTS)
    full = [table.assign(**{name: column(table, name) for name in names}) for table in tables]
    return pd.concat(full, ignore_index=ignore_index)


def for_file(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without the columns that say nothing."""
    unused = [] if (table["train"] != "").any() else list(WINDOW_DEFAULTS)
    if "amplitude" in table:
        unused += (
            ["frequency", "amplitude"] if (table["amplitude"] == UNSTATED).all() else ["frequency"]
        )
    return table.drop(columns=unused)
