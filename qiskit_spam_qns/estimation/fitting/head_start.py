"""Traced back to time 0, is the mean of a curve's two preparations unpolarised?

With plain readouts, such a polarisation passes for an offset. Flipped readouts tell the two apart.
Noise with memory takes a while to act, so its curve lags. A bath that saturates acts most at
first, so its curve is ahead, and the rates that it shows later are too low.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.blocks import Solution
from qiskit_spam_qns.estimation.fitting.model import DRIFT, POLARISATION
from qiskit_spam_qns.estimation.fitting.priors import shows_polarisation
from qiskit_spam_qns.estimation.fitting.shape import leverage

# Two tests, of two tails each. Freeing a polarisation by mistake moves a point by about 3σ, so
# that must be as rare as a false flag.
_TAIL = flags.FALSE_ALARM / 4
_MIN_DRIFT = 3.0  # standard errors, for a drift to have a direction
# A saturated curve's rate is off by about four times as many σ as its polarisation.
_MIN_SHARE = 0.5


class HeadStarts(NamedTuple):
    """Masks of the curves that start polarised."""

    ahead: np.ndarray  # toward where they drift
    other: np.ndarray


def find_head_starts(free: Solution, sound: np.ndarray) -> HeadStarts:
    """Test for a polarisation at time 0: curve by curve, and in the x curves together.

    A curve that is not sound takes part if that explains most of its misfit.
    """
    points = free.points
    if not (tested := shows_polarisation(points)).any():
        return HeadStarts(tested, tested)
    precision = np.sqrt(free.information_if_freed(POLARISATION) + 1)
    pulls = free.score[:, POLARISATION] / precision
    chisq, freedom = points.total(free.squares), points.total(1 - leverage(free))
    tested &= sound | (2 * pulls**2 > chisq - freedom)
    left = np.sum((chisq - pulls**2)[tested]) / max(np.sum(freedom[tested] - 1), 1)
    scatter = np.sqrt(max(left, 1))

    drift = free.parameters[:, DRIFT]
    pulls = tested * np.copysign(1, drift) * pulls / scatter
    drifts = tested & (drift**2 > (_MIN_DRIFT * scatter) ** 2 * free.covariance[:, DRIFT, DRIFT])
    polarised = np.abs(pulls) > -ndtri(_TAIL / max(tested.sum(), 1))
    ahead = drifts & polarised & (pulls > 0)

    # Saturation goes with the square of what the bath has taken up. Along z, a varying T1 does too.
    pattern = (drifts & ~points.along_z) * drift**2 * precision
    pattern /= np.linalg.norm(pattern) + 1e-300
    if abs(together := pattern @ pulls) > -ndtri(_TAIL):
        ahead |= together * pattern > _MIN_SHARE
        polarised |= -together * pattern > _MIN_SHARE
    return HeadStarts(ahead, polarised & sound & ~ahead)
