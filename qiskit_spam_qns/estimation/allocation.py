"""Where shots tell most about the spectra that matter, by Fisher information per second.

The spectra are linear in the curves' parameters θ, as L θ, so their summed variance is
tr(L M⁻¹ Lᵀ) for the information M. One more shot of an option with the information I lowers that
by tr(L M⁻¹ I M⁻¹ Lᵀ). The best design gains equally from every second that it spends.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from qiskit_spam_qns.estimation.corrections.gates import subtract_gates
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.expectation import Expectation
from qiskit_spam_qns.estimation.fitting.blocks import Curvature
from qiskit_spam_qns.estimation.fitting.model import AMPLITUDE, DRIFT, RATE, predict, weights
from qiskit_spam_qns.estimation.fitting.points import Points, pool_rows
from qiskit_spam_qns.estimation.fitting.priors import START, pose
from qiskit_spam_qns.estimation.quantity import Quantity, Source
from qiskit_spam_qns.estimation.spectra.unfold import unfold

_STEPS = 120
_RATES, _DRIFTS = Source("shot noise"), Source("drifts")
_PROBE = 0.02  # the relative error of the decays through which L is found


class Design:
    """One qubit's options, and what any shots on them would tell of some results.

    Args:
        table: A checked table. Its column ``option`` numbers the options, each a few rows that take
            one shot between them; rows that are already measured have −1, and their own shots.
        expected: What the qubit will do.
        names: The results that matter.
    """

    def __init__(self, table: pd.DataFrame, expected: Expectation, names: Sequence[str]) -> None:
        table = table.reset_index(drop=True)
        points = pool_rows(table.assign(shots=10**4, count_0=0))
        points = replace(points, leak_return=2 * max(expected.rates.get("z", 0.0), 1.0))
        mean, jacobian = predict(points, expected.parameters(points))
        slopes = jacobian * np.sqrt(weights(points, mean) / points.shots)[:, None]
        point = np.repeat(np.arange(len(mean)), list(map(len, points.rows)))
        rows = table.iloc[[row for own in points.rows for row in own]]
        self._option, self._curve = rows["option"].to_numpy(), points.curve[point]
        self._slopes = slopes[point]
        self._measured = np.where(self._option < 0, rows["shots"].to_numpy(float), 0.0)
        self._share = (self._option >= 0) / np.bincount(self._option + 1)[self._option + 1]
        self._starts = np.searchsorted(self._curve, np.arange(len(points.curves)))
        self._problem = pose(points, START, points.paired)
        self._targets, self._sizes = _targets(points, expected, names)

    def assess(
        self, shots: np.ndarray, weights: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each result's mean variance, and what one more shot takes off a weighted sum."""
        taken = self._measured + self._share * shots[self._option]
        outer = (taken[:, None] * self._slopes)[:, :, None] * self._slopes[:, None, :]
        fit = Curvature(self._problem, np.add.reduceat(outer, self._starts))
        follows = fit.response + self._problem.moves
        shared = np.einsum("ctp,cps->ts", self._targets, follows)
        own = self._targets @ fit.covariance
        variances = np.einsum("ctp,ctp->t", own, self._targets)
        variances += np.einsum("ts,sr,tr->t", shared, fit.shared_covariance, shared)
        pull = own + (shared @ fit.shared_covariance) @ follows.transpose(0, 2, 1)
        each = np.repeat(weights / self._sizes, self._sizes)
        kernel = (pull.transpose(0, 2, 1) * each) @ pull
        gains = np.einsum("ri,rij,rj->r", self._slopes, kernel[self._curve], self._slopes)
        means = np.add.reduceat(variances, np.cumsum(self._sizes) - self._sizes) / self._sizes
        return means, np.bincount(self._option + 1, gains * self._share, len(shots) + 1)[1:]


def allocate(
    designs: Sequence[Design],
    costs: np.ndarray,
    floor: np.ndarray,
    budget: float,
    *,
    relative: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shots to add to ``floor`` on each option, and each result's mean variance then.

    Args:
        designs: One for each qubit. They share their options.
        costs: Of a shot on each option, in seconds.
        floor: The shots that each option gets in any case.
        budget: The seconds to spend on top of those.
        relative: Weigh each result by its variance under an even design, and not in its own unit.
    """
    extra = budget / len(costs) / costs
    weighing = [1 / design.assess(floor + extra)[0] if relative else 1.0 for design in designs]
    for _ in range(_STEPS):
        found = [d.assess(floor + extra, w) for d, w in zip(designs, weighing, strict=True)]
        gains = np.sum([gain for _, gain in found], axis=0) / costs
        extra = extra * (np.maximum(gains, 0) / gains.max()) ** 0.75
        extra *= budget / (extra @ costs)
    return extra, np.mean([variances for variances, _ in found], axis=0)


def _targets(
    points: Points, expected: Expectation, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return L as (curves, points of the results, parameters), and each result's points."""
    rates, drifts = np.array([expected.decay(curve) for curve in points.curves]).T
    probe = np.diag(_PROBE * rates)
    has_drift = np.where(points.aligned, np.nan, 1.0)
    decays = Decays(
        points.curves,
        Quantity(rates, {_RATES: probe}),
        Quantity(drifts * has_drift, {_DRIFTS: probe}),
    )
    corrected = subtract_gates(decays, book=False)[0]
    found = unfold(corrected.select(~np.isin(corrected.kinds, ("fold", "idle"))))
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"This experiment gives no {missing[0]!r}; it gives {', '.join(found)}.")
    results = Quantity.join([found[name].quantity for name in names])
    by_rate, by_drift = (
        results.loadings.get(source, np.zeros((len(results), len(rates)))).T
        / (_PROBE * rates[:, None])
        for source in (_RATES, _DRIFTS)
    )
    targets = np.zeros((*by_rate.shape, expected.parameters(points).shape[1]))
    targets[..., RATE] = by_rate / points.span[:, None]
    targets[..., DRIFT] = by_drift / points.span[:, None] / expected.alpha
    targets[..., AMPLITUDE] = -by_drift * drifts[:, None] / expected.alpha
    return targets, np.array([len(found[name].quantity) for name in names])
