"""Points that are far off a curve which is otherwise sound, and the fit without them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.blocks import Solution, refit
from qiskit_spam_qns.estimation.fitting.model import DECAY, predict
from qiskit_spam_qns.estimation.fitting.noise import settle_noise, small_sample
from qiskit_spam_qns.estimation.fitting.points import Points
from qiskit_spam_qns.estimation.fitting.shape import leverage

_MOST = 3  # of one curve's points, and no more than a fifth of them
_MIN_FREEDOM = 4  # that the rest must keep, to be judged sound
_FEW = 50  # degrees of freedom, in a whole table


def find_outliers(free: Solution) -> np.ndarray:
    """Return a mask of the points that stand out from the rest of their curve.

    The worst are taken out one by one. As one can hide another, all count up to the last whose
    removal gained significantly.
    """
    points = free.points
    sizes = np.bincount(points.curve)
    level = flags.FALSE_ALARM / len(points.curves) / sizes
    kept, found = np.full(len(points.time), True), np.full(len(points.time), False)
    departures, chisq, freedom = _scatter(free)
    worst = np.maximum.reduceat(departures, points.starts)
    # Without errors there is no scale but the curve's own, which its outliers inflate.
    suspects = worst > chisq / 4 if points.unknown_noise else chdtrc(1, worst) < level
    suspects |= chdtrc(1, worst) < level
    trial = free
    for removed in range(1, _MOST + 1):
        suspects &= (5 * removed <= sizes) & (freedom - 1 >= _MIN_FREEDOM)
        if not suspects.any():
            break
        places = np.flatnonzero(kept)
        for index in np.flatnonzero(suspects):
            kept[places[np.where(trial.points.curve == index, departures, -1).argmax()]] = False
        trial, before = refit(trial, points.take(kept)), chisq
        departures, chisq, freedom = _scatter(trial)
        gain, rest = np.maximum(before - chisq, 0), np.maximum(freedom, 0.5)
        chance = fdtrc(1, rest, gain / np.maximum(chisq / rest, 1e-300))
        if not points.unknown_noise or len(sizes) > 2:  # the noise is known from elsewhere
            chance = np.where(chdtrc(rest, chisq) > 0.01, chdtrc(1, gain), chance)
        found |= ~kept & (suspects & (chance < level))[points.curve]
    return found


def confirm_outliers(points: Points, outliers: np.ndarray, trimmed: Solution) -> np.ndarray:
    """Return the outliers that stay far off, by the noise that a signal may have at their level."""
    stretch = np.ones_like(trimmed.parameters)
    stretch[:, DECAY] = (points.span / trimmed.points.span)[:, None]
    mean, slopes = predict(
        replace(points, leak_return=trimmed.points.leak_return), trimmed.parameters * stretch
    )
    freedom = np.sum(1 - leverage(trimmed) + trimmed.points.repeats)
    if freedom < _FEW:  # the noise may depend on the level, though that does not show
        settled = settle_noise(trimmed, trimmed.points, trimmed.mean)
        trimmed = refit(trimmed, replace(settled, shots=settled.shots * small_sample(freedom) ** 2))
    order = np.argsort(trimmed.mean)
    gain = (trimmed.weights / points.shots[~outliers])[order]
    variance = 1 / (points.shots * np.interp(mean, trimmed.mean[order], gain))
    slopes *= stretch[points.curve]
    variance += np.einsum("pi,pij,pj->p", slopes, trimmed.covariance[points.curve], slopes)
    chance = fdtrc(1, freedom, (points.mean - mean) ** 2 / variance)
    return outliers & (chance < flags.FALSE_ALARM / len(points.time))


def _scatter(free: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what χ² would lose without each point, and each curve's χ² and its freedom."""
    left = 1 - leverage(free)
    total = free.points.total
    return free.squares / np.maximum(left, 0.05), total(free.squares), total(left)
