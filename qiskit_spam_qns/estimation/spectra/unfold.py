"""From rates and drifts to spectra, through the drives' windows.

The rates are linear in the classical spectra, and the drifts in the quantum ones. Each part is
solved for at the frequencies played, the nodes. What a gate train samples between and beyond them
is interpolated, and the doubt about that is one more source of error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import UNMEASURED, Quantity, Source
from qiskit_spam_qns.estimation.spectra.equations import Equations
from qiskit_spam_qns.estimation.spectra.grid import gap_errors

_SIDES_CORRELATION = 0.75  # one bath feeds both sides of a spectrum, so they mostly move together


class Sampled(NamedTuple):
    """A spectrum at ascending frequencies."""

    frequencies: np.ndarray
    quantity: Quantity


def unfold(decays: Decays) -> dict[str, Sampled]:
    """Return every spectrum that the curves can give, and ``dephasing_dc`` as one point."""
    classical = Equations(decays, "classical")
    quantum = Equations(decays, "quantum")
    rates, drifts = decays.rates, decays.drifts
    for family in classical.nodes:
        if classical.exposure[family].any():
            ahead, behind = _departures(family, classical, quantum)
            rates = rates - classical.exposure[family] @ (ahead + behind)
            drifts = drifts - quantum.exposure[family] @ (ahead - behind)

    spectra = {}
    for equations, observed in ((classical, rates), (quantum, drifts)):
        for name, (frequencies, matrix) in equations.reported.items():
            spectra[name] = Sampled(frequencies, matrix @ observed)
    for family, places in quantum.nodes.items():
        shared = np.searchsorted(classical.nodes[family], places)
        even, odd = classical.solution[family][shared] @ rates, quantum.solution[family] @ drifts
        ahead, behind = (even + odd) / 2, (even - odd) / 2
        if family == "transverse":
            spectra["excitation"] = Sampled(places, ahead)
            spectra["relaxation"] = Sampled(places, behind)
        else:
            signed, first = np.unique(np.concatenate([places, -places]), return_index=True)
            spectra["dephasing"] = Sampled(signed, Quantity.join([ahead, behind])[first])
    return spectra


def _departures(family: str, classical: Equations, quantum: Equations) -> tuple[Quantity, Quantity]:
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
