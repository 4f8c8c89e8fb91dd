"""A detuning Δ tilts an x drive's axis by ε = Δ/f, so that relaxation pulls along it.

    R gains ε [T⁺(f) − T⁺(−f)],    D gains ε [T⁻(f) + T⁻(−f)].

The second is odd in f, and would pass for quantum noise.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.fitting.model import DRIFT
from qiskit_spam_qns.estimation.quantity import DETUNING, Quantity
from qiskit_spam_qns.estimation.spectra.windows import window

_MAX_TILT = 0.2  # rad; its square is neglected


def read_detuning(fit: Fit) -> Quantity | None:
    """Return Δ in Hz from the frame-aligned series, if the data allow a correction for it."""
    points, decays = fit.points, fit.decays
    # A bend from slow noise leaves the series' turn as it is.
    usable = [
        all(f.code == flags.GAUSSIAN.code for f in own) for own in decays.rates.flags_by_value()
    ]
    series = np.flatnonzero(points.aligned & (points.total(points.reads_y) > 0) & usable)
    if not len(series) or not _continuous_z(decays).any():
        return None
    slowest = series[np.abs(decays.frequencies[series]).argmin()]
    measured = fit.parameters[slowest, DRIFT] / points.span[slowest] / (2 * np.pi)
    # Under a z pulse, any of it may be that pulse's own error: take half, give or take half.
    doubt = measured / 2 if decays.frequencies[slowest] else 0.0
    return Quantity(np.array([measured - doubt]), {DETUNING: np.array([[doubt]])})


def undo_tilt(decays: Decays, detuning: Quantity) -> Decays:
    """Correct the x curves for a detuning."""
    tilt = detuning * [_tilt_per_hertz(curve) for curve in decays.curves]
    classical, quantum = _transverse(decays, decays.frequencies)
    mirror_classical, mirror_quantum = _transverse(decays, -decays.frequencies)
    rates = decays.rates - tilt * (classical - mirror_classical)
    drifts = decays.drifts - tilt * (quantum + mirror_quantum)
    too_large = [flags.TILTED if abs(angle) > _MAX_TILT else None for angle in tilt.values]
    return replace(decays, rates=rates, drifts=drifts).flagged(too_large)


def _tilt_per_hertz(curve: Curve) -> float:
    if curve.kind != "x" or not curve.frequency:
        return 0.0
    comb = window(curve)["dephasing"]
    return float(np.sum(comb.drift / comb.frequencies))


def _continuous_z(decays: Decays) -> np.ndarray:
    """Return the sound z curves that sample the transverse spectra at one offset."""
    continuous = np.array([curve.train != "pairs" for curve in decays.curves])
    sound = decays.rates.good & np.isfinite(decays.drifts.values)
    return (decays.kinds == "z") & continuous & sound


def _transverse(decays: Decays, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return T⁺ and T⁻. Their errors are small beside the tilt's own effect, and left out."""
    known = _continuous_z(decays)
    rates, drifts = (
        np.interp(offsets, decays.frequencies[known], part.values[known])
        for part in (decays.rates, decays.drifts)
    )
    return rates / 2, -drifts / 2
