"""The doubt about a spectrum between and beyond the frequencies played."""

from __future__ import annotations

import numpy as np

from qiskit_spam_qns.estimation.quantity import UNMEASURED, Quantity, Source
from qiskit_spam_qns.estimation.spectra.equations import Equations
from qiskit_spam_qns.estimation.spectra.grid import gap_errors

_SIDES_CORRELATION = 0.75  # one bath feeds both sides of a spectrum, so they mostly move together


def departures(family: str, classical: Equations, quantum: Equations) -> tuple[Quantity, Quantity]:
    """Return how far each side, (classical ± quantum) / 2, lies from its interpolation in a gap."""
    nodes = classical.nodes[family]
    even = classical.profile(family, nodes)
    odd = quantum.profile(family, nodes) if family in quantum.nodes else 0.0
    together, apart = np.sqrt((1 + _SIDES_CORRELATION) / 2), np.sqrt((1 - _SIDES_CORRELATION) / 2)
    source = Source(UNMEASURED.name, family)

    def side(sign: int) -> Quantity:
        errors = np.diag(gap_errors((even + sign * odd) / 2))
        loadings = np.hstack([together * errors, sign * apart * errors])
        return Quantity(np.zeros(len(errors)), {source: loadings})

    return side(1), side(-1)
