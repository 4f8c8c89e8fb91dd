"""From the rows of a counts table to curves and their points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from qiskit_spam_qns.estimation.curves import (
    MAX_CALIBRATIONS,
    MAX_CURVES,
    Curve,
    kind_of,
    round_frequency,
)
from qiskit_spam_qns.table import column, is_self_calibrated, tilt_rows


@dataclass(frozen=True)
class Points:
    """Distinct settings with their repeats pooled, sorted by curve. Arrays have one entry each."""

    curves: list[Curve]
    curve: np.ndarray
    time: np.ndarray
    sign: np.ndarray  # of the preparation
    flip: np.ndarray  # −1 if the qubit was flipped before readout
    reads_y: np.ndarray
    mean: np.ndarray  # of outcomes ±1
    shots: np.ndarray
    excess: np.ndarray  # the variance of the mean over the binomial one
    rows: np.ndarray  # the labels of each point's rows in the table, as tuples
    calibrated: bool = False  # by rows of its own; its curves then have the longer model
    leak_return: float = 0.0  # the rate at which |2⟩ decays, in 1/s

    @cached_property
    def starts(self) -> np.ndarray:
        """The first point of each curve."""
        return np.searchsorted(self.curve, np.arange(len(self.curves)))

    @cached_property
    def span(self) -> np.ndarray:
        """Each curve's longest time, in which its times are measured during a fit."""
        longest = np.maximum.reduceat(self.time, self.starts)
        return np.where(longest > 0, longest, 1.0)

    @cached_property
    def scaled_time(self) -> np.ndarray:
        return self.time / self.span[self.curve]

    @cached_property
    def earliest(self) -> np.ndarray:
        """Each curve's shortest scaled time above zero."""
        return np.minimum.reduceat(np.where(self.time > 0, self.scaled_time, 1.0), self.starts)

    @cached_property
    def aligned(self) -> np.ndarray:
        return np.array([curve.kind == "aligned" for curve in self.curves])

    @cached_property
    def along_z(self) -> np.ndarray:
        return np.array([curve.axis == "z" for curve in self.curves])

    @cached_property
    def upright(self) -> np.ndarray:
        """The mean z component of each curve's axis. π pulses turn it through a mean of zero."""
        return self.along_z * [1 - c.gates_per_second * c.gate_time for c in self.curves]

    @cached_property
    def paired(self) -> np.ndarray:
        """Whether each curve has both preparations."""
        return self.varies(self.sign)

    def varies(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.starts) > np.minimum.reduceat(values, self.starts)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum ``values`` over the points of each curve."""
        return np.add.reduceat(values, self.starts)

    def select(self, keep: np.ndarray) -> Points:
        """Return the points of the curves that the mask keeps."""
        rows = keep[self.curve]
        names = ("time", "sign", "flip", "reads_y", "mean", "shots", "excess", "rows")
        return replace(
            self,
            curves=[curve for curve, kept in zip(self.curves, keep, strict=True) if kept],
            curve=(np.cumsum(keep) - 1)[self.curve[rows]],
            **{name: getattr(self, name)[rows] for name in names},
        )


def pool_rows(table: pd.DataFrame) -> Points:
    """Group a checked table into curves, pool its repeats and measure their scatter."""
    calibrated = is_self_calibrated(table)
    table = table[~tilt_rows(table)] if calibrated else table
    prep, basis = (table[name].to_numpy().astype(str) for name in ("prep", "basis"))
    keys = _keys(table)
    named = {key: _curve(*key) for key in set(keys)}
    curves = sorted(set(named.values()))
    if not any(curve.kind in ("x", "z", "aligned") for curve in curves):
        raise ValueError("The table holds calibration rows only.")
    if len(curves) > MAX_CURVES + MAX_CALIBRATIONS * calibrated:
        raise ValueError(
            f"The table has {len(curves):,} drive settings; the limit is {MAX_CURVES:,}. "
            "The rows of one curve must have the same frequency."
        )
    number = {curve: index for index, curve in enumerate(curves)}
    settings = np.column_stack(
        [
            [number[named[key]] for key in keys],
            np.where(np.char.endswith(prep, "+"), 1.0, -1.0),
            table["time"].to_numpy(),
            np.where(np.char.startswith(basis, "-"), -1.0, 1.0),
            np.char.endswith(basis, "y"),
        ]
    )
    distinct, point = np.unique(settings, axis=0, return_inverse=True)
    point = point.ravel()
    row_shots, row_zeros = (table[name].to_numpy(float) for name in ("shots", "count_0"))
    shots = np.bincount(point, row_shots)
    zero = np.bincount(point, row_zeros) / shots

    variance = np.maximum(zero * (1 - zero), 1e-300)[point] * row_shots
    scatter = np.bincount(point, (row_zeros - zero[point] * row_shots) ** 2 / variance)
    repeats = np.bincount(point) - 1
    # The χ² law needs a few counts of the rarer outcome in each repeat.
    testable = np.minimum(zero, 1 - zero) * shots >= 2 * (repeats + 1)
    curve, sign, time, flip, reads_y = distinct.T
    series = (2 * curve + (sign > 0)).astype(int)
    excess = _excess(
        np.bincount(series, scatter * testable), np.bincount(series, repeats * testable)
    )
    return Points(
        curves,
        curve.astype(int),
        time,
        sign,
        flip,
        reads_y > 0,
        2 * zero - 1,
        shots,
        excess[series],
        _labels(table.index.tolist(), point),
        calibrated,
    )


def curve_of_rows(table: pd.DataFrame) -> list[Curve]:
    """Return the curve of each row."""
    return [_curve(*key) for key in _keys(table)]


def _keys(table: pd.DataFrame) -> list[tuple]:
    names = ("drive", "prep", *Curve._fields[1:])
    return list(zip(*(column(table, name).tolist() for name in names), strict=True))


def _curve(drive: str, prep: str, frequency: float, *details: Any) -> Curve:
    curve = Curve("", round_frequency(frequency), *details)
    return curve._replace(kind=kind_of(drive, prep, curve.calibrates))


def _labels(index: list[object], point: np.ndarray) -> np.ndarray:
    rows: list[list[int | str]] = [[] for _ in range(point.max() + 1)]
    for label, own in zip(index, point.tolist(), strict=True):
        rows[own].append(label if isinstance(label, int) else str(label))
    return np.fromiter(map(tuple, rows), object)


def _excess(chisq: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Return each series' variance over the binomial one, where its repeats show it is above 1."""
    if not freedom.any():
        return np.ones(len(chisq))
    typical = max(1.0, np.median(chisq[freedom > 0] / chdtri(freedom[freedom > 0], 0.5)))
    own = chdtrc(np.maximum(freedom, 1), chisq / typical) < 0.005 / len(chisq)
    rest, rest_freedom = chisq[~own].sum(), freedom[~own].sum()
    common = rest / rest_freedom if rest_freedom and chdtrc(rest_freedom, rest) < 0.005 else 1.0
    return np.maximum(common, np.where(own, chisq / np.maximum(freedom, 1), 1.0))
