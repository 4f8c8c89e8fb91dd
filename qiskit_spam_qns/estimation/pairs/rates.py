"""A pair's fitted parameters as quantities, with their errors by source."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from qiskit_spam_qns.estimation.pairs import model
from qiskit_spam_qns.estimation.pairs.fit import Fitted, PairFit
from qiskit_spam_qns.estimation.pairs.model import PREPARATION, READOUT
from qiskit_spam_qns.estimation.quantity import ALPHA_SP, SPAM, Quantity, Source


def rates_of(
    curves: Sequence[Fitted], pair: PairFit, alpha_sp_root: np.ndarray, noise: Source
) -> dict[str, Quantity]:
    """Return each rate of the model in 1/s, with a value for each curve.

    ``alpha_sp_root`` holds the loadings of the two α_SP, and ``noise`` names the shots' error.
    """
    values, own, readout, preparation = [], [], [], []
    for curve in curves:
        fit = curve.fit
        placed = (model.OWN[:, None] == fit.free) / fit.points.span
        follows = fit.response(READOUT) * curve.shares_readout
        values.append(fit.parameters[model.OWN] / fit.points.span)
        own.append(placed @ fit.root)
        readout.append(placed @ follows @ pair.readout_root)
        preparation.append(placed @ (fit.response(PREPARATION) + follows @ pair.readout_response))
    rates = {}
    for place, name in enumerate(model.RATES):
        loadings = {
            noise: block_diag(*(rows[place] for rows in own)),
            SPAM: np.array(readout)[:, place],
            ALPHA_SP: np.array(preparation)[:, place] @ alpha_sp_root,
        }
        found = Quantity(np.array(values)[:, place], loadings)
        rates[name] = found.flagged([curve.flag for curve in curves])
    return rates


def assignment_of(pair: PairFit, alpha_sp_root: np.ndarray) -> Quantity:
    """Return the assignment matrix, row after row."""
    slopes = model.ASSIGNMENT_SLOPES.reshape(len(READOUT), -1).T
    loadings = {
        SPAM: slopes @ pair.readout_root,
        ALPHA_SP: slopes @ pair.readout_response @ alpha_sp_root,
    }
    flag = next(curve.flag for curve in pair.locked if curve.shares_readout)
    return Quantity(model.assignment(pair.parameters).ravel(), loadings).flagged(flag)
