"""A pair's measured means and their fits, for figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation.pairs import model
from qiskit_spam_qns.estimation.pairs.points import K, PairPoints, U, V, pool_pair

_PRODUCT = model.OUTCOME_SIGNS.prod(axis=1)
MEANS = {
    "⟨X⟩ of a": (K, model.OUTCOME_SIGNS[:, 0], [0]),
    "⟨X⟩ of b": (K, model.OUTCOME_SIGNS[:, 1], [1]),
    "⟨XX⟩": (K, _PRODUCT, [0, 1]),
    "⟨ZZ + YY⟩/2": (U, _PRODUCT, [0, 1]),
    "⟨ZY − YZ⟩/2": (V, _PRODUCT, [0, 1]),
}
"""By title: which points give a mean, its weights on the outcomes, and the qubits that it reads."""


class Trace(NamedTuple):
    """One mean after one preparation, as read, with flipped readouts turned back."""

    mean: str
    preparation: str
    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    pulls: np.ndarray
    fine_times: np.ndarray
    fitted: np.ndarray


def pair_traces(
    counts: pd.DataFrame, curves: pd.DataFrame, alpha_sp: Sequence[float]
) -> list[list[Trace]]:
    """Return the traces of each locked curve, in the order of ``curves``."""
    locked = [points for points in pool_pair(counts)[0] if not points.curve.calibrates]
    found = []
    for points, (_, curve) in zip(locked, curves[curves["kind"] == "x"].iterrows(), strict=True):
        rates = curve[list(model.RATES)].to_numpy(float) * points.span
        found.append(list(_traces(points, np.concatenate([rates, curve["misreads"], alpha_sp]))))
    return found


def _traces(points: PairPoints, parameters: np.ndarray) -> Iterator[Trace]:
    expected = model.predict(points, parameters)
    fine_times = np.linspace(0, points.span, 120)
    for series in np.unique(points.series):
        own = np.flatnonzero(points.series == series)
        first, every = own[0], np.full(len(fine_times), own[0])
        settings = {n: getattr(points, n)[every] for n in ("upright", "signs", "reads", "flips")}
        fine = model.predict(replace(points, time=fine_times, **settings), parameters)
        axis = "z" if points.upright[first] else "x"
        preparation = " ".join(axis + "+−"[int(sign < 0)] for sign in points.signs[first])
        for title, (reads, signs, qubits) in MEANS.items():
            if reads == points.reads[first]:
                weights = signs * points.flips[first, qubits].prod()
                values, fitted = points.shares[own] @ weights, expected[own] @ weights
                shots = points.shots[own]
                errors = np.sqrt(np.maximum(1 - fitted**2, 1 / shots) / shots)
                pulls = (values - fitted) / errors
                yield Trace(
                    title,
                    preparation,
                    points.time[own],
                    values,
                    errors,
                    pulls,
                    fine_times,
                    fine @ weights,
                )
