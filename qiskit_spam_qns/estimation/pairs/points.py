"""From the rows of a pair's table to its curves, and their pooled points.

Across the drive, the qubits turn at Ω. The four bases that follow each other by quarter turns of
both are averaged with equal weights, which removes all that turns at Ω or 2Ω and leaves U or V.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation.curves import MAX_CURVES, Curve, round_frequency
from qiskit_spam_qns.estimation.flags import Label, name_rows
from qiskit_spam_qns.estimation.pairs.table import COUNTS, SIDES

X_A, X_B, K, U, V, ONE = range(6)
"""The places of the means in a state: ⟨X⟩ of each qubit, ⟨XX⟩, U, V, and the constant 1."""
_QUARTERS = {"z": 0, "y": 1, "-z": 2, "-y": 3}
_ACROSS = ((U, 1), (V, 1), (U, -1), (V, -1))  # by how many quarter turns b's basis is past a's
_DRIVE = ["frequency", "train", "period", "gate_time", "calibrates", "folds", "fold_angle"]
_POINT = ["upright", "sign_a", "sign_b", "reads", "flip_a", "flip_b", "time"]
_LEAST_TIMES = 3


@dataclass(frozen=True)
class PairPoints:
    """One drive's distinct settings, sorted by setting and then by time.

    Attributes:
        driven: The one qubit that a gate's calibration drives; else empty.
        upright: Whether a point starts across the drive, in z±.
        signs: Of the two preparations, (points, 2).
        reads: K, U or V: the mean that the product of the two outcomes gives.
        flips: The signs with which the two qubits are read, (points, 2).
        shares: Of the four outcomes, (points, 4).
        narrowing: The variance of a pool of unlike bases, over that of as many equal shots.
        whole: Whether a point has all the bases of its pool.
    """

    curve: Curve
    driven: str
    time: np.ndarray
    upright: np.ndarray
    signs: np.ndarray
    reads: np.ndarray
    flips: np.ndarray
    shares: np.ndarray
    shots: np.ndarray
    narrowing: np.ndarray
    whole: np.ndarray
    rows: list[tuple[Label, ...]]

    @cached_property
    def span(self) -> float:
        """The longest time, in which times are measured during a fit."""
        return float(self.time.max()) or 1.0

    @cached_property
    def series(self) -> np.ndarray:
        """A number for each point, which those share that differ in their time alone."""
        settings = np.column_stack([self.upright, self.signs, self.reads, self.flips])
        return np.unique(settings, axis=0, return_inverse=True)[1].ravel()

    def widened(self, excess: np.ndarray) -> PairPoints:
        """Return the points with their variances multiplied."""
        return replace(self, shots=self.shots / excess)


def pool_pair(table: pd.DataFrame) -> tuple[list[PairPoints], list[str]]:
    """Return the curves of a checked table that can be fitted, and notes on what is left out."""
    table = table.assign(frequency=table["frequency"].map(round_frequency))
    drives = table.groupby([*_DRIVE, "driven"])
    if drives.ngroups > MAX_CURVES:
        raise ValueError(f"The table has {drives.ngroups} drives, and at most {MAX_CURVES} fit.")
    curves, faults, notes = [], [], []
    for _, rows in drives:
        points, unpooled = _pool(rows)
        if lack := _lack(points):
            faults.append(f"Row {rows.index[0]}: the {points.curve} {lack}.")
            continue
        curves.append(points)
        if unpooled:
            notes.append(f"Left out, as z± needs all four bases of a pool: {name_rows(unpooled)}.")
    if all(points.curve.calibrates for points in curves):
        raise ValueError(faults[-1] if faults else "The table has only calibration rows.")
    return curves, [*notes, *(f"{fault} It is left out." for fault in faults)]


def _pool(rows: pd.DataFrame) -> tuple[PairPoints, list[Label]]:
    first = rows.iloc[0]
    kind = {"": "x", "t1": "idle"}.get(first["calibrates"], "fold")
    curve = Curve(kind, *rows[_DRIVE].iloc[:1].to_numpy(object)[0].tolist())
    settings, quarter = _settings(rows, locked=kind == "x")
    distinct, point = np.unique(settings, axis=0, return_inverse=True)
    point = point.ravel()
    counts = np.zeros((len(distinct), 4, 4))  # by point, basis and outcome
    np.add.at(counts, (point, quarter), rows[list(COUNTS)].to_numpy(float))
    played = counts.sum(axis=2) > 0
    each = np.maximum(counts.sum(axis=2), 1)
    weights = played / played.sum(axis=1, keepdims=True)
    own = counts / each[:, :, None]
    shares = np.einsum("pb,pbo->po", weights, own)
    shots = 1 / np.sum(weights**2 / each, axis=1)

    key = dict(zip(_POINT, distinct.T, strict=True))
    upright, whole = key["upright"] > 0, played.all(axis=1) | (key["reads"] == K)
    variance = np.sum(weights**2 * (1 - np.sum(own**2, axis=2)) / np.maximum(each - 1, 1), axis=1)
    narrowing = variance * shots / np.maximum(1 - np.sum(shares**2, axis=1), 1e-9)
    labels: list[list[Label]] = [[] for _ in distinct]
    for label, place in zip(rows.index.tolist(), point, strict=True):
        labels[place].append(label if isinstance(label, int) else str(label))
    kept = whole | ~upright
    points = PairPoints(
        curve=curve,
        driven=first["driven"],
        time=key["time"][kept],
        upright=upright[kept],
        signs=np.column_stack([key["sign_a"], key["sign_b"]])[kept],
        reads=key["reads"].astype(int)[kept],
        flips=np.column_stack([key["flip_a"], key["flip_b"]])[kept],
        shares=shares[kept],
        shots=shots[kept],
        narrowing=np.where(upright, np.clip(narrowing, 0.5, 1), 1.0)[kept],
        whole=whole[kept],
        rows=[tuple(labels[place]) for place in np.flatnonzero(kept)],
    )
    return points, [label for place in np.flatnonzero(~kept) for label in labels[place]]


def _settings(rows: pd.DataFrame, *, locked: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's point, in the columns of ``_POINT``, and its place in that point's pool."""
    signs = [np.where(rows[f"prep_{side}"].str[1] == "+", 1, -1) for side in SIDES]
    flips = [np.where(rows[f"basis_{side}"].str[0] == "-", -1, 1) for side in SIDES]
    turns = [np.array([_QUARTERS.get(b, 0) for b in rows[f"basis_{side}"]]) for side in SIDES]
    across = locked & rows["basis_a"].isin(list(_QUARTERS)).to_numpy()
    reads, sign = np.array(_ACROSS)[(turns[1] - turns[0]) % 4].T
    columns = [
        locked & (rows["prep_a"].str[0] == "z"),
        *signs,
        np.where(across, reads, K),
        np.where(across, 1, flips[0]),
        np.where(across, sign, flips[1]),
        rows["time"],
    ]
    return np.column_stack(columns).astype(float), turns[0] * across


def _lack(points: PairPoints) -> str:
    """Return what a curve lacks for a fit, if anything."""
    if points.curve.calibrates:
        tested = [SIDES.index(side) for side in points.driven or SIDES]
        later = points.signs[points.time > 0]
        paired = all(len(np.unique(later[:, side])) == 2 for side in tested)
        return "" if paired else "needs both preparations, at a time above 0"
    needs = {
        f"({a}, {b}) read for {name}": ~points.upright
        & (points.signs == [1 - 2 * (a == "x-"), 1 - 2 * (b == "x-")]).all(axis=1)
        & (points.reads == reads)
        for a in ("x+", "x-")
        for b in ("x+", "x-")
        for name, reads in (("K, in (x, x)", K), ("U, as in (z, z)", U), ("V, as in (z, y)", V))
    }
    for bases, reads in (
        ("(z, z), (y, y), (-z, -z) and (-y, -y)", U),
        ("(z, y), (y, -z), (-z, -y) and (-y, z)", V),
    ):
        needs[f"(z+, z+) read in all of {bases}"] = points.upright & (points.reads == reads)
    for setting, chosen in needs.items():
        if len(np.unique(points.time[chosen])) < _LEAST_TIMES:
            return f"needs {setting}, at {_LEAST_TIMES} times or more"
    return ""
