"""From a pair's rates to its spectra, through the windows and corrections of one qubit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import UNMEASURED, Quantity, Source
from qiskit_spam_qns.estimation.spectra.physicality import flag_unphysical
from qiskit_spam_qns.estimation.spectra.unfold import Sampled, unfold

_TURN = 0.5  # the share of one part of S_ab's doubt that the other has too, as its phase may turn


def own_spectrum(decays: Decays, side: str) -> Sampled:
    """Return one qubit's dephasing at ±f."""
    frequencies, found = flag_unphysical(unfold(decays))["dephasing"]
    return Sampled(frequencies, _apart(found, side))


def cross_spectra(curves: Sequence[Curve], rates: Mapping[str, Quantity]) -> dict[str, Sampled]:
    """Return S_ab at ±f, and C± at the frequencies played.

    The real and the imaginary part each unfold like one qubit's spectrum, from their even and odd
    parts. As C± = S_ab(f) ± S_ab(−f)*, the even part of Im S_ab is Im C⁻.
    """
    real = unfold(Decays(curves, rates["classical_real"], rates["quantum_real"]))
    imag = unfold(Decays(curves, rates["quantum_imag"], rates["classical_imag"]))
    found = {}
    for part, own, other in (("real", real, imag), ("imag", imag, real)):
        even, odd = ("classical", "quantum") if part == "real" else ("quantum", "classical")
        for name, key in (
            (f"cross_{part}", "dephasing"),
            (f"cross_{even}_{part}", "dephasing_classical"),
            (f"cross_{odd}_{part}", "dephasing_quantum"),
        ):
            turned = _apart(other[key].quantity, f"{part} turned").loadings
            doubts = {s: _TURN * rows for s, rows in turned.items() if s.name == UNMEASURED.name}
            quantity = _apart(own[key].quantity, part)
            found[name] = Sampled(
                own[key].frequencies, replace(quantity, loadings={**quantity.loadings, **doubts})
            )
    return found


def by_frequency(curves: Sequence[Curve], each: Quantity) -> Sampled:
    """Return a value of each curve against frequency; the sound ones' mean, where several share."""
    played = np.array([curve.frequency for curve in curves])
    frequencies = np.unique(played)
    member = played == frequencies[:, None]
    sound = member & each.good
    weights = np.where(sound.any(axis=1, keepdims=True), sound, member) / each.errors**2
    return Sampled(frequencies, weights / weights.sum(axis=1, keepdims=True) @ each)


def _apart(quantity: Quantity, owner: str) -> Quantity:
    """Make the doubt about unmeasured frequencies independent of other spectra's."""
    common: list[Source] = [s for s in quantity.loadings if s.name != UNMEASURED.name]
    return quantity.owned_by(owner, common)
