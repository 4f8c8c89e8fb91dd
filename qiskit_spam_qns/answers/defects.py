"""Could it be a defect beside the qubit?

An x drive at f feels the transverse spectra at the offsets ±f. Unless z drives measured them
there, a defect that exchanges energy with the qubit passes for dephasing noise, and a quantum one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import column

_SAME_FREQUENCY = 0.06  # relative; a train's timing rounds its frequency by less
_POINTS = 9


def unguarded(result: QNSResult, frequencies: ArrayLike) -> np.ndarray:
    """Return which frequencies lie nearest to an x drive that had no z drives at both ±f."""
    driven = np.abs(result["dephasing_classical"].frequencies)
    nearest = driven[np.abs(np.abs(np.atleast_1d(frequencies))[:, None] - driven).argmin(axis=1)]
    if "transverse_classical" not in result:
        return np.full(len(nearest), True)
    offsets = result["transverse_classical"].frequencies
    reach = column(result.counts, "reach").max()  # of a survey's z drives
    misses = [np.abs(sign * nearest[:, None] - offsets).min(axis=1) for sign in (1, -1)]
    return np.max(misses, axis=0) > np.maximum(_SAME_FREQUENCY * nearest, reach)


def settling_advice(result: QNSResult, frequency: float, width: float = 0.0) -> str:
    """Say why a feature may be a defect, and give the call that measures ±f around it."""
    if "transverse_classical" not in result:
        known = "not measured"
    elif result["transverse_classical"].frequencies.any():
        known = "not measured at these offsets"
    else:
        known = "known at offset 0 only"
    centre, driven = abs(frequency), np.unique(np.abs(result["dephasing_classical"].frequencies))
    steps = np.gradient(driven) if len(driven) > 1 else driven / 2
    reach = 1.5 * width or min(2 * float(np.interp(centre, driven, steps)), centre / 2)
    low, high = max(centre - reach, centre / 3), centre + reach

    gate = float(result.counts["gate_time"].max())
    fastest_pairs = 0.13 / gate if gate else np.inf  # three gates a period, and 0.4 turns
    has_gates = (result.counts["train"] != "").any()
    route = "pairs" if has_gates and centre < fastest_pairs else "pulse"
    high = min(high, fastest_pairs if route == "pairs" else 0.24 / gate if gate else np.inf)
    listed = ", ".join(f"{f / 1e6:.3g}e6" for f in np.linspace(low, high, _POINTS))
    qubit = result.qubit if isinstance(result.qubit, int) else "qubit"
    return (
        f"The transverse spectra are {known}, so a defect beside the qubit would look the same, "
        "and shift the white level too. This run would show a defect under relaxation:\n"
        f"  exp = RobustMultiAxisQNS([{qubit}], [{listed}], backend=backend)\n"
        f'  exp.set_experiment_options(z_drive="{route}")'
    )
