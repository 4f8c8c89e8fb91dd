"""A continuous x drive mixes in a transmon's third level, by η = f/|A| with A the anharmonicity.

    R = P [S⁺(f′) + 1/(2 T1)],    D = P S⁻(f′) + η/(2 T1),    P = 1 + 3η²/4,    f′ = f (1 − η²/8).

The added drift is odd in f, like quantum noise. It includes the tilt that the drive's own Stark
shift causes, and has the opposite sign to what that tilt alone would give.
"""

from __future__ import annotations

import numpy as np

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.curves import round_frequency
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import Quantity

SMALL_ANHARMONICITY = 200e6
"""In Hz: the low end for transmons, by which to judge whether an unknown one would matter."""
_MAX_MIXING = 0.25
_MIN_SHIFT = 1e-3  # below this share, a frequency is reported as it was played


def mixing(decays: Decays, anharmonicity: float) -> np.ndarray:
    """Return η for each x pulse, and zero for the other curves."""
    pulses = [curve.kind == "x" and not curve.train for curve in decays.curves]
    return decays.frequencies * pulses / abs(anharmonicity)


def undo_third_level(decays: Decays, anharmonicity: float, half_decay: Quantity) -> Decays:
    """Return the decays that two levels would have. ``half_decay`` is 1/(2 T1)."""
    eta = mixing(decays, anharmonicity)
    participation = 1 + 0.75 * eta**2
    rates = decays.rates / participation
    drifts = (decays.drifts - eta * half_decay) / participation
    too_strong = [flags.TOO_STRONG if abs(own) > _MAX_MIXING else None for own in eta]
    flagged = Decays(decays.curves, rates, drifts).flagged(too_strong)
    shifts = np.where((eta**2 / 8 > _MIN_SHIFT) & (np.abs(eta) < 1), eta**2 / 8, 0.0)
    curves = [
        curve._replace(frequency=round_frequency(curve.frequency * (1 - shift)))
        for curve, shift in zip(decays.curves, shifts, strict=True)
    ]
    return Decays(curves, flagged.rates, flagged.drifts)


def would_matter(decays: Decays, half_decay: float | None) -> np.ndarray:
    """Return the sound curves that the third level could move by more than their error."""
    eta = np.abs(mixing(decays, SMALL_ANHARMONICITY))
    rates, drifts = decays.rates, decays.drifts
    drift = eta * (rates.values if half_decay is None else half_decay)
    return rates.good & ((0.75 * eta**2 * rates.values > rates.errors) | (drift > drifts.errors))
