"""From rates and drifts to spectra, through the drives' windows.

The rates are linear in the classical spectra, and the drifts in the quantum ones. Each part is
solved for at the frequencies played, the nodes. What a gate train samples between and beyond them
is interpolated, and the doubt about that is one more source of error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import Quantity
from qiskit_spam_qns.estimation.spectra.equations import Equations
from qiskit_spam_qns.estimation.spectra.gaps import departures


class Sampled(NamedTuple):
    """A spectrum at ascending frequencies."""

    frequencies: np.ndarray
    quantity: Quantity


def unfold(decays: Decays) -> dict[str, Sampled]:
    """Return every spectrum that the curves can give, and ``dephasing_dc`` as one point."""
    classical = Equations(decays, "classical")
    quantum = Equations(decays, "quantum")
    rates, drifts = _with_doubts(decays, classical, quantum)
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


def unexplained_rates(decays: Decays, curves: np.ndarray) -> tuple[Quantity, np.ndarray]:
    """Return what the spectra leave unexplained of some curves' rates, and its slopes by all."""
    classical = Equations(decays, "classical")
    rates, _ = _with_doubts(decays, classical, Equations(decays, "quantum"))
    slopes = classical.unexplained(curves)
    return slopes @ rates, slopes


def _with_doubts(
    decays: Decays, classical: Equations, quantum: Equations
) -> tuple[Quantity, Quantity]:
    """Return the rates and drifts less the unknown that their windows pick up in the gaps."""
    rates, drifts = decays.rates, decays.drifts
    for family in classical.nodes:
        if classical.exposure[family].any():
            ahead, behind = departures(family, classical, quantum)
            rates = rates - classical.exposure[family] @ (ahead + behind)
            drifts = drifts - quantum.exposure[family] @ (ahead - behind)
    return rates, drifts
