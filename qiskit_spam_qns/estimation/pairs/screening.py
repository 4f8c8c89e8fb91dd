"""Whether a pair's curve follows the model, and lies where the model holds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.regime import MAX_RATE_RATIO, MIN_PHASE
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.pairs import model
from qiskit_spam_qns.estimation.pairs.likelihood import CurveFit
from qiskit_spam_qns.estimation.pairs.points import K

_WIDEN = 0.005  # the chance below which scatter is taken to exceed shot noise
_MOST_EXCESS = 6.0
_MOST_DECAY = 2.5  # R t at the shortest time
_MOST_ZZ, _MOST_ZZ_UNPOOLED = 0.1, 0.01  # of the frequency
_CROSS = [model.PLACE[f"{c}_{part}"] for c in ("classical", "quantum") for part in ("real", "imag")]
VAGUE = 2.5
"""The factor by which a mismatch may widen the cross-spectrum's errors before that is flagged."""


def excess_scatter(fit: CurveFit) -> np.ndarray:
    """Return each point's variance over shot noise. A drift shows most in K, so that is apart."""
    excess = np.ones(len(fit.squares))
    left = fit.freedom / fit.expected_squares.sum()
    for chosen in (excess > 0, fit.points.reads == K, fit.points.reads != K):
        chisq, freedom = fit.squares[chosen].sum(), left * fit.expected_squares[chosen].sum()
        if freedom > 1 and (excess[chosen].max() > 1 or chdtrc(freedom, chisq) < _WIDEN):
            excess[chosen] = max(chisq / freedom, 1.0)
    # Of U's and V's outcomes only the product tells, so the marginals must not dilute it.
    across = fit.points.reads != K
    products = _components(fit)[across, 2]
    if across.any() and chdtrc(len(products), products @ products) < _WIDEN:
        excess[across] = np.maximum(excess[across], np.mean(products**2))
    return excess


def _components(fit: CurveFit) -> np.ndarray:
    """Return the residuals of a's mean, b's mean and their product, in standard errors."""
    signs = np.column_stack([model.OUTCOME_SIGNS, model.OUTCOME_SIGNS.prod(axis=1)])
    shots, expected = fit.points.shots[:, None], fit.chances @ signs
    errors = np.sqrt((np.maximum(1 - expected**2, 0) + 4 / shots) / shots)
    return (fit.points.shares @ signs - expected) / errors


def _patterned(fit: CurveFit) -> bool:
    """Whether residuals recur at the next time, or after the opposite preparations."""
    points = fit.points
    following = np.sum(fit.pearson[1:] * fit.pearson[:-1], axis=1)[np.diff(points.series) == 0]
    limit, products = -ndtri(flags.FALSE_ALARM), _components(fit)[:, 2]
    keys = np.column_stack([points.reads, points.flips, points.time])
    for parity in (1, -1):  # C± show after like preparations, and the exchange after unlike ones
        own = (points.reads != K) & ~points.upright & (points.signs.prod(axis=1) == parity)
        twins = np.unique(keys[own], axis=0, return_inverse=True)[1].ravel()
        squares = np.sum(products[own] ** 2)
        mirrored = (np.sum(np.bincount(twins, products[own]) ** 2) - squares) / 2
        if abs(mirrored) > limit * squares / np.sqrt(max(2 * own.sum(), 1)):
            return True
    return bool(following.sum() > limit * np.linalg.norm(following))


def misfit(fit: CurveFit, curves: int) -> Flag | None:
    """Return a flag if the residuals hold an outlier or a pattern, or are far too large."""
    level, points = flags.FALSE_ALARM / curves, fit.points
    if fit.freedom < 1:
        return None
    typical = max(1.0, float(np.median(fit.squares)) / chdtri(3, 0.5))
    # A rare outcome's residual has a long tail, which a root takes away.
    counts = [np.maximum(own, 0) * points.shots[:, None] for own in (points.shares, fit.chances)]
    roots = 4 * np.sum((np.sqrt(counts[0] + 0.375) - np.sqrt(counts[1] + 0.375)) ** 2, axis=1)
    surprise = np.minimum(roots, fit.squares) / np.maximum(typical, _of_its_kind(fit))
    far = np.flatnonzero(surprise > chdtri(3, level / len(surprise) / 10))
    if 0 < len(far) <= 3 and not (typical > 1.5 and _patterned(fit)):
        rows = tuple(row for point in far for row in points.rows[point])
        cause = f"{flags.OUTLIER.cause} ({flags.name_rows(rows)})"
        return replace(flags.OUTLIER, cause=cause, rows=rows)
    if chdtrc(fit.freedom, fit.squares.sum()) > level:
        return None
    if _patterned(fit) or far.size or fit.squares.sum() > _MOST_EXCESS * fit.freedom:
        return flags.SCATTERED if points.curve.calibrates else flags.PAIR_MISFIT
    return None


def _of_its_kind(fit: CurveFit) -> np.ndarray:
    along = fit.points.reads == K
    return np.where(along, np.median(fit.squares[along]) / chdtri(3, 0.5), 1.0)


def out_of_regime(fit: CurveFit) -> Flag | None:
    """Return why a locked curve means little, however well it fits."""
    points, matrix = fit.points, model.assignment(fit.parameters)
    frequency = abs(points.curve.frequency)
    rate = max(fit.parameters[model.PLACE[name]] for name in ("rate_a", "rate_b")) / points.span
    contrasts = np.diag(model.OUTCOME_SIGNS.T @ matrix @ model.OUTCOME_SIGNS) / 4
    if rate * points.time.min() > _MOST_DECAY or np.abs(contrasts).min() < 0.05:
        return flags.DECAYED
    if contrasts.min() < 0:
        return replace(flags.SWAPPED, advice="check the order of the counts, and the preparations")
    if 2 * np.pi * frequency * np.median(np.unique(points.time)) < MIN_PHASE:
        return flags.TOO_SHORT
    if rate > MAX_RATE_RATIO * 2 * np.pi * frequency:
        return flags.TOO_SLOW
    place = model.PLACE["exchange_real"]
    zz, error = np.array([abs(fit.parameters[place]), np.linalg.norm(fit.root[place])])
    zz, error = (2 / np.pi * own / points.span for own in (zz, error))
    if zz - 2 * error > frequency * (_MOST_ZZ if points.whole.all() else _MOST_ZZ_UNPOOLED):
        advice = f"drive above {zz / _MOST_ZZ / 1e6:.2g} MHz"
        advice += "" if points.whole.all() else ", and read U and V in all four bases"
        cause = f"{flags.STRONG_ZZ.cause} ({zz / 1e3:.0f} kHz)"
        return replace(flags.STRONG_ZZ, cause=cause, advice=advice)
    return None


def mismatch_cost(fit: CurveFit) -> float:
    """Return by what factor a significant mismatch widens the cross-spectrum's errors."""
    place = model.PLACE["mismatch"]
    if abs(fit.parameters[place]) < 3 * np.linalg.norm(fit.root[place]):
        return 1.0
    matched = fit.at(np.array([place]), np.zeros(1))
    return float(np.linalg.norm(fit.root[_CROSS]) / np.linalg.norm(matched.root[_CROSS]))


def trim_advice(fit: CurveFit) -> str:
    """Return how to match the drives."""
    turn = 2 * np.pi * fit.points.curve.frequency * fit.points.span
    share = fit.parameters[model.PLACE["mismatch"]] / turn
    what = "gates' angle" if fit.points.curve.train else "gain"
    return f"{'raise' if share > 0 else 'lower'} b's {what} by {100 * abs(share):.3g} %"
