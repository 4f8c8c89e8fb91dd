"""Flags for results that fit well, but that physics or the protocol's limits rule out."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from uncertainties import UFloat, correlated_values

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.spectrum import Spectrum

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


def flag_regime(fit: Fit) -> None:
    """Mark the x drives that do not lock the qubit. Populations under a z drive need no lock."""
    points = fit.points
    for index, curve in enumerate(points.curves):
        if curve.kind != "x" or fit.reasons[index]:
            continue
        omega = 2 * np.pi * abs(curve.frequency)
        if omega * np.median(np.unique(points.time[points.curve == index])) < flags.MIN_PHASE:
            fit.reasons[index] = flags.TOO_SHORT
        elif fit.estimates[index] > flags.MAX_RATE_RATIO * omega:
            fit.reasons[index] = flags.TOO_SLOW


def flag_missing_drifts(fit: Fit) -> None:
    """Mark the drifts of x curves that need a T⁻ which one preparation cannot give."""
    curves = fit.points.curves
    on_z = np.array([curve.kind == "z" for curve in curves])
    frequencies = np.array([curve.frequency for curve in curves])
    offsets = np.unique(frequencies[on_z])
    missing = ~np.isin(offsets, frequencies[on_z & fit.points.paired])
    if len(offsets) < 2 or not missing.any():  # one offset takes T⁻ as flat, and it then cancels
        return
    for index, curve in enumerate(curves):
        needed = np.interp([curve.frequency, -curve.frequency], offsets, missing)
        if curve.kind == "x" and needed.max() > 1e-9:
            fit.drift_reasons[index] = flags.NO_TRANSVERSE_DRIFT


def flag_readout(fit: Fit, alpha_sp: float | UFloat) -> str:
    """Return a reason if α_M + abs(δ) is significantly above 1."""
    if np.isnan(fit.estimates[-2]):
        return ""
    rows = fit.loadings[-2:]
    alpha, delta = correlated_values(fit.estimates[-2:], rows @ rows.T)
    total = alpha / alpha_sp + np.sign(delta.n) * delta
    return flags.IMPOSSIBLE_READOUT if total.n - 1 > -ndtri(flags.FALSE_ALARM / 2) * total.s else ""


def flag_unphysical(spectra: dict[str, Spectrum]) -> None:
    """Mark significantly negative points, and the points that share their curves."""
    tested = [name for name in _NEVER_NEGATIVE if name in spectra]
    threshold = ndtri(flags.FALSE_ALARM / sum(len(spectra[name].values) for name in tested))
    for name in tested:
        spectrum, (reason, relatives) = spectra[name], _NEVER_NEGATIVE[name]
        places = spectrum.frequencies[
            spectrum.good & (spectrum.values < threshold * spectrum.errors)
        ]
        if reason == flags.TOO_QUANTUM and 2 * len(places) > spectrum.good.sum():
            places = spectrum.frequencies  # the cause is common to all, and the rest passed by luck
        if name.startswith("dephasing"):
            places = np.concatenate([places, -places])
        for other in (spectra[key] for key in (name, *relatives) if key in spectra and places.size):
            other.reasons[other.good & np.isin(other.frequencies, places)] = reason
