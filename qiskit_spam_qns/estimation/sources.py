"""The fitted rates and drifts, corrected for what the user and the other curves know."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.spectra.windows import window

ALPHA_SP, T1, DETUNING = -3, -2, -1
"""The last columns of the loadings. The two after α_SP are common to repeated runs."""
_MAX_TILT = 0.2  # rad; its square is neglected


class Sources(NamedTuple):
    """The rates, the drifts and 1/(2 T1), a root of their covariance, and why each is bad."""

    values: np.ndarray
    loadings: np.ndarray
    causes: np.ndarray
    detuning: float | None  # in Hz, if the x curves were corrected for it


def collect_sources(
    fit: Fit, alpha_sp: float | UFloat, t1: float | UFloat | None, scale_reason: str, *, tilt: bool
) -> Sources:
    """Return the sources. ``scale_reason`` marks all drifts; ``tilt`` corrects for a detuning."""
    curves, count = fit.points.curves, len(fit.points.curves)
    transverse = 0.0 if t1 is None else 1 / (2 * t1)
    values = np.append(fit.estimates[:-2], nominal_value(transverse))
    loadings = np.pad(fit.loadings[:-2], ((0, 1), (0, 3)))
    loadings[count:-1] *= nominal_value(alpha_sp)
    loadings[count:-1, ALPHA_SP] = np.nan_to_num(values[count:-1]) * std_dev(alpha_sp)
    loadings[-1, T1] = std_dev(transverse)
    values[count:-1] *= nominal_value(alpha_sp)
    detuning = _undo_tilt(fit, values, loadings) if tilt else None

    causes = [why and f"{curve}: {why}" for curve, why in zip(curves, fit.reasons, strict=True)]
    for index, curve in enumerate(curves):
        own = fit.drift_reasons.get(index)
        causes.append(causes[index] or (f"{curve}: {own}" if own else scale_reason))
    return Sources(values, loadings, np.array([*causes, ""], dtype=object), detuning)


def _undo_tilt(fit: Fit, values: np.ndarray, loadings: np.ndarray) -> float | None:
    """Correct the x curves for the detuning Δ of the frame-aligned series, and return it.

    It tilts their axis by ε = Δ/f, which adds ε [T⁺(f) − T⁺(−f)] to R, and ε [T⁻(f) + T⁻(−f)] to D.
    The second is odd in f, and would pass for quantum noise.
    """
    points, count = fit.points, len(fit.reasons)
    curves = points.curves
    turning = points.aligned & (points.total(points.reads_y) > 0)
    series = [i for i in np.flatnonzero(turning) if fit.reasons[i] in ("", flags.GAUSSIAN)]
    plain = [
        index
        for index, curve in enumerate(curves)
        if curve.kind == "z"
        and curve.train != "pairs"
        and points.paired[index]
        and not fit.reasons[index]
    ]
    if not series or not plain:
        return None
    slowest = min(series, key=lambda index: abs(curves[index].frequency))
    measured = fit.parameters[slowest, 1] / points.span[slowest] / (2 * np.pi)
    # Under a z pulse, any of it may be that pulse's own error: take half, give or take half.
    share = 0.5 if curves[slowest].frequency else 1.0
    offsets = [curves[index].frequency for index in plain]
    z_rates, z_drifts = values[plain], values[count:][plain]
    for index, curve in enumerate(curves):
        if curve.kind != "x" or not curve.frequency:
            continue
        comb, sides = window(curve)["dephasing"], [curve.frequency, -curve.frequency]
        tilt = measured * np.sum(comb.drift / comb.frequencies)
        if abs(share * tilt) > _MAX_TILT:
            fit.reasons[index] = fit.reasons[index] or flags.TILTED
        rates, drifts = np.interp(sides, offsets, z_rates), np.interp(sides, offsets, z_drifts)
        added = tilt * np.array([rates[0] - rates[1], -drifts.sum()]) / 2
        values[[index, count + index]] -= share * added
        loadings[[index, count + index], DETUNING] = (1 - share) * added
    return float(measured)
