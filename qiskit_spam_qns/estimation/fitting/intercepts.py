"""Do the curves share α and δ? Noise with memory gives each an offset of its own."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from qiskit_spam_qns.estimation.fitting.blocks import Solution
from qiskit_spam_qns.estimation.fitting.model import AMPLITUDE, OFFSET
from qiskit_spam_qns.estimation.flags import FALSE_ALARM

# An intercept freed by mistake only widens one point's error, so these levels are generous.
_OWN_LEVEL = 0.05
_SPREAD_LEVEL = 0.01


def find_departures(solution: Solution) -> np.ndarray:
    """Return the tied curves that demand their own intercept, by a score test, worst first."""
    problem = solution.problem
    remaining = problem.tied.copy()
    # Of two curves, one that leaves already gets α and δ flagged; and their tests are one test.
    level = _OWN_LEVEL / remaining.sum() if remaining.sum() > 2 else FALSE_ALARM
    all_scores = (solution.score * problem.shares)[:, problem.columns]
    own = [problem.columns.index(place) for place in (AMPLITUDE, OFFSET)]
    while remaining.sum() > 1:
        information = solution.shared_information[remaining]
        covariance = np.linalg.inv(information.sum(axis=0) + np.diag(problem.shared_precision))
        # Without the curves that have left, the shared values would move.
        moved = -covariance @ all_scores[problem.tied & ~remaining].sum(axis=0)
        scores = (all_scores[remaining] - information @ moved)[:, own]
        variance = (information - information @ covariance @ information)[:, own][:, :, own]
        solved = np.linalg.solve(variance + np.eye(2), scores[..., None])[..., 0]
        statistic = (solved * scores).sum(axis=1)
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
    for axis, place in enumerate((AMPLITUDE, OFFSET)):
        shared = solution.problem.columns.index(place)
        information = solution.shared_information[tied, shared, shared]
        scores = solution.score[tied, place][information > 1]
        information = information[information > 1]
        chisq, freedom = np.sum(scores**2 / information), len(information) - 1
        if freedom > 1 and chdtrc(freedom, chisq) < _SPREAD_LEVEL:
            total = information.sum()
            spread[axis] = (chisq - freedom) / (total - np.sum(information**2) / total)
    return spread
