"""The qubit's own decay: given where no z drive measured it, or followed from round to round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import Quantity
from qiskit_spam_qns.estimation.spectra.windows import window


def subtract_t1(decays: Decays, t1: Quantity) -> Decays:
    """Take a flat T⁺ = 1/(2 T1) out of the rates."""
    weights = np.array([window(curve)["transverse"].rate.sum() for curve in decays.curves])
    return replace(decays, rates=decays.rates - weights / (2 * t1))


def follow_t1(decays: Decays, shots: np.ndarray) -> Decays:
    """Bring each round of a survey to the mean T1 of all, by its own idle.

    Its rounds play different frequencies, so a change of T1 between them would look like a line.
    Each round weighs as the ``shots`` of its curves.
    """
    rounds = np.array([curve.round for curve in decays.curves])
    idles = np.flatnonzero((decays.kinds == "z") & (decays.frequencies == 0) & decays.rates.good)
    if len(set(rounds[idles])) < 2:
        return decays
    own = rounds[:, None] == rounds[idles]
    departure = own - own.any(axis=1, keepdims=True) * (shots @ own) / (shots @ own).sum()
    combs = [window(curve)["transverse"] for curve in decays.curves]
    classical = departure @ decays.rates[idles] / 2
    quantum = departure @ decays.drifts[idles] / -2
    return replace(
        decays,
        rates=decays.rates - classical * [comb.rate.sum() for comb in combs],
        drifts=decays.drifts - quantum.unflagged() * [comb.drift.sum() for comb in combs],
    )
