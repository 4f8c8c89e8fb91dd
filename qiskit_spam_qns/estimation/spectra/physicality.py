"""Flags for spectra that fit well, but that physics rules out."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.spectra.unfold import Sampled

# A spectrum that must not be negative, why it is, and the spectra built on the same curves
_NEVER_NEGATIVE = {
    "dephasing_dc": (flags.NEGATIVE, ()),
    "dephasing_classical": (flags.NEGATIVE, ("dephasing", "dephasing_quantum")),
    "transverse_classical": (flags.NEGATIVE, ("excitation", "relaxation", "transverse_quantum")),
    # The classical spectra do not rest on α_SP, the usual cause of these.
    "dephasing": (flags.TOO_QUANTUM, ("dephasing_quantum",)),
    "excitation": (flags.TOO_QUANTUM, ("relaxation", "transverse_quantum")),
    "relaxation": (flags.TOO_QUANTUM, ("excitation", "transverse_quantum")),
}


def flag_unphysical(spectra: dict[str, Sampled]) -> dict[str, Sampled]:
    """Mark significantly negative points, and the points that share their curves."""
    spectra = dict(spectra)
    tested = [name for name in _NEVER_NEGATIVE if name in spectra]
    threshold = ndtri(flags.FALSE_ALARM / sum(len(spectra[name].frequencies) for name in tested))
    for name in tested:
        (frequencies, found), (flag, relatives) = spectra[name], _NEVER_NEGATIVE[name]
        places = frequencies[found.good & (found.values < threshold * found.errors)]
        if not places.size:
            continue
        if flag == flags.TOO_QUANTUM and 2 * len(places) > found.good.sum():
            places = frequencies  # the cause is common to all, and the rest passed by luck
        if name.startswith("dephasing"):
            places = np.concatenate([places, -places])
        for key in spectra.keys() & {name, *relatives}:
            at, other = spectra[key]
            marks = [flag if hit else None for hit in np.isin(at, places)]
            spectra[key] = Sampled(at, other.flagged(marks))
    return spectra
