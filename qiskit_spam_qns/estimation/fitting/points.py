"""From the rows of a counts table to curves and their points."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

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
from qiskit_spam_qns.estimation.flags import Label
from qiskit_spam_qns.table import column, is_self_calibrated, tilt_rows


class Scale(NamedTuple):
    """A signal is centre + gain × mean, which puts its mean about where that of counts would be."""

    centre: float = 0.0
    gain: float = 1.0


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
    shots: np.ndarray  # for a signal, the inverse variance of its mean
    excess: np.ndarray  # the variance of the mean over the binomial one
    rows: np.ndarray  # the labels of each point's rows in the table, as tuples
    calibrated: bool = False  # by rows of its own; its curves then have the longer model
    leak_return: float = 0.0  # the rate at which |2⟩ decays, in 1/s
    analog: bool = False
    unknown_noise: bool = False  # of a signal without errors, whose ``shots`` are then relative
    scale: Scale = field(default_factory=Scale)
    spread: np.ndarray | float = 0.0  # for such a signal, the variance between a point's rows

    @cached_property
    def starts(self) -> np.ndarray:
        """The first point of each curve."""
        return np.searchsorted(self.curve, np.arange(len(self.curves)))

    @cached_property
    def repeats(self) -> np.ndarray:
        """How many rows each point has beyond its first."""
        return np.fromiter(map(len, self.rows), int) - 1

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
        points = self.take(keep[self.curve])
        curves = [curve for curve, kept in zip(self.curves, keep, strict=True) if kept]
        return replace(points, curves=curves, curve=(np.cumsum(keep) - 1)[points.curve])

    def take(self, keep: np.ndarray) -> Points:
        """Return the points that the mask keeps."""
        names = ("curve", "time", "sign", "flip", "reads_y", "mean", "shots", "excess", "rows")
        taken = {name: getattr(self, name)[keep] for name in names}
        return replace(self, spread=np.broadcast_to(self.spread, keep.shape)[keep], **taken)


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
    curve, sign, time, flip, reads_y = distinct.T
    blank = np.ones(len(time))
    points = Points(
        curves=curves,
        curve=curve.astype(int),
        time=time,
        sign=sign,
        flip=flip,
        reads_y=reads_y > 0,
        mean=blank,
        shots=blank,
        excess=blank,
        rows=_labels(table.index.tolist(), point),
        calibrated=calibrated,
    )
    return (_with_signal if "signal" in table else _with_counts)(points, table, point)


def _with_counts(points: Points, table: pd.DataFrame, point: np.ndarray) -> Points:
    row_shots, row_zeros = (table[name].to_numpy(float) for name in ("shots", "count_0"))
    shots = np.bincount(point, row_shots)
    zero = np.bincount(point, row_zeros) / shots

    variance = np.maximum(zero * (1 - zero), 1e-300)[point] * row_shots
    scatter = np.bincount(point, (row_zeros - zero[point] * row_shots) ** 2 / variance)
    repeats = points.repeats
    # The χ² law needs a few counts of the rarer outcome in each repeat.
    testable = np.minimum(zero, 1 - zero) * shots >= 2 * (repeats + 1)
    excess = _excess(points, scatter * testable, repeats * testable)
    return replace(points, mean=2 * zero - 1, shots=shots, excess=excess)


def _with_signal(points: Points, table: pd.DataFrame, point: np.ndarray) -> Points:
    signal = table["signal"].to_numpy(float)
    low, high = np.percentile(signal, [2, 98])
    low, high = (low, high) if high > low else (signal.min(), signal.max())
    if high == low:
        raise ValueError(f"The signal is {low:g} in every row.")
    # Its sign is that with which it follows the preparation at short times.
    early = np.exp(-points.time / max(np.median(points.time), 1e-300))
    expected = (points.sign * points.flip * ~points.reads_y * early)[point]
    sign = np.sign((expected - expected.mean()) @ signal) or 1.0
    scale = Scale((high + low) / 2, sign * (high - low) / 2 / 0.9)

    rows, weights = (signal - scale.centre) / scale.gain, signal_weights(table, scale)
    total = np.bincount(point, weights)
    mean = np.bincount(point, weights * rows) / total
    scatter = np.bincount(point, weights * (rows - mean[point]) ** 2)
    points = replace(points, mean=mean, shots=total, analog=True, scale=scale)
    if has_errors(table):
        return replace(points, excess=_excess(points, scatter, points.repeats))
    return replace(points, unknown_noise=True, spread=scatter / total)


def has_errors(table: pd.DataFrame) -> bool:
    """Whether a signal's noise is given."""
    return "error" in table and bool((table["error"] > 0).any())


def signal_weights(table: pd.DataFrame, scale: Scale) -> np.ndarray:
    """Return the inverse variance of each row's mean; without errors, a guess in proportion."""
    if has_errors(table):
        errors = table["error"].to_numpy(float)
        # A point at the end of its range can come with no error, but is no better than the rest.
        return (scale.gain / np.where(errors > 0, errors, errors[errors > 0].min())) ** 2
    shots = table["shots"].to_numpy(float) if "shots" in table else np.ones(len(table))
    return shots / np.median(shots) / 0.02**2


def curve_of_rows(table: pd.DataFrame) -> list[Curve]:
    """Return the curve of each row."""
    return [_curve(*key) for key in _keys(table)]


def _keys(table: pd.DataFrame) -> list[tuple]:
    names = ("drive", "prep", *Curve._fields[1:])  # the fields are named as their columns
    return list(zip(*(column(table, name).tolist() for name in names), strict=True))


def _curve(drive: str, prep: str, frequency: float, *details: Any) -> Curve:
    curve = Curve("", round_frequency(frequency), *details)
    return curve._replace(kind=kind_of(drive, prep, curve.calibrates))


def _labels(index: list[object], point: np.ndarray) -> np.ndarray:
    rows: list[list[Label]] = [[] for _ in range(point.max() + 1)]
    for label, own in zip(index, point.tolist(), strict=True):
        rows[own].append(label if isinstance(label, int) else str(label))
    return np.fromiter(map(tuple, rows), object)


def _excess(points: Points, scatter: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Return the variance over the expected one, for each series whose repeats show it above 1."""
    series = 2 * points.curve + (points.sign > 0)
    chisq, freedom = np.bincount(series, scatter), np.bincount(series, repeats)
    if not freedom.any():
        return np.ones(len(series))
    typical = max(1.0, np.median(chisq[freedom > 0] / chdtri(freedom[freedom > 0], 0.5)))
    own = chdtrc(np.maximum(freedom, 1), chisq / typical) < 0.005 / len(chisq)
    rest, rest_freedom = chisq[~own].sum(), freedom[~own].sum()
    common = rest / rest_freedom if rest_freedom and chdtrc(rest_freedom, rest) < 0.005 else 1.0
    return np.maximum(common, np.where(own, chisq / np.maximum(freedom, 1), 1.0))[series]
