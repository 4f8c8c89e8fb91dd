"""From a checked counts table to every result that it can give."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.corrections.preparation import judge_readout, scale_drifts
from qiskit_spam_qns.estimation.corrections.t1 import subtract_t1
from qiskit_spam_qns.estimation.corrections.tilt import read_detuning, undo_tilt
from qiskit_spam_qns.estimation.fitting.joint import fit_joint
from qiskit_spam_qns.estimation.fitting.points import pool_rows
from qiskit_spam_qns.estimation.fitting.regime import drift_flags, flag_unlocked
from qiskit_spam_qns.estimation.fitting.regressions import fit_separately
from qiskit_spam_qns.estimation.fitting.summary import curve_table, reduced_chisq
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.notes import write_notes
from qiskit_spam_qns.estimation.quantity import ALPHA_SP, T1, Quantity
from qiskit_spam_qns.estimation.spectra.physicality import flag_unphysical
from qiskit_spam_qns.estimation.spectra.unfold import unfold

METHODS = ("joint", "nonlinear", "linear", "standard")
SPECTRA = (
    "dephasing",
    "dephasing_classical",
    "dephasing_quantum",
    "excitation",
    "relaxation",
    "transverse_classical",
    "transverse_quantum",
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Everything that one analysis found; :class:`QNSResult` documents most fields."""

    counts: pd.DataFrame
    curves: pd.DataFrame
    method: str
    alpha_sp: float | UFloat
    t1: float | UFloat | None
    notes: list[str]
    reduced_chisq: float | None
    dispersion: float
    quantities: dict[str, Quantity]  # by result name
    frequencies: dict[str, np.ndarray]  # of those that are spectra


def check_options(method: str, alpha_sp: float | UFloat, t1: float | UFloat | None) -> None:
    """Refuse analysis options that make no sense."""
    checks.choice("method", method, METHODS)
    for name, value in (("alpha_sp", alpha_sp), ("t1", t1)):
        if value is not None or name == "alpha_sp":
            checks.positive(name, nominal_value(value))
            checks.number(f"The error of {name}", std_dev(value), 0)
    if nominal_value(alpha_sp) > 1 + 5 * std_dev(alpha_sp):
        raise ValueError(f"alpha_sp cannot be above 1, but is {alpha_sp}.")
    if t1 is not None and nominal_value(t1) > 1:
        raise ValueError(f"t1 is in seconds, and {t1} looks like µs.")


def estimate(
    table: pd.DataFrame,
    *,
    method: str = "joint",
    alpha_sp: float | UFloat = 1.0,
    t1: float | UFloat | None = None,
    alpha_sp_flag: Flag | None = None,
) -> Estimate:
    """Fit a checked table, correct its decays and unfold its spectra."""
    check_options(method, alpha_sp, t1)
    points = pool_rows(table)
    fit = fit_joint(points) if method == "joint" else fit_separately(points, method)
    fit = replace(fit, decays=flag_unlocked(fit), drift_flags=drift_flags(fit))

    polarisation = Quantity.given(1.0 if method == "standard" else alpha_sp, ALPHA_SP)
    readout_flag = fit.intercept and judge_readout(fit.intercept, polarisation)
    scale_flag = fit.scale_flag or readout_flag or alpha_sp_flag
    decays = scale_drifts(fit.decays, polarisation)
    detuning = read_detuning(fit) if method == "joint" else None
    if detuning is not None:
        decays = undo_tilt(decays, detuning)
    drifts = decays.drifts.flagged(decays.on_curves(fit.drift_flags)).flagged(scale_flag)
    decays = replace(decays, drifts=drifts)
    curves = curve_table(fit, decays)
    subtracted = None if "z" in decays.kinds else t1
    if subtracted is not None:
        decays = subtract_t1(decays, Quantity.given(subtracted, T1))

    found = flag_unphysical(unfold(decays))
    quantities = {n: found[n].quantity for n in (*SPECTRA, "dephasing_dc") if n in found}
    if fit.intercept:
        quantities["alpha"] = fit.intercept.alpha
        quantities["alpha_M"] = (fit.intercept.alpha / polarisation).flagged(scale_flag)
        quantities["delta"] = fit.intercept.delta.flagged(readout_flag)
    return Estimate(
        counts=table,
        curves=curves,
        method=method,
        alpha_sp=alpha_sp,
        t1=subtracted,
        notes=write_notes(fit, table, method, t1, detuning),
        reduced_chisq=reduced_chisq(fit, decays),
        dispersion=float(fit.points.excess.max()),
        quantities=quantities,
        frequencies={name: found[name].frequencies for name in SPECTRA if name in found},
    )
