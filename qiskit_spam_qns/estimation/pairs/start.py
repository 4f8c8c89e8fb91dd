"""Starting values, from the data alone.

The exchange and the mismatch turn the vector ((x_a − x_b)/2, U, V) about the axis (Δ, 2J, 0), so
the likelihood has a maximum for each speed that the times can mistake for the true one.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.pairs import model
from qiskit_spam_qns.estimation.pairs.points import K, PairPoints, U, V

_FASTEST = 0.4  # of Ω; the equations need far less
_MOST_SPEEDS = 4000
_RIVAL, _CLOSE = 0.6, 0.9  # of the best score
_MOST_STARTS = 3


class Start(NamedTuple):
    """Parameters to fit from. One that is not ``close`` to the best is only for when that fails."""

    parameters: np.ndarray
    close: bool


def starts(points: PairPoints, alpha_sp: np.ndarray) -> list[Start]:
    """Return the places from which to fit a locked curve, the most promising first."""
    alike = (points.reads == K) & (points.signs[:, 0] == points.signs[:, 1])  # J leaves these be
    rates, contrasts = np.transpose([decay(points, side, alike) for side in range(2)])
    contrasts = np.copysign(np.clip(np.abs(contrasts), 0.2, 0.97), contrasts)
    readouts = [(1 + contrast * np.array([[1, -1], [-1, 1]])) / 2 for contrast in contrasts]
    common = np.zeros(len(model.NAMES))
    common[[model.PLACE["rate_a"], model.PLACE["rate_b"]]] = rates
    common[model.READOUT] = model.misreads(reduce(np.kron, readouts))
    common[model.PREPARATION] = alpha_sp
    found = []
    for turn, close in _turns(points, rates.mean(), contrasts):
        parameters = common.copy()
        parameters[[model.PLACE["mismatch"], model.PLACE["exchange_real"]]] = turn[0], turn[1] / 2
        found.append(Start(parameters, close))
    return found


def decay(points: PairPoints, side: int, chosen: np.ndarray) -> tuple[float, float]:
    """Return the rate and the intercept of one qubit's contrast between its preparations."""
    means = points.shares @ model.OUTCOME_SIGNS[:, side]
    contrast = (means * points.signs[:, side] * points.flips[:, side])[chosen]
    rates = np.geomspace(0.03, 100, 60)
    shapes = np.exp(-np.outer(rates, points.time[chosen] / points.span))
    heights = np.clip(shapes @ contrast / np.sum(shapes**2, axis=1), -1, 1)
    best = np.argmin(np.sum((heights[:, None] * shapes - contrast) ** 2, axis=1))
    return rates[best], heights[best]


def resolved_speed(points: PairPoints) -> float:
    """Return the speed of turning above which a slower one may look the same at these times."""
    return float(np.pi * points.span / np.diff(np.unique([0, *points.time])).min())


def _turns(points: PairPoints, rate: float, contrasts: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """Return the damped rotations that overlap most with the data, and which come close."""
    means = points.shares @ model.OUTCOME_SIGNS * points.flips / contrasts
    product = points.shares @ model.OUTCOME_SIGNS.prod(axis=1) * points.flips.prod(axis=1)
    product /= contrasts.prod()
    parts = [(means[:, 0] - means[:, 1]) / 2, product, product]
    seen = np.column_stack(parts) * (points.reads[:, None] == [K, U, V])
    start = np.zeros_like(seen)
    start[:, 0] = (points.signs[:, 0] - points.signs[:, 1]) / 2 * ~points.upright
    start[:, 1] = points.signs.prod(axis=1) / 2 * points.upright
    time = points.time / points.span
    seen *= (points.shots * np.exp(-rate * time))[:, None]

    fastest = _FASTEST * 2 * np.pi * abs(points.curve.frequency) * points.span
    speeds = np.arange(_MOST_SPEEDS) * max(rate, 1) / 4
    speeds = speeds[speeds <= fastest]
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    axes = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    along = (start @ axes.T) * (seen @ axes.T)
    phases = np.outer(speeds, time)
    scores = np.cos(phases) @ (np.sum(start * seen, axis=1)[:, None] - along) + along.sum(axis=0)
    scores += np.sin(phases) @ np.cross(start, seen) @ axes.T

    best = scores.max(axis=1)
    padded = np.pad(best, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((best >= padded[:-2]) & (best >= padded[2:]))
    peaks = peaks[best[peaks] >= best.max() - (1 - _RIVAL) * abs(best.max())]
    ranked = peaks[np.argsort(-best[peaks])]
    slow = speeds[ranked] <= resolved_speed(points)
    chosen = [*ranked[slow][:_MOST_STARTS], *ranked[~slow][:1]]
    turns = speeds[chosen, None] * axes[scores[chosen].argmax(axis=1)]
    close = (best[chosen] >= _CLOSE * best.max()) & (speeds[chosen] <= resolved_speed(points))
    return list(zip(turns, close.tolist(), strict=True))
