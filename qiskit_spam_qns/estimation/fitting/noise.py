"""The noise of a signal that comes without errors, from its residuals and its repeated rows.

The logarithm of its variance is taken as a parabola in the signal's level.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import chdtrc, ndtri, softmax, stdtrit

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.blocks import Curvature, Solution, refit
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.shape import leverage, typical_variance

# The precisions of the priors on the parabola's terms, with the level running from −1 to 1.
# At 1σ, the noise differs about tenfold between the ends.
_PRIOR = np.array([0.0, 2.5**-2, 0.7**-2])
# Of the mean over parabolas. At 1 the widest would dominate, on top of Student's t. This value and
# the priors were set by the coverage of short simulated curves.
_POWER = 0.7
_LEVEL = 0.15  # at which the search for faults takes the noise to depend on the level
_MIN_FREEDOM = 12  # to look for that
_AMPLE_FREEDOM = 300  # from which the best parabola is as good as the mean of all
_SUSPECTS, _GROSS = 3, 12.0  # so many points may be outliers, if they are so many σ off
_FLOOR = 1e-6  # of the noise, against the signal's range: a table without any is only rounded


class _Parabola(NamedTuple):
    terms: np.ndarray
    covariance: np.ndarray
    gain: float  # in −2 ln L, over a constant noise


def weigh_evenly(free: Solution) -> Solution:
    """Refit with the constant noise that the residuals show."""
    for _ in range(2):  # the first weights may be far too large or small for the priors
        used = _usual(free)
        squares, left = _scatter(free)
        if (freedom := left[used].sum()) < 0.5:
            return free
        free = refit(free, _rescaled(free.points, squares[used].sum() / freedom))
    return free


def weigh_by_level(free: Solution) -> Solution:
    """Refit an evenly weighed signal, if its noise plainly depends on its level."""
    used, (squares, left) = _usual(free), _scatter(free)
    if left[used].sum() < _MIN_FREEDOM:
        return free
    used &= left > 0.1
    variances = squares / np.maximum(left, 0.1)

    def by_level(mask: np.ndarray) -> np.ndarray | None:
        design = _design(free.mean, free.mean[mask])
        best = _best_parabola(design[mask], squares[mask], left[mask])
        return np.exp(design @ best.terms) if chdtrc(2, best.gain) < _LEVEL else None

    # An outlier must not pass for the noise at its level, so the worst must earn their place.
    calm = used.copy()
    calm[np.argsort(variances * used)[-_SUSPECTS:]] = False
    shape = by_level(calm) if calm.any() else None
    expected = variances[calm | ~calm.any()].mean() if shape is None else shape
    shape = by_level(calm | (used & (variances < _GROSS**2 * expected)))
    return free if shape is None else refit(free, _rescaled(free.points, shape))


def settle_noise(final: Solution, points: Points, levels: np.ndarray) -> Points:
    """Return the points with the noise that the final fit leaves, widened for a small sample.

    Few points cannot show how their noise changes with the level, nor rule that out. So each
    gets its variance averaged over all parabolas, by how well they explain the residuals.

    Args:
        final: The fit of the sound curves.
        points: Those of all curves.
        levels: Their fitted means.
    """
    squares, left = _scatter(final)
    freedom = left.sum() - np.einsum("cij,ji->", final.shared_information, final.shared_covariance)
    if freedom < 0.5:
        raise ValueError(
            "The signal has too few points to show its own noise. Add times, or an error column."
        )
    design = _design(final.mean, final.mean)
    best = _best_parabola(design, squares, left)
    steps, shares = hermegauss(5 if freedom < _AMPLE_FREEDOM else 1)
    nodes = np.array(list(itertools.product(steps, repeat=2)))
    terms = best.terms[1:] + nodes @ np.linalg.cholesky(best.covariance[1:, 1:]).T
    chisq, volume = np.transpose(
        [_reweighted(final, squares, design[:, 1:] @ own) for own in terms]
    )
    cost = freedom * np.log(chisq) + volume + terms**2 @ _PRIOR[1:] - (nodes**2).sum(axis=1)
    chances = softmax(np.log(np.outer(shares, shares).ravel()) - cost / 2)
    each = np.exp(_design(levels, final.mean)[:, 1:] @ terms.T) * chisq / freedom
    variances = (each**_POWER @ chances) ** (1 / _POWER)
    return _rescaled(points, variances * small_sample(freedom) ** 2)


def small_sample(freedom: float) -> float:
    """Return by how much to widen an error that rests on few residuals, for 95 % in 1.96 of it."""
    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def _rescaled(points: Points, variance: np.ndarray | float) -> Points:
    return replace(points, shots=np.minimum(points.shots / variance, _FLOOR**-2))


def _scatter(fit: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's χ² and its freedom, with those between its rows."""
    points = fit.points
    squares = fit.pearson**2 + points.spread * points.shots
    return np.maximum(squares, 1e-200), np.maximum(1 - leverage(fit), 0) + points.repeats


def _usual(free: Solution) -> np.ndarray:
    """Return the points of the curves that scatter no more than the typical one."""
    points = free.points
    chisq = points.total(free.pearson**2)
    freedom = np.maximum(points.total(1 - leverage(free)), 0.5)
    scale = max(np.median(chisq / freedom), 1e-300) / 2  # typical_variance is at least 1
    typical = typical_variance(chisq / scale, freedom)
    if typical is None:
        return np.full(len(points.time), True)
    level = flags.FALSE_ALARM / len(chisq)
    return (chdtrc(freedom, chisq / scale / typical) > level)[points.curve]


def _design(levels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the powers of the levels, which are held within the range of the known ones."""
    scaled = (2 * levels - known.min() - known.max()) / max(np.ptp(known), 1e-12)
    return np.vander(np.clip(scaled, -1, 1), 3, increasing=True)


def _best_parabola(design: np.ndarray, squares: np.ndarray, left: np.ndarray) -> _Parabola:
    """Fit the residuals' variance, as if they were independent."""

    def cost(terms: np.ndarray) -> float:
        return float(squares @ np.exp(-design @ terms) + left @ design @ terms)

    covariance = np.linalg.inv(design.T * left @ design / 2 + np.diag(_PRIOR))
    flat = terms = np.array([np.log(squares.sum() / left.sum()), 0.0, 0.0])
    for _ in range(30):
        score = design.T @ (squares * np.exp(-design @ terms) - left) / 2 - _PRIOR * terms
        terms = terms + np.clip(covariance @ score, -1, 1)
    return _Parabola(terms, covariance, max(cost(flat) - cost(terms), 0))


def _reweighted(fit: Solution, squares: np.ndarray, logs: np.ndarray) -> tuple[float, float]:
    """Return χ², and the rest of the restricted −2 ln L, were the variances exp(logs) times more.

    The fit follows the new weights to first order.
    """
    points, weights = fit.points, np.exp(-logs)
    weighted = fit.whitened * weights[:, None]
    new = Curvature(fit.problem, points.total(weighted[:, :, None] * fit.whitened[:, None, :]))
    score = points.total(weighted * fit.pearson[:, None]) - fit.score
    shared = np.einsum("ci,cij->j", score, new.response + fit.problem.moves)
    gain = np.einsum("ci,cij,cj->", score, new.covariance, score)
    gain += shared @ new.shared_covariance @ shared
    total = squares @ weights
    volume = sum(np.linalg.slogdet(own)[1].sum() for own in (new.covariance, new.shared_covariance))
    return float(max(total - gain, 1e-6 * total)), float((1 + points.repeats) @ logs - volume)
