"""Where the protocol's own limits rule a curve out, however well it fits."""

from __future__ import annotations

import numpy as np

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.flags import Flag

MIN_PHASE = 10.0
"""|Ω| t ≫ 1 is taken to hold above this many radians."""
MAX_RATE_RATIO = 0.1
"""R ≪ |Ω| is taken to hold below this ratio."""


def flag_unlocked(fit: Fit) -> Decays:
    """Mark the x drives that do not lock the qubit. Populations under a z drive need no lock."""
    decays = fit.decays
    found: list[Flag | None] = [None] * len(decays.curves)
    times = np.split(fit.points.time, fit.points.starts[1:])
    for index in np.flatnonzero([c.kind == "x" and not c.amplitude for c in decays.curves]):
        omega = 2 * np.pi * abs(decays.frequencies[index])
        if omega * np.median(np.unique(times[index])) < MIN_PHASE:
            found[index] = flags.TOO_SHORT
        elif decays.rates.values[index] > MAX_RATE_RATIO * omega:
            found[index] = flags.TOO_SLOW
    return decays.flagged(found)


def drift_flags(fit: Fit) -> list[Flag | None]:
    """Return why each drift is bad by itself. An x curve's needs T⁻, and so both preparations."""
    on_x, on_z = (fit.decays.kinds == kind for kind in "xz")
    frequencies = fit.decays.frequencies
    offsets = np.unique(frequencies[on_z])
    missing = ~np.isin(offsets, frequencies[on_z & fit.points.paired])
    if len(offsets) < 2 or not missing.any():  # one offset takes T⁻ as flat, and it then cancels
        return fit.drift_flags
    needed = np.maximum(*(np.interp(sign * frequencies, offsets, missing) for sign in (1, -1)))
    return [
        flags.NO_TRANSVERSE_DRIFT if lacking else own
        for lacking, own in zip(on_x & (needed > 1e-9), fit.drift_flags, strict=True)
    ]
