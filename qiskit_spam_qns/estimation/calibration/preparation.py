"""Preparation error apart from readout error, from three readouts in a row.

The qubit starts with the polarisation ±α_SP. Each readout projects it and reports the outcome
through an independent classical error (α_M, δ). Between readouts the polarisation z becomes
λ z + μ, which covers relaxation and heating. Two readouts fix these five numbers; the third
leaves nine degrees of freedom that test the model.

Where a reset remembers the last shot, the two preparations start unequally well. That takes a
sixth number, and α_SP is then their mean.
"""

from __future__ import annotations

from typing import NamedTuple

import lmfit
import numpy as np
from scipy.special import chdtrc, xlogy
from uncertainties import UFloat, correlated_values

from qiskit_spam_qns.estimation import flags

READOUTS = 3


class Preparation(NamedTuple):
    """The fitted SPAM parameters, and why they are bad, or None."""

    alpha_sp: UFloat
    alpha_m: UFloat
    delta: UFloat
    reduced_chisq: float
    flag: flags.Flag | None

    @property
    def reason(self) -> str:
        return self.flag.text if self.flag else ""


def assignment_matrix(alpha_m: float, delta: float) -> np.ndarray:
    """Return P(read row | true column), clipped to probabilities."""
    zero = np.clip((1 + delta + np.array([alpha_m, -alpha_m])) / 2, 0, 1)
    return np.array([zero, 1 - zero])


def fit_preparation(counts: np.ndarray) -> Preparation:
    """Fit ``counts[prep, first, second, third]``, for z+ and z−, by maximum likelihood."""
    if not counts.sum(axis=(1, 2, 3)).all():
        raise ValueError("The repeated readouts of both z+ and z- are needed, and one is missing.")
    found = _fit(counts, unequal=False)
    if found.flag is flags.CONTRADICTED and not (wider := _fit(counts, unequal=True)).flag:
        return wider
    return found


def _fit(counts: np.ndarray, *, unequal: bool) -> Preparation:
    shots = counts.sum(axis=(1, 2, 3), keepdims=True)
    poles = np.array([1.0, -1.0])

    def expected(params: lmfit.Parameters) -> np.ndarray:
        alpha_sp, alpha_m, delta, survival, pull, skew = (p.value for p in params.values())
        start, read, move = (
            (1 + np.outer(poles, mean)) / 2
            for mean in (alpha_sp * poles + skew, alpha_m * poles + delta, survival * poles + pull)
        )
        return shots * np.einsum("ip,ai,ji,bj,kj,ck->pabc", start, read, move, read, move, read)

    params = lmfit.create_params(alpha_sp=0.95, alpha_m=0.9, delta=0.01, survival=0.95, pull=0.01)
    params.add("skew", 0.001 * unequal, vary=unequal)
    variance = np.maximum(counts, 1.0)
    for _ in range(4):  # least squares, reweighted by the model, converges on the likelihood's peak
        fitted = lmfit.minimize(
            lambda trial, v: ((expected(trial) - counts) / np.sqrt(v)).ravel(),
            params,
            "least_squares",
            args=(variance,),
            scale_covar=False,
        )
        variance = np.maximum(expected(fitted.params), 1.0)
    covariance = getattr(fitted, "covar", None)
    alpha_sp, alpha_m, delta = correlated_values(
        [p.value for p in fitted.params.values()][:3],
        np.eye(3) if covariance is None else covariance[:3, :3],
    )
    deviance = 2 * (xlogy(counts, counts / variance) - counts + variance)
    chisq = np.minimum(fitted.residual**2, deviance.ravel()).sum()
    freedom = counts.size - 2 - fitted.nvarys
    flag = None
    if chdtrc(freedom, chisq) < flags.FALSE_ALARM:
        flag = flags.CONTRADICTED
    elif not 5 * alpha_sp.s < alpha_sp.n < 1 + 3 * alpha_sp.s or alpha_m.n < 5 * alpha_m.s:
        flag = flags.IMPOSSIBLE_PREPARATION
    return Preparation(alpha_sp, alpha_m, delta, float(fitted.chisqr / freedom), flag)
