"""Which of a curve's parameters are free, which are pinned, and which are shared."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from qiskit_spam_qns.estimation.fitting.blocks import FIXED, Problem
from qiskit_spam_qns.estimation.fitting.model import (
    AMPLITUDE,
    BEND,
    DRIFT,
    INTERCEPT,
    LEAK,
    MEMORY,
    POLARISATION,
    RATE,
    count_parameters,
)
from qiskit_spam_qns.estimation.fitting.points import Points

START = {"alpha": 0.9, "delta": 0.0, "memory": 0.0, "bend": 0.0}


def pose(
    points: Points,
    shared: Mapping[str, float],
    tied: np.ndarray,
    spread: np.ndarray | float = 0.0,
    *,
    alone: bool = False,
) -> Problem:
    """Tie some curves' intercepts to the shared ones, within the variances ``spread``.

    The priors of free parameters are too wide to bias them. They keep errors finite where a
    curve says nothing. If ``alone``, no curve shares its memory or its bend either, and all start
    unpolarised.
    """
    centre = np.zeros((len(tied), count_parameters(points)))
    centre[:, INTERCEPT] = shared["alpha"], shared["delta"]
    precision, shares = np.full_like(centre, 0.1), np.zeros(centre.shape, bool)
    precision[:, RATE] = (points.earliest / 100) ** 2
    precision[:, DRIFT] = (points.earliest / 300) ** 2
    precision[tied, INTERCEPT], shares[tied, INTERCEPT] = 1 / np.maximum(spread, 1 / FIXED), True
    # With one preparation, the drift and the offset already span any amplitude.
    flipped = points.varies(points.flip) & (not points.calibrated)
    precision[~(points.paired | points.aligned | flipped), AMPLITUDE] = FIXED
    precision[points.aligned & (points.total(points.reads_y) == 0), DRIFT] = FIXED
    if points.calibrated:
        driven = np.array([c.kind == "x" or c.gates_per_second > 0 for c in points.curves])
        precision[:, [MEMORY, BEND]] = FIXED
        precision[:, LEAK] = np.where(driven & points.varies(points.flip), 1.0, FIXED)
        own = shows_polarisation(points) & ~tied & (not alone)
        precision[:, POLARISATION] = np.where(own, 1.0, FIXED)
        shares[:, MEMORY] = not alone
        shares[:, BEND] = [curve.kind == "z" and not alone for curve in points.curves]
    return Problem(points, centre, precision, shares).at(shared)


def shows_polarisation(points: Points) -> np.ndarray:
    """Return which curves can tell a polarisation at time 0 from their drift and their offset."""
    spectral = np.array([curve.kind in ("x", "z") for curve in points.curves]) & points.calibrated
    return spectral & points.paired & points.varies(points.flip) & points.varies(points.time)
