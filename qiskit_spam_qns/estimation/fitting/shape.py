"""Does a curve follow the model? Tested on fits in which each has an intercept of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.blocks import FIXED, Solution
from qiskit_spam_qns.estimation.fitting.model import RATE
from qiskit_spam_qns.estimation.flags import Flag

MAX_DISPERSION = 16.0
"""Scatter beyond so many binomial variances, the most in a public IBM data set, is a misfit."""
_ROUNDING = 1e-3  # a reduced χ² below which residuals are rounding, and their pattern means nothing
_WAVE_MARGIN = 1.5  # over the χ² that a bend explains, as a slow wave can imitate any bend
_PHASE_STEP = 0.5  # rad over a curve's span, between the oscillations that are tried


def unflagged(reasons: Sequence[Flag | None]) -> np.ndarray:
    """Return a mask of the curves that have no flag."""
    return np.array([reason is None for reason in reasons])


def leverage(solution: Solution) -> np.ndarray:
    """Return the share of each point's variance that the fit absorbs."""
    covariance = solution.covariance[solution.points.curve]
    return np.einsum("pi,pij,pj->p", solution.whitened, covariance, solution.whitened)


def judge_shapes(free: Solution) -> list[Flag | None]:
    """Return why each curve is bad, or None.

    Scatter without a pattern, in all curves alike, only widens the errors. A curve is bad if it
    stands out from the others, or if a pattern explains its scatter.
    """
    points = free.points
    level = flags.FALSE_ALARM / len(points.curves)
    absorbed = leverage(free)
    freedom = points.total(1 - absorbed)
    testable = freedom > 0.5
    freedom = np.maximum(freedom, 0.5)
    chisq = points.total(free.squares)

    bend = points.scaled_time * free.whitened[:, RATE]
    shared = np.einsum("cij,cj->ci", free.covariance, points.total(free.whitened * bend[:, None]))
    bend = bend - np.einsum("pi,pi->p", free.whitened, shared[points.curve])
    residual = np.sign(free.pearson) * np.sqrt(free.squares)
    gaussian = points.total(bend * residual) ** 2 / (points.total(bend**2) + 1e-6)
    departures = free.squares / np.maximum(1 - absorbed, 0.05)
    outlier = np.maximum.reduceat(departures, points.starts)
    sizes = points.total(np.ones_like(free.squares))

    def significance(variance: float) -> np.ndarray:
        tests = (chisq, freedom, 1), (gaussian, 1, 1), (outlier, 1, sizes)
        chances = [trials * chdtrc(dof, value / variance) for value, dof, trials in tests]
        return np.where(testable, np.min(chances, axis=0), 1.0)

    typical = typical_variance((chisq - gaussian)[freedom > 1.5], freedom[freedom > 1.5] - 1)
    # Curves too short to spare their bend can still be compared with each other.
    yardstick = typical or typical_variance(chisq[testable], freedom[testable]) or MAX_DISPERSION
    stands_out = significance(min(yardstick, MAX_DISPERSION)) < level
    reasons: list[Flag | None] = [None] * len(points.curves)
    suspects = {}
    misfits = significance(1.0) < level
    # Where the noise is taken from the residuals, only a pattern can show a misfit.
    patterned = points.unknown_noise & testable & (chisq > _ROUNDING * freedom)
    for index in np.flatnonzero(misfits | patterned).tolist():
        wave, waves = _oscillation(free, index, residual)
        rows = points.rows[np.where(points.curve == index, departures, 0).argmax()]
        cause = f"{flags.name_rows(rows)} {'is an outlier' if len(rows) == 1 else 'are outliers'}"
        patterns = {
            flags.GAUSSIAN: (gaussian[index], 1, 1),
            replace(flags.OUTLIER, cause=cause, rows=rows): (outlier[index], 1, sizes[index]),
            flags.OSCILLATING: (wave, 2, waves),
        }
        chance = {
            reason: trials * _f_test(explained, used, chisq[index], freedom[index])
            for reason, (explained, used, trials) in patterns.items()
        }
        reason = min(chance, key=chance.__getitem__)
        if not misfits[index] and chance[reason] >= level:
            continue
        suspects[index] = reason if chance[reason] < 0.05 else flags.SCATTERED
        if suspects[index] == flags.OSCILLATING and wave < _WAVE_MARGIN * gaussian[index]:
            suspects[index] = flags.GAUSSIAN
        if _is_stuck(free, index):
            suspects[index] = flags.STUCK
        if stands_out[index] or chance[reason] < level:
            reasons[index] = suspects[index]
    if points.unknown_noise:  # the scale was taken from these same residuals
        typical = typical or 1.0
    if 2 * sum(map(bool, reasons)) >= len(reasons):  # then the typical curve is no yardstick
        reasons = [suspects.get(index) for index in range(len(reasons))]

    bends = points.total(bend * free.pearson) / np.sqrt(points.total(bend**2) + 1e-6)
    for kind in ("x", "z"):
        alike = np.array([curve.kind == kind for curve in points.curves])
        members = np.flatnonzero(alike & testable & unflagged(reasons))
        for index in members[_common_bend(bends[members] / np.sqrt(typical or MAX_DISPERSION))]:
            reasons[index] = flags.GAUSSIAN
    return reasons


def sound_excess(free: Solution, sound: np.ndarray) -> float | None:
    """Return the sound curves' variance over the expected one, if they can show it."""
    points = free.points
    freedom = points.total(1 - leverage(free))
    testable = freedom > 0.5
    good = testable & sound
    if 2 * testable.sum() < len(testable) or not good.any():
        return None
    if chdtrc(freedom[good].sum(), points.total(free.squares)[good].sum()) > 0.01:
        return 1.0
    return float(points.total(free.pearson**2)[good].sum() / freedom[good].sum())


def common_excess(chisq: np.ndarray, freedom: np.ndarray) -> float:
    """Return the variance over the binomial one that most curves share, if that is above 1."""
    chisq, freedom = chisq[freedom > 0.5], freedom[freedom > 0.5]
    typical = min(typical_variance(chisq, freedom) or MAX_DISPERSION, MAX_DISPERSION)
    usual = chdtrc(freedom, chisq / typical) > flags.FALSE_ALARM / max(len(chisq), 1)
    total, count = chisq[usual].sum(), freedom[usual].sum()
    return float(total / count) if count and chdtrc(count, total) < 0.01 else 1.0


def _common_bend(bends: np.ndarray) -> np.ndarray:
    """Return the curves to blame if their bends, in σ, add up: a few, or else all."""
    if not len(bends) or chdtrc(1, bends.sum() ** 2 / len(bends)) > flags.FALSE_ALARM / 2:
        return np.arange(0)
    bends = bends * np.sign(bends.sum())
    order = np.argsort(-bends)
    for few in range(1, len(bends) // 4 + 1):
        if bends[order[few:]].sum() < np.sqrt(len(bends) - few):
            return order[:few]
    return order


def typical_variance(chisq: np.ndarray, freedom: np.ndarray) -> float | None:
    """Return the median curve's variance over the expected one, if there are enough curves."""
    if len(chisq) < 3:
        return None
    median = np.median(chisq / chdtri(freedom, 0.5))
    # One standard error up, so that a low estimate does not flag sound curves.
    return max(1.0, float(median * (1 + np.sqrt(np.pi / freedom.sum()))))


def _is_stuck(free: Solution, index: int) -> bool:
    """Whether one preparation stays put, far from where it should start."""
    points = free.points
    for sign in (1, -1):
        own = (points.curve == index) & (points.sign == sign) & ~points.reads_y
        means = sign * (points.flip * points.mean)[own]
        if (
            own.sum() > 2
            and means.mean() < 0.5
            and means.var() < 3 * np.mean(1 / points.shots[own])
        ):
            return True
    return False


def _f_test(explained: float, used: int, chisq: float, freedom: float) -> float:
    if freedom - used < 0.9:
        return 1.0
    left = max(chisq - explained, 1e-3 * chisq)
    return float(fdtrc(used, freedom - used, explained / used / (left / (freedom - used))))


def _oscillation(free: Solution, index: int, residual: np.ndarray) -> tuple[float, int]:
    """Return the χ² that the best added oscillation explains, and how many were tried."""
    points = free.points
    own = points.curve == index
    x = points.scaled_time[own]
    times = min(len(np.unique(x)), 200)
    count = len(np.arange(2 * np.pi, 2 * np.pi * times, _PHASE_STEP))
    if not count:
        return 0.0, 1
    # exp(i φ x) for every φ is a product of two short tables, which is far quicker than its cosine.
    size = math.isqrt(count) + 1
    coarse = np.exp(1j * (2 * np.pi + _PHASE_STEP * size * np.arange(size))[:, None] * x)
    fine = np.exp(1j * _PHASE_STEP * np.arange(size)[:, None] * x)

    def transform(values: np.ndarray, harmonic: int = 1) -> np.ndarray:
        return ((coarse**harmonic * values) @ fine.T**harmonic).ravel()[:count]

    basis = np.linalg.qr(free.whitened[own][:, free.problem.precision[index] < FIXED])[0]
    left = residual[own] - basis @ (basis.T @ residual[own])
    best = 0.0
    # The contrast may swing, or both preparations together.
    for pattern in (points.sign[own] * points.flip[own], 1.0):
        scale = pattern * np.sqrt(free.weights[own])
        absorbed = np.array([transform(scale * direction) for direction in basis.T])
        # A wave Re(c exp(i φ x)) has the squared norm (plain |c|² + Re(double c²)) / 2.
        plain = scale @ scale - np.sum(np.abs(absorbed) ** 2, axis=0) + 2e-6
        double = transform(scale**2, 2) - np.sum(absorbed**2, axis=0)
        overlap = transform(scale * left)
        gains = plain * np.abs(overlap) ** 2 - (double.conj() * overlap**2).real
        room = np.maximum(plain**2 - np.abs(double) ** 2, 1e-9 * (scale @ scale) ** 2)
        best = max(best, float(np.max(2 * gains / room)))
    return best, 4 * times
