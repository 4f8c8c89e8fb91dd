"""The fitted curves as a result shows them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.fitting.model import (
    AMPLITUDE,
    BEND,
    DRIFT,
    LEAK,
    MEMORY,
    OFFSET,
    RATE,
    predict,
    weights,
)
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.quantity import Quantity


def curve_table(fit: Fit, corrected: Decays, gate_rates: Quantity | None) -> pd.DataFrame:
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
    if fit.parameters.shape[1] > LEAK:
        columns |= {
            "memory": fit.parameters[:, MEMORY],
            "bend": fit.parameters[:, BEND],
            "measured_leakage": fit.parameters[:, LEAK] / points.span,
            "leak_return": np.full(len(turn), points.leak_return),
        }
    if gate_rates is not None:
        columns |= {"gate_rate": gate_rates.values, "gate_rate_error": gate_rates.errors}
    return pd.DataFrame(columns)


def evaluate_curve(
    curve: pd.Series,
    time: np.ndarray,
    sign: np.ndarray | float,
    flip: np.ndarray | float,
    reads_y: np.ndarray | float,
    drive: Curve | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the means that a row of that table predicts, and their slopes in σ of 1,000 shots."""
    ones = np.ones(len(time))
    points = Points(
        curves=[drive or Curve(curve.kind, curve.frequency)],
        curve=np.zeros(len(time), int),
        time=time,
        sign=sign * ones,
        flip=flip * ones,
        reads_y=reads_y * ones > 0,
        mean=ones,
        shots=1000 * ones,
        excess=ones,
        rows=ones,
        leak_return=curve.get("leak_return", 0.0),
    )
    (span,) = points.span
    turn = curve.measured_drift + 2 * np.pi * curve.detuning
    scaled = [curve.measured_rate * span, turn * span, curve.amplitude, curve.offset]
    if "memory" in curve:
        scaled += [curve["memory"], curve.bend, curve.measured_leakage * span]
    mean, jacobian = predict(points, np.array([scaled]))
    return mean, jacobian * np.sqrt(weights(points, mean))[:, None]


def reduced_chisq(fit: Fit, corrected: Decays) -> float | None:
    """Return the good curves' χ² over its degrees of freedom; all curves', if none is good."""
    counted = corrected.rates.good | ~corrected.rates.good.any()
    freedom = fit.freedom[counted].sum()
    return float(fit.chisq[counted].sum() / freedom) if freedom > 0.5 else None
