"""Each curve of a result with its measured points, as figures and plans need them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.fitting.model import shot_variance
from qiskit_spam_qns.estimation.fitting.summary import evaluate_curve
from qiskit_spam_qns.estimation.runs import split_runs
from qiskit_spam_qns.estimation.single_run import fitted_points


@dataclass(frozen=True)
class Trace:
    """One curve. Its arrays have an entry for each point, and a signal is in its own unit."""

    curve: Curve
    row: pd.Series  # of ``QNSResult.curves``
    time: np.ndarray
    sign: np.ndarray
    flip: np.ndarray
    reads_y: np.ndarray
    mean: np.ndarray
    fitted: np.ndarray
    error: np.ndarray
    left_out: np.ndarray
    analog: bool


def traces(counts: pd.DataFrame, curves: pd.DataFrame, method: str) -> Iterator[Trace]:
    """Yield a result's curves in the order of its table of them."""
    rows = (row for _, row in curves.iterrows())
    for table in split_runs(counts).values():
        points = fitted_points(table, method)
        centre, gain = points.scale
        for own, curve in zip(
            np.split(np.arange(len(points.time)), points.starts[1:]), points.curves, strict=True
        ):
            row = next(rows)
            settings = points.time[own], points.sign[own], points.flip[own], points.reads_y[own]
            fitted = evaluate_curve(row, *settings, curve)[0]
            if points.analog:
                relative = points.shots[own] ** -0.5
                error = row["noise"] * relative / np.sqrt(np.mean(relative**2))
            else:
                error = np.sqrt(shot_variance(np.clip(fitted, -1, 1), points.shots[own]))
            dropped = set(row.get("left_out", ()))
            left_out = np.array([dropped.issuperset(labels) for labels in points.rows[own]])
            mean = centre + gain * points.mean[own]
            yield Trace(curve, row, *settings, mean, fitted, error, left_out, points.analog)
