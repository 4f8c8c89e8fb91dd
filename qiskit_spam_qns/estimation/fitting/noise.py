"""The noise of a signal that comes without errors, from its residuals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.blocks import Solution, refit
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.shape import leverage, typical_variance

_LEVEL = 0.15  # at which the noise is taken to depend on the signal's level
_MIN_FREEDOM = 12  # to look for that
_SUSPECTS, _GROSS = 3, 12.0  # so many points may be outliers, if they are so many σ off
_FLOOR = 1e-6  # of the noise, against the signal's range: a table without any is only rounded


def weigh_signal(free: Solution) -> Solution:
    """Refit with the noise that the residuals show, which may depend on the signal's level."""
    for _ in range(2):  # the first weights may be far too large or small for the priors
        left = 1 - leverage(free)
        used = _usual(free, left)
        if (freedom := left[used].sum() + free.points.repeats.freedom) < 0.5:
            return free
        chisq = np.sum(free.pearson[used] ** 2) + free.points.repeats.chisq
        free = refit(free, _rescaled(free.points, chisq / freedom))
    if left[used].sum() < _MIN_FREEDOM:
        return free
    used &= left > 0.1
    # An outlier must not pass for the noise at its level, so the worst must earn their place.
    squares = free.pearson**2 / np.maximum(left, 0.1)
    calm = used.copy()
    calm[np.argsort(squares * used)[-_SUSPECTS:]] = False
    shape = _by_level(free.mean, squares, left, calm)
    expected = squares[calm].mean() if shape is None else shape
    shape = _by_level(free.mean, squares, left, calm | (used & (squares < _GROSS**2 * expected)))
    return (
        free
        if shape is None
        else refit(free, replace(free.points, shots=free.points.shots / shape, shaped_noise=True))
    )


def settle_noise(shared: Solution, points: Points) -> Points:
    """Return the points with the noise that the final fit leaves, widened for a small sample."""
    freedom = np.sum(1 - leverage(shared)) + points.repeats.freedom
    freedom -= np.einsum("cij,ji->", shared.shared_information, shared.shared_covariance)
    if freedom < 0.5:
        raise ValueError(
            "The signal has too few points to show its own noise. Add times, or an error column."
        )
    if points.shaped_noise:  # its two terms cost once in the residuals, and once as uneven weights
        freedom = max(freedom - 4, freedom / 2)
    variance = (np.sum(shared.pearson**2) + points.repeats.chisq) / freedom
    return _rescaled(points, variance * small_sample(freedom) ** 2)


def small_sample(freedom: float) -> float:
    """Return by how much to widen an error that rests on few residuals, for 95 % in 1.96 of it."""
    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def _rescaled(points: Points, variance: float) -> Points:
    variance = max(variance, _FLOOR**2 * float(points.shots.min()))
    repeats = points.repeats._replace(chisq=points.repeats.chisq / variance)
    return replace(points, shots=points.shots / variance, repeats=repeats)


def _usual(free: Solution, left: np.ndarray) -> np.ndarray:
    """Return the points of the curves that scatter no more than the typical one."""
    points = free.points
    chisq, freedom = points.total(free.pearson**2), np.maximum(points.total(left), 0.5)
    scale = max(np.median(chisq / freedom), 1e-300) / 2  # typical_variance is at least 1
    typical = typical_variance(chisq / scale, freedom)
    if typical is None:
        return np.full(len(left), True)
    level = flags.FALSE_ALARM / len(chisq)
    return (chdtrc(freedom, chisq / scale / typical) > level)[points.curve]


def _by_level(
    level: np.ndarray, squares: np.ndarray, left: np.ndarray, used: np.ndarray
) -> np.ndarray | None:
    """Return each point's relative variance, if a parabola in the level explains its logarithm."""
    centred = (level - level[used].mean()) / max(np.ptp(level[used]) / 2, 1e-12)
    centred = np.clip(centred, centred[used].min(), centred[used].max())
    design = np.column_stack([np.ones(len(level)), centred, centred**2])
    rows, weight, seen = design[used], left[used], squares[used]
    prior = np.diag([0.0, 0.5, 0.5])  # keeps a few quiet points from taking all the weight
    normal = rows.T * weight @ rows + prior

    def cost(terms: np.ndarray) -> float:
        return float(weight @ (seen * np.exp(-rows @ terms) + rows @ terms))

    flat = terms = np.array([np.log(max(weight @ seen / weight.sum(), 1e-300)), 0.0, 0.0])
    for _ in range(30):
        score = rows.T @ (weight * (seen * np.exp(-rows @ terms) - 1)) - prior @ terms
        terms = terms + np.clip(np.linalg.solve(normal, score), -1, 1)
    return np.exp(design @ terms) if chdtrc(2, max(cost(flat) - cost(terms), 0)) < _LEVEL else None
