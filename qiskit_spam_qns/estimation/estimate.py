"""From a checked counts table to every result that it can give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.corrections.t1 import subtract_t1
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.summary import curve_table, misfit
from qiskit_spam_qns.estimation.notes import write_notes
from qiskit_spam_qns.estimation.quantity import ALPHA_SP, T1, Quantity, Source
from qiskit_spam_qns.estimation.runs import label_runs, merge_decays, split_runs
from qiskit_spam_qns.estimation.single_run import Run, analyse_run
from qiskit_spam_qns.estimation.spectra.physicality import flag_unphysical
from qiskit_spam_qns.estimation.spectra.unfold import unfold
from qiskit_spam_qns.table import column, stated

METHODS = ("joint", "nonlinear", "linear", "standard")
SpectrumName = Literal[
    "dephasing",
    "dephasing_classical",
    "dephasing_quantum",
    "excitation",
    "relaxation",
    "transverse_classical",
    "transverse_quantum",
]
SPECTRA: tuple[str, ...] = get_args(SpectrumName)
_PREPARATION_FLAGS = {f.code: f for f in (flags.CONTRADICTED, flags.IMPOSSIBLE_PREPARATION)}


@dataclass(frozen=True, eq=False)
class Estimate:
    """Everything that one analysis found; :class:`QNSResult` documents most fields."""

    counts: pd.DataFrame
    curves: pd.DataFrame
    method: str
    alpha_sp: float | UFloat
    t1: float | UFloat | None
    notes: list[str]
    runs: pd.DataFrame
    reduced_chisq: float | None
    dispersion: float
    quantities: dict[str, Quantity]  # by result name
    frequencies: dict[str, np.ndarray]  # of those that are spectra


def check_options(
    method: str,
    alpha_sp: float | UFloat | None,
    t1: float | UFloat | None,
    anharmonicity: float | None = None,
) -> None:
    """Refuse analysis options that make no sense."""
    checks.choice("method", method, METHODS)
    for name, value in (("alpha_sp", alpha_sp), ("t1", t1)):
        if value is not None:
            checks.positive(name, nominal_value(value))
            checks.number(f"The error of {name}", std_dev(value), 0)
    if alpha_sp is not None and nominal_value(alpha_sp) > 1 + 5 * std_dev(alpha_sp):
        raise ValueError(f"alpha_sp cannot be above 1, but is {alpha_sp}.")
    if t1 is not None and nominal_value(t1) > 1:
        raise ValueError(f"t1 is in seconds, and {t1} looks like µs.")
    if anharmonicity is not None and abs(checks.number("anharmonicity", anharmonicity)) < 1e6:
        raise ValueError(f"anharmonicity is in Hz, and {anharmonicity:g} looks like MHz or GHz.")


def estimate(
    table: pd.DataFrame,
    *,
    method: str = "joint",
    alpha_sp: float | UFloat | None = None,
    t1: float | UFloat | None = None,
    anharmonicity: float | None = None,
    notes: Sequence[str] = (),
) -> Estimate:
    """Fit a checked table, correct its decays and unfold its spectra.

    An option that is None is taken from the table's column, if it has one.
    """
    check_options(method, alpha_sp, t1, anharmonicity)
    if anharmonicity is not None:  # in the table, so that an export of it gives the same result
        table = table.assign(anharmonicity=float(anharmonicity))
    table, on_runs = label_runs(table)
    t1 = t1 or stated(table, "assumed_t1") or None
    resolved = bool(
        (
            (table["drive"] == "z")
            & table["prep"].isin(["z+", "z-"])
            & (column(table, "calibrates") == "")
        ).any()
    )
    lifetime = None if t1 is None or resolved else Quantity.given(t1, T1)

    runs = {}
    for label, rows in split_runs(table).items():
        flag = None if alpha_sp else _PREPARATION_FLAGS.get(column(rows, "alpha_sp_flag")[0])
        runs[label] = analyse_run(
            rows, method, alpha_sp or stated(rows, "alpha_sp"), flag, lifetime
        )
    common = [T1, ALPHA_SP] if alpha_sp else [T1]
    decays, on_changes = merge_decays(
        [_spectral(run, label, common) for label, run in runs.items()]
    )
    if lifetime is not None:
        decays = subtract_t1(decays, lifetime)
    by_amplitude = any(curve.amplitude for curve in decays.curves)
    found = {} if by_amplitude else flag_unphysical(unfold(decays))

    chisq, freedom = np.sum(
        [misfit(run.fit, run.corrected.decays) for run in runs.values()], axis=0
    )
    quantities = {n: found[n].quantity for n in (*SPECTRA, "dephasing_dc") if n in found}
    return Estimate(
        counts=table,
        curves=_curves(runs),
        method=method,
        alpha_sp=alpha_sp or stated(table, "alpha_sp"),
        t1=None if lifetime is None else t1,
        notes=[*notes, *on_runs, *on_changes, *write_notes(runs, decays, method, t1)],
        runs=_numbers_by_run(runs),
        reduced_chisq=float(chisq / freedom) if freedom > 0.5 else None,
        dispersion=max(float(run.fit.points.excess.max()) for run in runs.values()),
        quantities=quantities | _mean_numbers(runs, common),
        frequencies={name: found[name].frequencies for name in SPECTRA if name in found},
    )


def _spectral(run: Run, label: str, common: Sequence[Source]) -> Decays:
    decays = run.corrected.spectral
    if not label:
        return decays
    return Decays(
        decays.curves, *(q.owned_by(label, common) for q in (decays.rates, decays.drifts))
    )


def _curves(runs: dict[str, Run]) -> pd.DataFrame:
    tables = []
    for label, run in runs.items():
        gates = run.corrected.gates
        table = curve_table(run.fit, run.corrected.decays, gates.rates if gates else None)
        tables.append(table.assign(run=label) if label else table)
    curves = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
    if "left_out" in curves:
        curves["left_out"] = [rows if isinstance(rows, list) else [] for rows in curves["left_out"]]
    return curves


def _mean_numbers(runs: dict[str, Run], common: Sequence[Source]) -> dict[str, Quantity]:
    """Return each single number; of several runs, the mean of those that have it, and soundly."""
    if "" in runs:
        return runs[""].numbers
    means = {}
    for name in dict.fromkeys(name for run in runs.values() for name in run.numbers):
        having = {label: run for label, run in runs.items() if name in run.numbers}
        each = Quantity.join([run.numbers[name].owned_by(k, common) for k, run in having.items()])
        weights = (each.good | ~each.good.any()) / each.errors**2
        means[name] = (weights / weights.sum()) @ each
    return means


def _numbers_by_run(runs: dict[str, Run]) -> pd.DataFrame:
    rows = [
        {"run": label}
        | {name: number.value for name, number in run.numbers.items()}
        | {f"{name}_error": number.error for name, number in run.numbers.items()}
        for label, run in runs.items()
        if label
    ]
    return pd.DataFrame(rows)
