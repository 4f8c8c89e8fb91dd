"""The corrections, in the order in which they apply."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from uncertainties import ufloat

from qiskit_spam_qns.estimation.corrections.gates import GateDecay, subtract_gates
from qiskit_spam_qns.estimation.corrections.leakage import find_leakage, subtract_leakage
from qiskit_spam_qns.estimation.corrections.memory import doubt_strong_defects
from qiskit_spam_qns.estimation.corrections.preparation import scale_drifts
from qiskit_spam_qns.estimation.corrections.t1 import follow_t1
from qiskit_spam_qns.estimation.corrections.third_level import (
    mixing,
    undo_third_level,
    would_matter,
)
from qiskit_spam_qns.estimation.corrections.tilt import continuous_z, undo_tilt
from qiskit_spam_qns.estimation.corrections.tilt_angles import (
    Tilt,
    tilt_from_detuning,
    tilt_from_rows,
)
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import T1, Quantity
from qiskit_spam_qns.table import column, tilt_rows


@dataclass(frozen=True)
class Corrected:
    """The corrected decays, and what was found on the way. None is what was not applied."""

    decays: Decays  # as ``QNSResult.curves`` shows them
    spectral: Decays  # without the calibrations
    tilt: Tilt | None
    gates: GateDecay | None
    leakage: Quantity | None
    anharmonicity: float | None
    third_level_matters: np.ndarray  # for these curves, were the anharmonicity not known


def correct(
    fit: Fit,
    table: pd.DataFrame,
    method: str,
    alpha_sp: Quantity,
    t1: Quantity | None,
    scale_flag: Flag | None,
) -> Corrected:
    """Apply every correction that the table allows. ``scale_flag`` marks all drifts."""
    decays = scale_drifts(fit.decays, alpha_sp)
    known = continuous_z(decays)
    anharmonicity = float(np.abs(column(table, "anharmonicity")).max())

    if any(curve.amplitude for curve in decays.curves):  # no correction knows its frequency
        known = None

    tilt = None
    if known and fit.points.calibrated and method != "standard":
        tilt = tilt_from_rows(fit, table[tilt_rows(table)], anharmonicity)
    elif known and method == "joint":
        tilt = tilt_from_detuning(fit)
        # This tilt's own doubt outweighs that of the z curves.
        known = Decays(known.curves, Quantity(known.rates.values), Quantity(known.drifts.values))
    if known and tilt:
        decays = undo_tilt(decays, tilt.angles, known)

    decays = follow_t1(decays, fit.points.total(fit.points.shots))
    leakage = None if fit.leaks is None else find_leakage(decays, fit.leaks)
    if fit.leaks is not None and leakage is not None:
        decays = subtract_leakage(decays, fit.leaks)
    drifts = decays.drifts.flagged(decays.on_curves(fit.drift_flags)).flagged(scale_flag)
    decays, gates = subtract_gates(replace(decays, drifts=drifts))

    if fit.points.calibrated:
        decays = doubt_strong_defects(decays)

    half_decay = _half_decay(known, t1)
    matters = would_matter(decays, None if half_decay is None else half_decay.value)
    anharmonicity *= bool(mixing(decays, 1.0).any())
    if anharmonicity:
        if half_decay is None:  # it lies between none of the slowest rate and all of it
            slowest = np.abs(decays.rates.values).min()
            half_decay = Quantity.given(ufloat(slowest / 2, slowest / 3), T1)
        decays = undo_third_level(decays, anharmonicity, half_decay)
    spectral = decays.select(~np.isin(decays.kinds, ("fold", "idle")))
    return Corrected(decays, spectral, tilt, gates, leakage, anharmonicity or None, matters)


def _half_decay(known: Decays | None, t1: Quantity | None) -> Quantity | None:
    """Return 1/(2 T1), as given or as the z curves have it on average."""
    if t1 is not None:
        return 1 / (2 * t1)
    if known is None:
        return None
    return np.full(len(known.curves), 0.5 / len(known.curves)) @ known.rates
