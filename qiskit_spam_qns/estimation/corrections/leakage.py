"""Leakage to the third level. A flipped readout keeps it out of the drifts, and measures it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import Quantity


def find_leakage(decays: Decays, leaks: Quantity) -> Quantity | None:
    """Return the mean rate of leakage under the sweep's drives, if it is significant."""
    gates = np.array([curve.gates_per_second for curve in decays.curves])
    driven = ((decays.kinds == "x") | ((decays.kinds == "z") & (gates > 0))) & decays.rates.good
    if not driven.any():
        return None
    mean = (driven / driven.sum()) @ leaks
    return mean if mean.value > -ndtri(flags.FALSE_ALARM) * mean.error else None


def subtract_leakage(decays: Decays, leaks: Quantity) -> Decays:
    """Take leakage out of the rates of x pulses. In a train, it is part of what the gates add."""
    pulses = [curve.kind == "x" and not curve.train for curve in decays.curves]
    return replace(decays, rates=decays.rates - leaks * pulses)
