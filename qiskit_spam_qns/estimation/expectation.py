"""What a qubit is expected to do under any drive, from a pilot or from its listed numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.fitting.model import (
    AMPLITUDE,
    DRIFT,
    OFFSET,
    RATE,
    count_parameters,
    predict,
)
from qiskit_spam_qns.estimation.fitting.points import Points, pool_rows
from qiskit_spam_qns.estimation.traces import traces

_MAX_REACH = 2.5  # lifetimes in a pilot's longest time, for a curve that hardly decayed
_COLD = 0.98  # D/R of a z curve


@dataclass(frozen=True)
class Expectation:
    """Rates and drifts in 1/s, as the fit would measure them, with the gates' decay in them.

    Attributes:
        rates: By the kind ``"x"``, ``"z"`` or ``"aligned"``, for a curve that no pilot ran.
        gate_errors: By gate, likewise.
        known: The rate and the drift of each curve that a pilot ran.
    """

    rates: Mapping[str, float]
    gate_errors: Mapping[str, float]
    alpha: float = 0.95
    delta: float = 0.0
    known: Mapping[Curve, tuple[float, float]] = field(default_factory=dict)

    def with_pilot(self, counts: pd.DataFrame, curves: pd.DataFrame, method: str) -> Expectation:
        """Return what is expected after a pilot, given its result's counts and curves."""
        known: dict[Curve, tuple[float, float]] = {}
        for trace in traces(counts, curves, method):
            row, times = trace.row, trace.time[trace.time > 0]
            rate = max(row.measured_rate, 1 / (_MAX_REACH * times.max(initial=1e-9)))
            if row.reason.startswith(flags.DECAYED.cause):
                rate = 5 / times.min()
            drift = np.clip(row.measured_drift / max(abs(row.amplitude), 0.1), -rate, rate)
            known[trace.curve._replace(run="")] = rate, drift * (not row.reason)
        sound = curves[(curves.reason == "") | (curves.reason != "").all()]
        medians = sound.groupby("kind").measured_rate.median().clip(lower=1.0).to_dict()
        alpha, delta = sound.amplitude.median(), sound.offset.median()
        alpha = float(np.clip(alpha, 0.1, 0.995))
        return replace(
            self,
            rates={**medians, **{kind: rate for kind, rate in self.rates.items() if rate}},
            alpha=alpha,
            delta=float(np.clip(delta, alpha - 0.999, 0.999 - alpha)),
            known=_smoothed(known, curves),
        )

    def decay(self, curve: Curve) -> tuple[float, float]:
        """Return a curve's rate and drift."""
        if curve in self.known:
            return self.known[curve]
        kind = "aligned" if curve.kind == "aligned" else curve.axis
        own = self.rates.get(kind) or max(self.rates.values())
        gate = curve.calibrates if curve.kind == "fold" else {"pairs": "x"}.get(curve.train)
        added = 2 * self.gate_errors.get(gate or curve.train, 0.0) * curve.gates_per_second
        return own + added, _COLD * own * (curve.axis == "z")

    def parameters(self, points: Points) -> np.ndarray:
        """Return the curves' parameters as the model takes them."""
        found = np.zeros((len(points.curves), count_parameters(points)))
        rates, drifts = np.array([self.decay(curve) for curve in points.curves]).T
        found[:, RATE], found[:, DRIFT] = rates * points.span, self.alpha * drifts * points.span
        found[points.aligned, DRIFT] = 0.0
        found[:, AMPLITUDE], found[:, OFFSET] = self.alpha, self.delta
        return found

    def counts(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a checked table with the counts to expect, without shot noise."""
        table = table.reset_index(drop=True)
        points = pool_rows(table)
        means = np.full(len(table), self.delta)  # as the rows of the tilt read
        each = np.repeat(predict(points, self.parameters(points))[0], list(map(len, points.rows)))
        means[[row for rows in points.rows for row in rows]] = each
        zeros = (1 + np.clip(means, -1, 1)) / 2 * table["shots"]
        return table.assign(count_0=zeros.round().astype(int))


def _smoothed(
    known: dict[Curve, tuple[float, float]], table: pd.DataFrame
) -> dict[Curve, tuple[float, float]]:
    """Shrink each kind's rates toward their median, as far as the pilot's errors explain them."""
    curves: Sequence[Curve] = list(known)
    if len(curves) != len(table):  # several runs share a curve
        return known
    rates, drifts = np.array(list(known.values())).T
    for kind in ("x", "z"):
        own = ((table.kind == kind) & (table.reason == "")).to_numpy()
        if own.sum() > 3:
            noise = (table.rate_error.to_numpy()[own] / rates[own]) ** 2
            away = np.log(rates[own] / np.median(rates[own]))
            real = max(np.mean(away**2) - noise.mean(), 0.0)
            factor = np.exp(-away * noise / (noise + real))
            rates[own], drifts[own] = rates[own] * factor, drifts[own] * factor
    return dict(zip(curves, zip(rates.tolist(), drifts.tolist(), strict=True), strict=True))
