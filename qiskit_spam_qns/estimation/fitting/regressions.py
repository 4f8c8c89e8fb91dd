"""The paper's estimators, which take one curve at a time.

They work on half the difference and half the sum of the two preparations' means:

    −ln(difference) = R t − ln α,    sum = α D (1 − exp(−R t)) / R + δ.

``"nonlinear"`` fits both as they stand, ``"linear"`` takes sum = α D t + δ, and ``"standard"``
solves them at one time with α = 1 and δ = 0.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import lmfit
import numpy as np
from scipy.special import chdtrc, exprel

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.fit import Fit, covariance_root
from qiskit_spam_qns.estimation.fitting.model import shot_variance
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.shape import common_excess


class _Series(NamedTuple):
    """One curve's observations at each scaled time: (−ln difference, sum), and their covariance."""

    x: np.ndarray
    observed: np.ndarray
    covariance: np.ndarray
    turn: float  # the detuning of a frame-aligned series; only its figure uses this


def fit_separately(points: Points, method: str) -> Fit:
    """Fit each curve by one of the paper's methods, and average their α and δ."""
    count = len(points.curves)
    values, roots = np.zeros((count, 4)), np.zeros((count, 4, 4))
    chisq, freedom, turns = np.zeros((3, count))
    reasons, drift_reasons = [""] * count, {}
    for index in range(count):
        series = _series(points, index, method)
        values[index], spread, chisq[index], times, clear = _fit_series(series, method)
        reasons[index] = "" if clear else flags.DECAYED
        freedom[index] = max(times - 2, 0) * (1 if method == "linear" else 2)
        roots[index], turns[index] = covariance_root(spread), series.turn

    excess = common_excess(chisq, freedom)
    misfit = chdtrc(np.maximum(freedom, 1), chisq / excess) < flags.FALSE_ALARM / count
    for index in range(count):
        if misfit[index] and freedom[index]:
            reasons[index] = reasons[index] or flags.SCATTERED
        roots[index] *= np.sqrt(
            chisq[index] / freedom[index] if misfit[index] and freedom[index] else excess
        )
        rate, drift, error = *values[index, :2], np.linalg.norm(roots[index, 1])
        if method == "linear" and (abs(drift) + 2 * error) * (1 - exprel(-rate)) > error / 2:
            drift_reasons[index] = flags.NOT_LINEAR

    blocks = np.zeros((4, count, count, 4))
    blocks[:, np.arange(count), np.arange(count)] = roots.transpose(1, 0, 2)
    own = blocks.reshape(4, count, 4 * count)
    good = np.array(reasons) == ""
    precision = (good | ~good.any()) / np.maximum((roots[:, 2:] ** 2).sum(axis=2).T, 1e-100)
    # α is averaged as its logarithm, whose error does not grow with its value.
    intercepts = np.array([np.log(values[:, 2]), values[:, 3]])
    precision[0] *= values[:, 2] ** 2
    shares = precision / precision.sum(axis=1, keepdims=True)
    means = (shares * intercepts).sum(axis=1)
    scatter = (precision * (intercepts - means[:, None]) ** 2).sum(axis=1)
    others = max(good.sum() - 1, 1)
    disputed = [
        flags.NO_COMMON_INTERCEPT * bool(p < flags.FALSE_ALARM / 2) for p in chdtrc(others, scatter)
    ]
    spam = np.full(2, np.nan) if method == "standard" else np.array([np.exp(means[0]), means[1]])
    shares[0] *= np.exp(means[0]) / values[:, 2]
    drifts = np.where(points.aligned, np.nan, values[:, 1] / points.span)
    scaled = (own[:2] / points.span[:, None]).reshape(2 * count, -1)
    parameters = values.copy()
    parameters[:, 1] = np.where(points.aligned, turns, values[:, 1] * values[:, 2])
    return Fit(
        replace(points, excess=points.excess * excess),
        parameters,
        np.concatenate([values[:, 0] / points.span, drifts, spam]),
        np.concatenate([scaled, np.einsum("ic,icm->im", shares, own[2:])]),
        reasons,
        chisq,
        freedom,
        drift_reasons,
        spam_reason="" if good.any() else flags.NO_COMMON_INTERCEPT,
        average_reasons=(disputed[0], flags.NOT_LINEAR if drift_reasons else disputed[1]),
    )


def _fit_series(series: _Series, method: str) -> tuple[np.ndarray, np.ndarray, float, int, bool]:
    """Return :func:`_regress`'s result, the times used, and whether enough had a contrast."""
    x, observed, covariance, _ = series
    for reweighted in (False, True):
        # The logarithm of a small contrast has no Gaussian error.
        clear = (covariance[:, 0, 0] < 1 / 5**2) & ((x > 0) | (method != "standard"))
        enough = bool(clear.sum() >= (1 if method == "standard" else 2))
        taken = np.flatnonzero(clear | (not enough))[-1 if method == "standard" else 0 :]
        found = _regress(x[taken], observed[taken], covariance[taken], method)
        if reweighted or method == "standard" or not enough:
            break
        # Weights from the observed contrast favour points that came out high, and so does the
        # logarithm: repeat with both taken about the fitted line.
        line = found[0][0] * x - np.log(found[0][2])
        ratio = np.exp(np.clip(line - observed[:, 0], -20, 20))
        observed = np.column_stack([line + 1 - ratio, observed[:, 1]])
        scale = np.column_stack([ratio, np.ones_like(ratio)])
        covariance = covariance * scale[:, :, None] * scale[:, None, :]
    return *found, len(taken), enough


def _series(points: Points, index: int, method: str) -> _Series:
    own = points.curve == index
    plus, minus = own & (points.sign > 0), own & (points.sign < 0)
    matched = all(np.array_equal(v[plus], v[minus]) for v in (points.time, points.reads_y))
    if not matched or (points.flip[own] < 0).any():
        raise ValueError(
            f"method={method!r} needs both preparations at every time, read without a flip, "
            f"and the {points.curves[index]} lacks that. Use method='joint'."
        )
    x, slot = np.unique(points.scaled_time[plus], return_inverse=True)
    if x[-1] == 0 or (len(x) < 2 and method != "standard"):
        raise ValueError(
            f"The {points.curves[index]} has too few times for method={method!r}: "
            "'standard' needs one above zero, and the others two."
        )
    variance = shot_variance(points.mean, points.shots) * points.excess
    half = (points.mean[plus] - points.mean[minus]) / 2
    both, skew = (variance[plus] + variance[minus]) / 4, (variance[plus] - variance[minus]) / 4
    readouts = np.bincount(slot)
    total = np.bincount(slot, (points.mean[plus] + points.mean[minus]) / 2) / readouts
    total_variance = np.bincount(slot, both) / readouts**2
    turn = 0.0
    if points.reads_y[own].any():  # the length of (x, y) does not depend on the detuning
        reads_y = points.reads_y[plus]
        vector = np.bincount(slot, half * ~reads_y) + 1j * np.bincount(slot, half * reads_y)
        contrast = np.abs(vector)
        direction = half / np.maximum(contrast[slot], 1e-12) + (contrast[slot] == 0)
        turn = -float(
            np.unwrap(np.angle(vector)) @ (x * contrast**2) / (x**2 @ contrast**2 + 1e-30)
        )
    else:
        contrast, direction = half, np.ones_like(half)
    contrast_variance = np.bincount(slot, both * direction**2)
    contrast = np.maximum(contrast, np.sqrt(contrast_variance))
    cross = -np.bincount(slot, skew * direction) / readouts / contrast
    covariance = np.array([[contrast_variance / contrast**2, cross], [cross, total_variance]])
    return _Series(x, np.stack([-np.log(contrast), total], 1), covariance.transpose(2, 0, 1), turn)


def _regress(
    x: np.ndarray, observed: np.ndarray, covariance: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return (R, D, α, δ) in scaled time, their covariance, and χ²."""

    def model(values: np.ndarray) -> np.ndarray:
        rate, drift, log_alpha, delta = values
        rise = x if method == "linear" else x * exprel(-max(rate, -50) * x)
        return np.stack(
            [rate * x - log_alpha, np.exp(min(log_alpha, 50)) * drift * rise + delta], 1
        )

    # As in the paper, each equation is weighted by itself; the errors do carry their correlation.
    errors = np.sqrt(np.einsum("tii->ti", covariance))
    varied = 2 if method == "standard" else 4
    if method == "standard":
        rate = observed[0, 0] / x[0]
        best = np.array([rate, observed[0, 1] / (x[0] * exprel(-rate * x[0])), 0.0, 0.0])
    else:

        def residual(trial: lmfit.Parameters) -> np.ndarray:
            return (
                (model(np.array([p.value for p in trial.values()])) - observed) / errors
            ).ravel()

        params = lmfit.create_params(rate=1.0, drift=0.1, log_alpha=-0.1, delta=0.01)
        best = np.array([p.value for p in lmfit.minimize(residual, params).params.values()])
    steps = 1e-6 * np.eye(4)[:varied]
    slopes = np.stack([(model(best + h) - model(best - h)) / 2e-6 / errors for h in steps], -1)
    gain = np.linalg.pinv(slopes.reshape(-1, varied)).reshape(varied, -1, 2) / errors
    spread = np.zeros((4, 4))
    spread[:varied, :varied] = np.einsum("ati,tij,btj->ab", gain, covariance, gain)
    left = model(best) - observed
    chisq = np.einsum("ti,tij,tj->", left, np.linalg.pinv(covariance), left)
    if method == "linear":  # its second equation is approximate, and has a flag of its own
        chisq = np.sum((left[:, 0] / errors[:, 0]) ** 2)
    best[2] = np.exp(np.clip(best[2], -50, 50))
    scale = np.array([1, 1, best[2], 1])
    return best, spread * np.outer(scale, scale), float(chisq)
