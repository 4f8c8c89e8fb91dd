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
    POLARISATION,
    RATE,
    predict,
    weights,
)
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.quantity import Quantity


def curve_table(fit: Fit, corrected: Decays, gate_rates: Quantity | None) -> pd.DataFrame:
    """Return one row a curve. Its ``measured`` columns are the fit's, before any correction."""
    points = fit.points
    centre, gain = points.scale
    turn = fit.parameters[:, DRIFT] / points.span
    columns = {
        "kind": corrected.kinds,
        "frequency": corrected.frequencies,
        "rate": corrected.rates.values,
        "rate_error": corrected.rates.errors,
        "drift": corrected.drifts.values,
        "drift_error": corrected.drifts.errors,
        "amplitude": gain * fit.parameters[:, AMPLITUDE],
        "offset": centre + gain * fit.parameters[:, OFFSET],
        "measured_drift": np.where(points.aligned, 0.0, gain * turn),
        "detuning": np.where(points.aligned, turn / (2 * np.pi), 0.0),
        "reduced_chisq": fit.chisq / np.where(fit.freedom > 0.5, fit.freedom, np.nan),
        "reason": [own[0].text if own else "" for own in corrected.rates.flags_by_value()],
        "drift_reason": [flag.text if flag else "" for flag in fit.drift_flags],
        "measured_rate": fit.parameters[:, RATE] / points.span,
    }
    if fit.parameters.shape[1] > LEAK:
        columns |= {
            "memory": fit.parameters[:, MEMORY] / gain,
            "bend": fit.parameters[:, BEND],
            "measured_leakage": gain * fit.parameters[:, LEAK] / points.span,
            "polarisation": gain * fit.parameters[:, POLARISATION],
            "leak_return": np.full(len(turn), points.leak_return),
        }
    if gate_rates is not None:
        columns |= {"gate_rate": gate_rates.values, "gate_rate_error": gate_rates.errors}
    if points.analog:
        variances = points.total(points.excess / points.shots) / np.bincount(points.curve)
        columns["noise"] = abs(gain) * np.sqrt(variances)
    if points.unknown_noise:  # it is 1 by construction
        columns["reduced_chisq"] = np.full(len(turn), np.nan)
    if any(curve.amplitude for curve in points.curves):
        columns["frequency"] = np.full(len(turn), np.nan)
        sizes = np.array([curve.amplitude for curve in points.curves])
        columns["drive_amplitude"] = np.where(np.isinf(sizes), np.nan, sizes)
    if any(curve.round for curve in points.curves):
        columns["round"] = [curve.round for curve in points.curves]
    if any(fit.left_out):
        columns["left_out"] = [list(rows) for rows in fit.left_out]
    return with_lifetimes(pd.DataFrame(columns))


def with_lifetimes(curves: pd.DataFrame) -> pd.DataFrame:
    """Add 1/R: T1ρ for an x curve, and T1 for a z curve. A rate within 2σ of zero has none."""
    rate, error = (curves[name].to_numpy(float) for name in ("rate", "rate_error"))
    rate = np.where(rate > 2 * error, rate, np.nan)
    return curves.assign(lifetime=1 / rate, lifetime_error=error / rate**2)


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
        leak_return=np.nan_to_num(curve.get("leak_return", 0.0)),
    )
    (span,) = points.span
    turn = curve.measured_drift + 2 * np.pi * curve.detuning
    scaled = [curve.measured_rate * span, turn * span, curve.amplitude, curve.offset]
    if np.isfinite(curve.get("memory", np.nan)):
        scaled += [curve["memory"], curve.bend, curve.measured_leakage * span]
        scaled.append(curve.get("polarisation", 0.0))
    mean, jacobian = predict(points, np.array([scaled]))
    return mean, jacobian * np.sqrt(weights(points, mean))[:, None]


def misfit(fit: Fit, corrected: Decays) -> tuple[float, float]:
    """Return the good curves' χ² and its degrees of freedom; all curves', if none is good."""
    counted = (corrected.rates.good | ~corrected.rates.good.any()) & (not fit.points.unknown_noise)
    return float(fit.chisq[counted].sum()), float(fit.freedom[counted].sum())
