"""Is the noise quantum?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qiskit_spam_qns.answers.statistics import ChiSquareTest, chi_square, good_points
from qiskit_spam_qns.api import result_of
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


@dataclass(frozen=True)
class Quantumness:
    """Tests of the quantum dephasing spectrum.

    Attributes:
        nonzero: Of S⁻ = 0. A small p-value means quantum noise.
        antisymmetry: Of S⁻(f) + S⁻(−f) = 0, where both signs were driven; else None. A small
            p-value means an artefact, such as an uncorrected δ.
        corrected: False if SPAM errors were left in; the first test then means nothing.
    """

    nonzero: ChiSquareTest
    antisymmetry: ChiSquareTest | None
    corrected: bool

    def __str__(self) -> str:
        verdict = "quantum" if self.nonzero.sigma >= 3 else "not shown to be quantum"
        text = f"The dephasing noise is {verdict}: S⁻ differs from 0 by {self.nonzero.sigma:.1f}σ."
        if not self.corrected:
            text = "SPAM errors are not corrected, and would pass for quantum noise."
        if self.antisymmetry is None:
            return text
        if self.antisymmetry.sigma < 3:
            return f"{text} S⁻ is odd in f, as it must be."
        return (
            f"S⁻ is not odd in f ({self.antisymmetry.sigma:.1f}σ), which no bath can cause: "
            "suspect SPAM errors or drift before calling the noise quantum."
        )


def quantumness(run: ExperimentData | QNSResult) -> Quantumness:
    """Test whether a run's dephasing noise is quantum, from its good points."""
    result = result_of(run)
    frequencies, values, covariance = good_points(result, "dephasing_quantum")
    mirror = (frequencies[frequencies > 0, None] == np.abs(frequencies)).astype(float)
    mirror = mirror[mirror.sum(axis=1) == 2]
    odd = chi_square(mirror @ values, mirror @ covariance @ mirror.T) if len(mirror) else None
    return Quantumness(chi_square(values, covariance), odd, result.method != "standard")
