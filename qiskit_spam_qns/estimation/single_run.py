"""One run of a table: its fit, its corrections, and the single numbers that it gives."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from uncertainties import UFloat, ufloat

from qiskit_spam_qns.estimation.corrections.chain import Corrected, correct
from qiskit_spam_qns.estimation.corrections.preparation import judge_readout
from qiskit_spam_qns.estimation.fitting.fit import Fit, Intercept
from qiskit_spam_qns.estimation.fitting.joint import fit_joint
from qiskit_spam_qns.estimation.fitting.points import Points, pool_rows
from qiskit_spam_qns.estimation.fitting.regime import drift_flags, flag_unlocked
from qiskit_spam_qns.estimation.fitting.regressions import fit_separately
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import ALPHA_SP, SPAM, Quantity


@dataclass(frozen=True)
class Run:
    """What one run gave, with its own sources of error."""

    table: pd.DataFrame
    fit: Fit
    corrected: Corrected
    numbers: dict[str, Quantity]  # by result name


def analyse_run(
    table: pd.DataFrame,
    method: str,
    alpha_sp: float | UFloat,
    alpha_sp_flag: Flag | None,
    t1: Quantity | None,
) -> Run:
    """Fit one run's rows, and correct its decays."""
    points = fitted_points(table, method)
    fit = fit_joint(points) if method == "joint" else fit_separately(points, method)
    fit = replace(fit, decays=flag_unlocked(fit), drift_flags=drift_flags(fit))

    polarisation = Quantity.given(1.0 if method == "standard" else alpha_sp, ALPHA_SP)
    readout = None if points.analog else fit.intercept  # a signal has a gain and an offset instead
    if readout and not fit.decays.rates.good.any():  # nothing then says that they are the readout's
        doubts = (
            Quantity.given(ufloat(0, 1), SPAM._replace(part=name)) for name in readout._fields
        )
        readout = Intercept(*(own + doubt for own, doubt in zip(readout, doubts, strict=True)))
    readout_flag = readout and judge_readout(readout, polarisation)
    scale_flag = fit.scale_flag or readout_flag or alpha_sp_flag
    corrected = correct(fit, table, method, polarisation, t1, scale_flag)

    numbers = {}
    if readout:
        numbers["alpha"] = readout.alpha
        numbers["alpha_M"] = (readout.alpha / polarisation).flagged(scale_flag)
        numbers["delta"] = readout.delta.flagged(readout_flag)
    if corrected.gates:
        numbers |= corrected.gates.results
    if corrected.leakage is not None:
        numbers["leakage"] = corrected.leakage
    return Run(table, fit, corrected, numbers)


def fitted_points(table: pd.DataFrame, method: str) -> Points:
    """Return the points that a method fits. Their curves are the rows of ``QNSResult.curves``."""
    points = pool_rows(table)
    if method == "joint":
        return points
    # One time cannot calibrate where each curve has an intercept of its own.
    calibrations = np.array([bool(curve.calibrates) for curve in points.curves])
    return points.select(~(calibrations & ((method == "standard") | ~points.varies(points.time))))
