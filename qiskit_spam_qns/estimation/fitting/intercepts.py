"""Do the curves share α and δ? Noise with memory gives each an offset of its own."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from qiskit_spam_qns.estimation.fitting.blocks import SHARED_PRECISION, Solution
from qiskit_spam_qns.estimation.fitting.model import INTERCEPT

# An intercept freed by mistake only widens one point's error, so these levels are generous.
_OWN_LEVEL = 0.05
_SPREAD_LEVEL = 0.01


def find_departures(solution: Solution) -> np.ndarray:
    """Return the tied curves that demand their own intercept, by a score test, worst first."""
    remaining = solution.problem.tied.copy()
    level = _OWN_LEVEL / max(remaining.sum(), 1)
    while remaining.sum() > 1:
        information = solution.spam_information[remaining]
        scores = solution.score[remaining, INTERCEPT]
        covariance = np.linalg.inv(information.sum(axis=0) + SHARED_PRECISION * np.eye(2))
        scores = scores - information @ covariance @ scores.sum(axis=0)
        variance = information - information @ covariance @ information + np.eye(2)
        statistic = (np.linalg.solve(variance, scores[..., None])[..., 0] * scores).sum(axis=1)
        if chdtrc(2, statistic.max()) > level:
            break
        remaining[np.flatnonzero(remaining)[statistic.argmax()]] = False
    return solution.problem.tied & ~remaining


def find_spread(solution: Solution) -> np.ndarray:
    """Return the variances of α and δ between the tied curves; zero unless they are significant.

    This catches offsets that are too small to show in any one curve. It is the moment estimator
    of a random-effects model.
    """
    spread = np.zeros(2)
    tied = solution.problem.tied
    for axis in range(2):
        information = solution.spam_information[tied, axis, axis]
        scores = solution.score[tied, INTERCEPT][information > 1, axis]
        information = information[information > 1]
        chisq, freedom = np.sum(scores**2 / information), len(information) - 1
        if freedom > 1 and chdtrc(freedom, chisq) < _SPREAD_LEVEL:
            total = information.sum()
            spread[axis] = (chisq - freedom) / (total - np.sum(information**2) / total)
    return spread
