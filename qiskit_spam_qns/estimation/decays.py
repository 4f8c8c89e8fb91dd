"""What the fit hands on, the corrections change, and the windows unfold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.quantity import Quantity


@dataclass(frozen=True)
class Decays:
    """Each curve's rate R and drift D, in 1/s. A drift that the data cannot give is NaN."""

    curves: Sequence[Curve]
    rates: Quantity
    drifts: Quantity

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array([curve.kind for curve in self.curves])

    @cached_property
    def frequencies(self) -> np.ndarray:
        return np.array([curve.frequency for curve in self.curves])

    def select(self, keep: np.ndarray) -> Decays:
        """Return the curves that a mask keeps."""
        curves = [curve for curve, kept in zip(self.curves, keep, strict=True) if kept]
        return self if keep.all() else Decays(curves, self.rates[keep], self.drifts[keep])

    def on_curves(self, flags: Sequence[Flag | None]) -> list[Flag | None]:
        """Return one flag or None for each curve, with the curve's name on it."""
        return [flag and flag.on(curve) for flag, curve in zip(flags, self.curves, strict=True)]

    def flagged(self, flags: Sequence[Flag | None]) -> Decays:
        """Mark the rate and the drift of each curve for which there is a flag."""
        named = self.on_curves(flags)
        return replace(self, rates=self.rates.flagged(named), drifts=self.drifts.flagged(named))
