"""A strong, narrow line remembers the qubit, and a decay into it has no exact rate.

With w its width, a rate R is off by about R/(π w) of itself, and by more at short times. An x
drive and a z drive feel a defect at different rates, and so err differently. That would pass for
quantum dephasing.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.quantity import MEMORY, Quantity

_MARGIN = 1.5
_NEGLIGIBLE, _MOST = 0.005, 0.5


def doubt_strong_defects(decays: Decays) -> Decays:
    """Add that error to the z curves on a transverse line."""
    on_z = np.flatnonzero((decays.kinds == "z") & decays.rates.good)
    on_z = on_z[np.argsort(decays.frequencies[on_z], kind="stable")]
    if len(np.unique(decays.frequencies[on_z])) < 4:
        return decays
    offsets, rates = decays.frequencies[on_z], decays.rates.values[on_z]
    excess = np.maximum(rates - np.percentile(rates, 10), 0.0)
    top = excess.argmax()
    # The width lies between the points above half the peak, and the nearest ones below.
    low = np.flatnonzero(excess < excess[top] / 2)
    edges = [
        np.mean(offsets[side[[0]] - [0, step]]) if len(side) else offsets[top]
        for side, step in ((low[low < top][::-1], -1), (low[low > top], 1))
    ]
    share = min(_MARGIN * excess[top] / (np.pi * max(edges[1] - edges[0], 1.0)), _MOST)
    if share < _NEGLIGIBLE or excess[top] < 5 * decays.rates.errors[on_z][top]:
        return decays
    size = np.zeros(len(decays.curves))
    size[on_z] = share * excess
    loadings = np.column_stack([size, np.diag(size)[:, size > 0]])  # in common, and each its own

    def doubt(part: str) -> Quantity:
        return Quantity(np.zeros(len(size)), {MEMORY._replace(part=part): loadings})

    return replace(
        decays, rates=decays.rates + doubt("rates"), drifts=decays.drifts + doubt("drifts")
    )
