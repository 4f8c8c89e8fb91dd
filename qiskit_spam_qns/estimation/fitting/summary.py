"""The fitted curves as a result shows them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.fitting.model import AMPLITUDE, DRIFT, OFFSET, RATE


def curve_table(fit: Fit, corrected: Decays) -> pd.DataFrame:
    """Return one row a curve. Its ``measured`` columns are the fit's, before any correction."""
    points = fit.points
    turn = fit.parameters[:, DRIFT] / points.span
    columns = {
        "kind": corrected.kinds,
        "frequency": corrected.frequencies,
        "rate": corrected.rates.values,
        "rate_error": corrected.rates.errors,
        "drift": corrected.drifts.values,
        "drift_error": corrected.drifts.errors,
        "amplitude": fit.parameters[:, AMPLITUDE],
        "offset": fit.parameters[:, OFFSET],
        "measured_drift": np.where(points.aligned, 0.0, turn),
        "detuning": np.where(points.aligned, turn / (2 * np.pi), 0.0),
        "reduced_chisq": fit.chisq / np.where(fit.freedom > 0.5, fit.freedom, np.nan),
        "reason": [own[0].text if own else "" for own in corrected.rates.flags_by_value()],
        "drift_reason": [flag.text if flag else "" for flag in fit.drift_flags],
        "measured_rate": fit.parameters[:, RATE] / points.span,
    }
    return pd.DataFrame(columns)


def reduced_chisq(fit: Fit, corrected: Decays) -> float | None:
    """Return the good curves' χ² over its degrees of freedom; all curves', if none is good."""
    counted = corrected.rates.good | ~corrected.rates.good.any()
    freedom = fit.freedom[counted].sum()
    return float(fit.chisq[counted].sum() / freedom) if freedom > 0.5 else None
