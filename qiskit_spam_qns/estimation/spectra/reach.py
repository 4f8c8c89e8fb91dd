"""z drives that were run only where something was found.

A defect shows in the x drives at its offset. Where those show nothing, the transverse spectra are
taken to be as at offset 0, just as if no z drive had been run at all.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_spam_qns.estimation.curves import Curve


def within_reach(curves: Sequence[Curve], offsets: np.ndarray) -> np.ndarray:
    """Return the offsets at which to read the transverse spectra in place of some others."""
    on_z = [curve for curve in curves if curve.kind == "z"]
    if not any(curve.reach for curve in on_z) or not all(c.reach or not c.frequency for c in on_z):
        return offsets
    reaches: dict[float, float] = {}
    for curve in (curve for curve in on_z if curve.reach):
        reaches[curve.frequency] = max(curve.reach, reaches.get(curve.frequency, 0.0))
    nodes, reach = np.array(sorted(reaches.items())).T
    above = np.minimum(np.searchsorted(nodes, offsets), len(nodes) - 1)
    below = np.maximum(above - 1, 0)
    inside = (nodes[below] <= offsets) & (offsets <= nodes[above])
    joined = inside & (nodes[above] - nodes[below] <= reach[above] + reach[below])
    nearest = np.where(offsets - nodes[below] < nodes[above] - offsets, below, above)
    near = np.abs(offsets - nodes[nearest]) <= reach[nearest]
    return np.where(
        offsets == 0, 0.0, np.where(joined, offsets, np.where(near, nodes[nearest], 0.0))
    )
