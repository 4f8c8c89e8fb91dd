"""A detuning Δ tilts an x drive's axis by ε = Δ/f, so that relaxation pulls along it.

    R gains ε [T⁺(f) − T⁺(−f)],    D gains ε [T⁻(f) + T⁻(−f)].

The second is odd in f, and would pass for quantum noise. A gate's phase error tilts the axis too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import Quantity
from qiskit_spam_qns.estimation.spectra.grid import Rows, interpolate

_MAX_TILT = 0.2  # rad; its square is neglected


def undo_tilt(decays: Decays, tilt: Quantity, known: Decays) -> Decays:
    """Correct each curve for its tilt, with the transverse spectra of the ``known`` z curves."""
    classical, quantum = _transverse(known, decays.frequencies)
    mirror_classical, mirror_quantum = _transverse(known, -decays.frequencies)
    rates = decays.rates - tilt * (classical - mirror_classical)
    drifts = decays.drifts - tilt * (quantum + mirror_quantum)
    too_large = [flags.TILTED if abs(angle) > _MAX_TILT else None for angle in tilt.values]
    return replace(decays, rates=rates, drifts=drifts).flagged(too_large)


def continuous_z(decays: Decays) -> Decays | None:
    """Return the sound z curves and idles that sample the transverse spectra at one offset."""
    continuous = [c.axis == "z" and c.train != "pairs" and not c.reach for c in decays.curves]
    sound = decays.rates.good & np.isfinite(decays.drifts.values) & continuous
    return decays.select(sound) if sound.any() else None


def _transverse(known: Decays, offsets: np.ndarray) -> tuple[Quantity, Quantity]:
    """Return T⁺ and T⁻ at some offsets."""
    order = np.argsort(known.frequencies, kind="stable")
    each = Rows(np.arange(len(offsets)), len(offsets))
    weights = interpolate(known.frequencies[order], offsets, np.ones(len(offsets)), each)
    return weights @ (known.rates[order] / 2), weights @ (known.drifts[order] / -2)
