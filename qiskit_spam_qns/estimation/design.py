"""The times at which a curve tells most, by Fisher information."""

from __future__ import annotations

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.model import DECAY, DRIFT, OFFSET, RATE
from qiskit_spam_qns.estimation.fitting.regime import MIN_PHASE
from qiskit_spam_qns.estimation.fitting.summary import evaluate_curve

_CHECKS = (0.15, 2.0)  # in units of 1/R: one time tests the intercept, one the shape
_DRIFT_WEIGHT = 0.25  # the drift gains little from its own best times, so the rate leads
_MAX_REACH = 5.0  # times the pilot's longest time, for curves that hardly decayed


def shortest_x_time(frequency: float) -> float:
    """Return the shortest time to choose for an x drive: a little above where |Ω| t ≫ 1 holds."""
    return 1.1 * MIN_PHASE / abs(2 * np.pi * frequency)


def choose_times(curve: pd.Series, pilot: np.ndarray, count: int, sharing: int) -> np.ndarray:
    """Return ``count`` distinct times that minimise a curve's variance and still test its model.

    Args:
        curve: A row of the pilot's ``QNSResult.curves``.
        pilot: The pilot's times for that curve.
        count: At least 3.
        sharing: How many curves share α and δ.
    """
    shortest = shortest_x_time(curve.frequency) if curve.kind == "x" else 0
    if curve.reason:  # its rate is not to be trusted, so cover a wide range
        top = pilot[pilot > 0].min() if curve.reason == flags.DECAYED.text else pilot.max()
        return np.geomspace(max(top / 20, shortest), max(top, 3 * shortest), count)
    lifetime = 1 / max(curve.rate, _CHECKS[1] / (_MAX_REACH * pilot.max()))
    first = max(_CHECKS[0] * lifetime, shortest)
    times = np.geomspace(first, max(_CHECKS[1] * lifetime, 3 * first), max(50, 5 * count))

    settings = [(s, y) for s in (1.0, -1.0) for y in {False, curve.kind == "aligned"}]
    sign, reads_y = (np.repeat(column, len(times)) for column in zip(*settings, strict=True))
    slopes = evaluate_curve(curve, np.tile(times, len(settings)), sign, 1.0, reads_y)[1]
    slopes = slopes[:, : OFFSET + 1].reshape(len(settings), len(times), 4)
    information = np.einsum("sti,stj->tij", slopes, slopes)
    drift_weight = 0.0 if curve.kind == "aligned" else _DRIFT_WEIGHT
    chosen = [0, len(times) - 1]
    while len(chosen) < count:
        total = information[chosen].sum(axis=0) + information + 1e-9 * np.eye(4)
        alone = np.linalg.inv(total[:, DECAY, DECAY])
        # The other curves say as much of α and δ as this one, each.
        variance = alone + (np.linalg.inv(total)[:, DECAY, DECAY] - alone) / sharing
        cost = variance[:, RATE, RATE] + drift_weight * variance[:, DRIFT, DRIFT]
        cost[chosen] = np.inf
        chosen.append(int(cost.argmin()))
    return np.sort(times[chosen])
