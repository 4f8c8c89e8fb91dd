"""From a checked counts table to every result that it can give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from uncertainties import UFloat, correlated_values, nominal_value, std_dev

from qiskit_spam_qns import checks
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.fitting.joint import fit_joint
from qiskit_spam_qns.estimation.fitting.points import pool_rows
from qiskit_spam_qns.estimation.fitting.regressions import fit_separately
from qiskit_spam_qns.estimation.notes import write_notes
from qiskit_spam_qns.estimation.sources import ALPHA_SP, T1, Sources, collect_sources
from qiskit_spam_qns.estimation.spectra.physicality import (
    flag_missing_drifts,
    flag_readout,
    flag_regime,
    flag_unphysical,
)
from qiskit_spam_qns.estimation.spectra.unfold import Unfolding
from qiskit_spam_qns.spectrum import Spectrum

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


@dataclass(eq=False, repr=False)
class Estimate:
    """Everything that one analysis found; :class:`QNSResult` documents the fields."""

    counts: pd.DataFrame
    curves: pd.DataFrame
    method: str
    alpha_sp: float | UFloat
    t1: float | UFloat | None
    reasons: dict[str, str]
    notes: list[str]
    reduced_chisq: float | None
    dispersion: float
    _values: dict[str, Any]
    _loadings: dict[str, np.ndarray]
    _statistical: int  # so many columns of the loadings are shot noise; the rest are assumptions


def check_options(method: Any, alpha_sp: Any, t1: Any) -> None:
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
    alpha_sp_reason: str = "",
) -> Estimate:
    """Fit a checked table and unfold its spectra. ``alpha_sp_reason`` says why α_SP is bad."""
    check_options(method, alpha_sp, t1)
    points = pool_rows(table)
    fit = fit_joint(points) if method == "joint" else fit_separately(points, method)
    flag_regime(fit)
    flag_missing_drifts(fit)
    scale = 1.0 if method == "standard" else alpha_sp
    subtracted = None if any(curve.kind == "z" for curve in points.curves) else t1
    readout_reason = flag_readout(fit, scale)
    scale_reason = fit.spam_reason or readout_reason or alpha_sp_reason
    sources = collect_sources(fit, scale, subtracted, scale_reason, tilt=method == "joint")
    spectra, loads = _spectra(fit, sources)
    flag_unphysical(spectra)

    scalars = {}
    if dc := spectra.pop("dephasing_dc", None):
        scalars["dephasing_dc"] = dc.values[0], dc.reasons[0]
    if np.isfinite(fit.estimates[-2]):
        (alpha, delta), known = fit.estimates[-2:], nominal_value(scale)
        width = next(iter(loads.values())).shape[1]
        rows = np.pad(fit.loadings[[-2, -2, -1]], ((0, 0), (0, width - fit.loadings.shape[1])))
        rows[1] /= known
        rows[1, sources.loadings.shape[1] + ALPHA_SP] = -alpha * std_dev(scale) / known**2
        loads |= dict(zip(("alpha", "alpha_M", "delta"), rows[:, None], strict=True))
        alpha_reason, delta_reason = (fit.spam_reason or own for own in fit.average_reasons)
        scalars["alpha"] = alpha, alpha_reason
        scalars["alpha_M"] = alpha / known, alpha_reason or scale_reason
        scalars["delta"] = delta, delta_reason or readout_reason

    sound = np.array(fit.reasons) == ""
    counted = sound | ~sound.any()
    freedom = fit.freedom[counted].sum()
    return Estimate(
        counts=table,
        curves=_curve_table(fit, sources.values, sources.loadings),
        method=method,
        alpha_sp=alpha_sp,
        t1=subtracted,
        reasons={name: reason for name, (_, reason) in scalars.items()},
        notes=write_notes(fit, table, method, t1, sources.detuning),
        reduced_chisq=float(fit.chisq[counted].sum() / freedom) if freedom > 0.5 else None,
        dispersion=float(fit.points.excess.max()),
        _values=spectra | correlate({name: value for name, (value, _) in scalars.items()}, loads),
        _loadings=loads,
        _statistical=sources.loadings.shape[1] + T1,
    )


def _spectra(fit: Fit, sources: Sources) -> tuple[dict[str, Spectrum], dict[str, np.ndarray]]:
    """Return the spectra, and the loadings whose products are their joint covariance."""
    values, loadings, causes, _ = sources
    unfolding = Unfolding(fit.points.curves, values, (loadings**2).sum(axis=1), causes == "")
    exposed = np.any(
        [m.matrix[:, len(values) :].any(axis=0) for m in unfolding.maps.values()], axis=0
    )
    doubts = unfolding.gap_loadings[exposed]
    doubts, sparse = doubts[:, doubts.any(axis=0)], csr_array(loadings)
    spectra, loads = {}, {}
    bad = np.flatnonzero(causes != "")
    for name in (name for name in (*SPECTRA, "dephasing_dc") if name in unfolding.maps):
        frequencies, matrix = unfolding.maps[name]
        direct, gaps = np.split(matrix, [len(values)], axis=1)
        loads[name] = np.hstack([direct @ sparse, gaps[:, exposed] @ doubts])
        reasons = [
            " | ".join(dict.fromkeys(causes[bad[row]])) for row in np.abs(direct[:, bad]) > 1e-9
        ]
        mean, covariance = direct @ np.nan_to_num(values), loads[name] @ loads[name].T
        spectra[name] = Spectrum(name, frequencies, mean, covariance, np.array(reasons))
    return spectra, loads


def correlate(means: dict[str, float], loadings: dict[str, np.ndarray]) -> dict[str, UFloat]:
    """Return named numbers as UFloats that know their correlations."""
    if not means:
        return {}
    rows = np.concatenate([loadings[name] for name in means])
    return dict(zip(means, correlated_values(list(means.values()), rows @ rows.T), strict=True))


def _curve_table(fit: Fit, values: np.ndarray, loadings: np.ndarray) -> pd.DataFrame:
    points, count = fit.points, len(fit.points.curves)
    errors = np.where(np.isnan(values), np.nan, np.sqrt((loadings**2).sum(axis=1)))
    second = fit.parameters[:, 1] / points.span
    columns = {
        "kind": [curve.kind for curve in points.curves],
        "frequency": [curve.frequency for curve in points.curves],
        "rate": values[:count],
        "rate_error": errors[:count],
        "drift": values[count:-1],
        "drift_error": errors[count:-1],
        "amplitude": fit.parameters[:, 2],
        "offset": fit.parameters[:, 3],
        "measured_drift": np.where(points.aligned, 0.0, second),
        "detuning": np.where(points.aligned, second / (2 * np.pi), 0.0),
        "reduced_chisq": fit.chisq / np.where(fit.freedom > 0.5, fit.freedom, np.nan),
        "reason": fit.reasons,
        "drift_reason": [fit.drift_reasons.get(index, "") for index in range(count)],
    }
    return pd.DataFrame(columns)
