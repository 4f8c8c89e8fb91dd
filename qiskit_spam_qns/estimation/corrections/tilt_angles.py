"""How far each x drive's axis is tilted: measured directly, or from a frame-aligned series.

After z± is driven through the angle θ, its x component is ∓ε (1 − cos θ).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.corrections.third_level import SMALL_ANHARMONICITY
from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.fitting.model import DRIFT, shot_variance
from qiskit_spam_qns.estimation.fitting.points import Points, curve_of_rows, signal_weights
from qiskit_spam_qns.estimation.quantity import DETUNING, TILT, Quantity
from qiskit_spam_qns.estimation.spectra.windows import window

_FIXED_TILT = 0.01  # rad: the width of the prior on a tilt that does not fall with the frequency
_MAX_STARK_TILT = 0.0125  # rad; beyond it, an unknown anharmonicity hides the detuning


class Tilt(NamedTuple):
    """Each curve's tilt in rad, and the detuning in Hz that was seen."""

    angles: Quantity
    detuning: float


def tilt_from_detuning(fit: Fit) -> Tilt | None:
    """Return the tilt that the turn of the frame-aligned series implies, if that is sound."""
    points, decays = fit.points, fit.decays
    # A bend from slow noise leaves the series' turn as it is.
    each = decays.rates.flags_by_value()
    usable = [all(flag.code == flags.GAUSSIAN.code for flag in own) for own in each]
    series = np.flatnonzero(points.aligned & (points.total(points.reads_y) > 0) & usable)
    if not len(series):
        return None
    slowest = series[np.abs(decays.frequencies[series]).argmin()]
    measured = fit.parameters[slowest, DRIFT] / points.span[slowest] / (2 * np.pi)
    steps = np.diff(np.unique(points.time[points.curve == slowest]))
    if not decays.rates.good[slowest] and abs(measured) * steps.min(initial=1.0) > 0.5:
        return None  # an alias of the turn can mimic the bend
    # Under a z pulse, any of it may be that pulse's own error: take half, give or take half.
    doubt = measured / 2 if decays.frequencies[slowest] else 0.0
    detuning = Quantity(np.array([measured - doubt]), {DETUNING: np.array([[doubt]])})
    return Tilt(detuning * [_per_hertz(curve) for curve in decays.curves], float(measured))


def tilt_from_rows(fit: Fit, rows: pd.DataFrame, anharmonicity: float) -> Tilt | None:
    """Return the tilt that some rows measure, as a detuning's part and a part that is fixed."""
    on_x = fit.decays.kinds == "x"
    if rows.empty or fit.intercept is None or fit.intercept.alpha.value < 0.05 or not on_x.any():
        return None
    drives = [curve._replace(kind="x", calibrates="") for curve in curve_of_rows(rows)]
    frequency, time = (rows[name].to_numpy(float) for name in ("frequency", "time"))
    pulsed = np.array([not drive.train for drive in drives])
    stark = pulsed * frequency / 2 / (abs(anharmonicity) or SMALL_ANHARMONICITY)
    if not anharmonicity and np.abs(stark).max() > _MAX_STARK_TILT:
        return None

    sign = np.where(rows["prep"] == "z+", 1.0, -1.0) * np.where(rows["basis"] == "x", 1.0, -1.0)
    mean, variance = _readings(rows, fit.points)
    alpha, delta = (number.value for number in fit.intercept)
    left = np.exp(-max(np.median(fit.decays.rates.values[on_x]), 0) * time)
    gain = -sign * alpha * left * (1 - np.cos(2 * np.pi * frequency * time))
    errors = np.sqrt(variance * np.median(fit.points.excess))
    seen = (mean - delta - gain * stark * bool(anharmonicity)) / errors

    # Beside the tilt, a readout pulse that turns too far shows z, whichever way the basis points.
    law = np.array([_law(drive) for drive in drives])
    scale = np.abs(law).max(axis=0) + 1e-30
    leaked = gain * np.where(rows["basis"] == "x", 1.0, -1.0)
    design = np.column_stack([gain[:, None] * law / scale, leaked]) / errors[:, None]
    precision = design.T @ design + np.diag([1.0, _FIXED_TILT**-2, _FIXED_TILT**-2])
    covariance = np.linalg.inv(precision)
    found = Quantity(covariance @ design.T @ seen, {TILT: np.linalg.cholesky(covariance)})
    detuning, fixed = found[0] / scale[0], found[1]
    per_hertz, per_radian = np.array([_law(curve) for curve in fit.decays.curves]).T
    shown = detuning.value if abs(detuning.value) > 3 * detuning.error else 0.0
    return Tilt(detuning * per_hertz + fixed * per_radian, shown)


def _readings(rows: pd.DataFrame, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows' means and variances, on the scale of the curves'."""
    if not points.analog:
        shots = rows["shots"].to_numpy(float)
        mean = 2 * rows["count_0"].to_numpy() / shots - 1
        return mean, shot_variance(mean, shots)
    mean = (rows["signal"].to_numpy() - points.scale.centre) / points.scale.gain
    if points.unknown_noise:  # as that of the points in the middle of the range, where these lie
        middle = np.argsort(np.abs(points.mean))[: 1 + len(points.mean) // 4]
        return mean, np.full(len(rows), np.median(1 / points.shots[middle]))
    return mean, 1 / signal_weights(rows, points.scale)


def _law(curve: Curve) -> tuple[float, float]:
    """Return a curve's tilt for each Hz of detuning, and for each rad of fixed tilt."""
    gates = curve.kind == "x" and bool(curve.train)
    return _per_hertz(curve), float(np.sign(curve.frequency)) if gates else 0.0


def _per_hertz(curve: Curve) -> float:
    if curve.kind != "x" or not curve.frequency:
        return 0.0
    comb = window(curve)["dephasing"]
    return float(np.sum(comb.drift / comb.frequencies))
