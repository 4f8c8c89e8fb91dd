"""The paper's estimators, which take one curve at a time.

They work on half the difference and half the sum of the two preparations' means:

    −ln(difference) = R t − ln α,    sum = ± α D (1 − exp(−R t)) / R + δ,

with the lower sign for a flipped readout.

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
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit, Intercept, covariance_root, side_by_side
from qiskit_spam_qns.estimation.fitting.model import AMPLITUDE, DRIFT, OFFSET, RATE, shot_variance
from qiskit_spam_qns.estimation.fitting.noise import settle_noise
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.screening import fit_alone
from qiskit_spam_qns.estimation.fitting.shape import common_excess, unflagged
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import SHOT_NOISE, Quantity


class _Series(NamedTuple):
    """One curve's observations at each scaled time: (−ln difference, sum), and their covariance."""

    x: np.ndarray
    flip: np.ndarray
    observed: np.ndarray
    covariance: np.ndarray
    turn: float  # the detuning of a frame-aligned series; only its figure uses this


def fit_separately(points: Points, method: str) -> Fit:
    """Fit each curve by one of the paper's methods, and average their α and δ."""
    if points.analog and method == "standard":
        raise ValueError("method='standard' needs counts: a signal's gain is not known.")
    if points.unknown_noise:
        free = fit_alone(points)
        points = settle_noise(free, free.points, free.mean)
    count = len(points.curves)
    values, roots = np.zeros((count, 4)), np.zeros((count, 4, 4))
    chisq, freedom, turns = np.zeros((3, count))
    reasons: list[Flag | None] = [None] * count
    for index in range(count):
        series = _series(points, index, method)
        values[index], spread, chisq[index], times, clear = _fit_series(series, method)
        reasons[index] = None if clear else flags.DECAYED
        freedom[index] = max(times - 2, 0) * (1 if method == "linear" else 2)
        roots[index], turns[index] = covariance_root(spread), series.turn

    excess = common_excess(chisq, freedom)
    misfit = chdtrc(np.maximum(freedom, 1), chisq / excess) < flags.FALSE_ALARM / count
    misfit &= freedom > 0
    for index in np.flatnonzero(misfit).tolist():
        reasons[index] = reasons[index] or flags.SCATTERED
    roots *= np.sqrt(np.where(misfit, chisq / np.maximum(freedom, 1), excess))[:, None, None]
    rates, drifts, alphas, deltas = (
        Quantity(values[:, parameter], {SHOT_NOISE: side_by_side(roots[:, parameter])})
        for parameter in (RATE, DRIFT, AMPLITUDE, OFFSET)
    )
    bias = (np.abs(drifts.values) + 2 * drifts.errors) * (1 - exprel(-rates.values))
    nonlinear = (method == "linear") & (bias > drifts.errors / 2)

    good = unflagged(reasons)
    scale_flag = None if good.any() else flags.NO_COMMON_INTERCEPT
    # α is averaged as its logarithm, whose error does not grow with its value.
    log_alpha, disputed = _average(alphas.log(), good)
    alpha = log_alpha.exp().flagged(scale_flag or disputed)
    delta, disputed = _average(deltas, good)
    delta = delta.flagged(scale_flag or (flags.NOT_LINEAR if nonlinear.any() else disputed))

    parameters = values.copy()
    parameters[:, DRIFT] = np.where(points.aligned, turns, drifts.values * alphas.values)
    drifts = drifts * np.where(points.aligned, np.nan, 1.0)
    return Fit(
        replace(points, excess=points.excess * excess),
        parameters,
        Decays(points.curves, rates / points.span, drifts / points.span).flagged(reasons),
        None if method == "standard" else Intercept(alpha, delta),
        chisq,
        freedom,
        [flags.NOT_LINEAR if biased else None for biased in nonlinear],
        scale_flag,
    )


def _average(each: Quantity, good: np.ndarray) -> tuple[Quantity, Flag | None]:
    """Return the weighted mean over the good curves, and a flag if they disagree."""
    precision = (good | ~good.any()) / np.maximum(each.errors**2, 1e-100)
    mean = (precision / precision.sum()) @ each
    scatter = precision @ (each.values - mean.value) ** 2
    disputed = chdtrc(max(good.sum() - 1, 1), scatter) < flags.FALSE_ALARM / 2
    return mean, flags.NO_COMMON_INTERCEPT if disputed else None


def _fit_series(series: _Series, method: str) -> tuple[np.ndarray, np.ndarray, float, int, bool]:
    """Return :func:`_regress`'s result, the times used, and whether enough had a contrast."""
    x, flip, observed, covariance, _ = series
    for reweighted in (False, True):
        # The logarithm of a small contrast has no Gaussian error.
        clear = (covariance[:, 0, 0] < 1 / 5**2) & ((x > 0) | (method != "standard"))
        enough = bool(len(np.unique(x[clear])) >= (1 if method == "standard" else 2))
        taken = np.flatnonzero(clear | (not enough))[-1 if method == "standard" else 0 :]
        found = _regress(x[taken], flip[taken], observed[taken], covariance[taken], method)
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
    if method == "standard" and points.calibrated and (own & (points.flip > 0)).any():
        own &= points.flip > 0  # as the paper's circuits, so that δ biases every curve alike
    plus, minus = own & (points.sign > 0), own & (points.sign < 0)
    matched = all(
        np.array_equal(v[plus], v[minus]) for v in (points.time, points.reads_y, points.flip)
    )
    if not matched:
        raise ValueError(
            f"method={method!r} needs both preparations at every time, both with or both "
            f"without a flip, and the {points.curves[index]} lacks that. Use method='joint'."
        )
    settings = np.column_stack([points.scaled_time, points.flip])[plus]
    distinct, slot = np.unique(settings, axis=0, return_inverse=True)
    x, flip = distinct.T
    if x[-1] == 0 or (x[0] == x[-1] and method != "standard"):
        raise ValueError(
            f"The {points.curves[index]} has too few times for method={method!r}: "
            "'standard' needs one above zero, and the others two."
        )
    variance = 1 / points.shots if points.analog else shot_variance(points.mean, points.shots)
    variance = variance * points.excess
    half = flip[slot] * (points.mean[plus] - points.mean[minus]) / 2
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
    cross = -flip * np.bincount(slot, skew * direction) / readouts / contrast
    covariance = np.array([[contrast_variance / contrast**2, cross], [cross, total_variance]])
    observed = np.stack([-np.log(contrast), total], 1)
    return _Series(x, flip, observed, covariance.transpose(2, 0, 1), turn)


def _regress(
    x: np.ndarray, flip: np.ndarray, observed: np.ndarray, covariance: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return (R, D, α, δ) in scaled time, their covariance, and χ²."""

    def model(values: np.ndarray) -> np.ndarray:
        rate, drift, log_alpha, delta = values
        rise = x if method == "linear" else x * exprel(-max(rate, -50) * x)
        return np.stack(
            [rate * x - log_alpha, np.exp(min(log_alpha, 50)) * drift * flip * rise + delta], 1
        )

    # As in the paper, each equation is weighted by itself; the errors do carry their correlation.
    errors = np.sqrt(np.einsum("tii->ti", covariance))
    varied = 2 if method == "standard" else 4
    if method == "standard":
        rate = observed[0, 0] / x[0]
        best = np.array([rate, flip[0] * observed[0, 1] / (x[0] * exprel(-rate * x[0])), 0.0, 0.0])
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
