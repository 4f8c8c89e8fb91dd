"""From a checked counts table to every result that it can give."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.corrections.chain import correct
from qiskit_spam_qns.estimation.corrections.preparation import judge_readout
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.fitting.joint import fit_joint
from qiskit_spam_qns.estimation.fitting.points import Points, pool_rows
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


def check_options(
    method: str,
    alpha_sp: float | UFloat,
    t1: float | UFloat | None,
    anharmonicity: float | None = None,
) -> None:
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
    if anharmonicity is not None and abs(checks.number("anharmonicity", anharmonicity)) < 1e6:
        raise ValueError(f"anharmonicity is in Hz, and {anharmonicity:g} looks like MHz or GHz.")


def estimate(
    table: pd.DataFrame,
    *,
    method: str = "joint",
    alpha_sp: float | UFloat = 1.0,
    t1: float | UFloat | None = None,
    anharmonicity: float | None = None,
    alpha_sp_flag: Flag | None = None,
) -> Estimate:
    """Fit a checked table, correct its decays and unfold its spectra."""
    check_options(method, alpha_sp, t1, anharmonicity)
    if anharmonicity is not None:  # in the table, so that an export of it gives the same result
        table = table.assign(anharmonicity=float(anharmonicity))
    fit = _fit(table, method)
    polarisation = Quantity.given(1.0 if method == "standard" else alpha_sp, ALPHA_SP)
    readout_flag = fit.intercept and judge_readout(fit.intercept, polarisation)
    scale_flag = fit.scale_flag or readout_flag or alpha_sp_flag
    subtracted = None if "z" in fit.decays.kinds else t1
    lifetime = None if subtracted is None else Quantity.given(subtracted, T1)
    corrected = correct(fit, table, method, polarisation, lifetime, scale_flag)

    found = flag_unphysical(unfold(corrected.spectral))
    quantities = {n: found[n].quantity for n in (*SPECTRA, "dephasing_dc") if n in found}
    if fit.intercept:
        quantities["alpha"] = fit.intercept.alpha
        quantities["alpha_M"] = (fit.intercept.alpha / polarisation).flagged(scale_flag)
        quantities["delta"] = fit.intercept.delta.flagged(readout_flag)
    if corrected.gates:
        quantities |= corrected.gates.results
    if corrected.leakage is not None:
        quantities["leakage"] = corrected.leakage
    return Estimate(
        counts=table,
        curves=curve_table(fit, corrected.decays, corrected.gates and corrected.gates.rates),
        method=method,
        alpha_sp=alpha_sp,
        t1=subtracted,
        notes=write_notes(fit, table, method, t1, corrected),
        reduced_chisq=reduced_chisq(fit, corrected.decays),
        dispersion=float(fit.points.excess.max()),
        quantities=quantities,
        frequencies={name: found[name].frequencies for name in SPECTRA if name in found},
    )


def fitted_points(table: pd.DataFrame, method: str) -> Points:
    """Return the points that a method fits. Their curves are the rows of ``QNSResult.curves``."""
    points = pool_rows(table)
    if method == "joint":
        return points
    # One time cannot calibrate where each curve has an intercept of its own.
    calibrations = np.array([bool(curve.calibrates) for curve in points.curves])
    return points.select(~(calibrations & ((method == "standard") | ~points.varies(points.time))))


def _fit(table: pd.DataFrame, method: str) -> Fit:
    points = fitted_points(table, method)
    fit = fit_joint(points) if method == "joint" else fit_separately(points, method)
    return replace(fit, decays=flag_unlocked(fit), drift_flags=drift_flags(fit))
