"""The qubit's own decay, where no z drive measured it."""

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
