"""Is the noise quantum?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from qiskit_spam_qns.answers.defects import settling_advice, unguarded
from qiskit_spam_qns.answers.gate_errors import uncalibrated
from qiskit_spam_qns.answers.statistics import (
    ESTABLISHED,
    ChiSquareTest,
    chi_square,
    good_points,
    one_qubit_result,
)
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.estimation.quantity import UNMEASURED, Source
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


@dataclass(frozen=True)
class Quantumness:
    """Tests of the quantum dephasing spectrum.

    Attributes:
        nonzero: Of S⁻ = 0.
        antisymmetry: Of S⁻(f) + S⁻(−f) = 0, where both signs were driven; else None. A small
            p-value means an artefact, such as an uncorrected δ.
        corrected: False if SPAM errors were left in; the first test then means nothing.
        advice: If a defect beside the qubit could be why S⁻ is not 0, the run that would tell.
        gates_checked: False if the run drove with gates, and did not measure their errors.
    """

    nonzero: ChiSquareTest
    antisymmetry: ChiSquareTest | None
    corrected: bool
    advice: str = ""
    gates_checked: bool = True

    @property
    def asymmetric(self) -> bool:
        """Whether S⁻ differs from 0 as a bath would make it: dephasing noise, or a defect."""
        return self.corrected and self.nonzero.sigma >= ESTABLISHED and not self._even

    @property
    def quantum(self) -> bool:
        """Whether the dephasing noise is shown to be quantum."""
        return self.asymmetric and not self.advice

    @property
    def _even(self) -> bool:
        return self.antisymmetry is not None and self.antisymmetry.sigma >= ESTABLISHED

    @property
    def verdict(self) -> str:
        """The outcome in words, without the advice."""
        if self.antisymmetry and self._even:
            return (
                f"S⁻ is not odd in f ({self.antisymmetry.sigma:.1f}σ), which no bath can cause: "
                "suspect SPAM errors or drift before calling the noise quantum."
            )
        if not self.corrected:
            return "SPAM errors are not corrected, and would pass for quantum noise."
        size = f"S⁻ differs from 0 by {self.nonzero.sigma:.1f}σ"
        if not self.asymmetric:
            return f"The dephasing noise is not shown to be quantum: {size}."
        text = f"The dephasing noise is quantum: {size}."
        if not self.quantum:
            text = f"{size}. That may be quantum dephasing noise, or a defect beside the qubit."
        if not self.gates_checked:
            return (
                f"{text} Gates that leak, or that shift the phase, would give an S⁻ too; a run "
                "with self_calibrate=True rules that out."
            )
        return f"{text} S⁻ is odd in f, as it must be." if self.antisymmetry else text

    def __str__(self) -> str:
        return printable(f"{self.verdict}\n{self.advice}".strip())


def quantumness(run: ExperimentData | QNSResult) -> Quantumness:
    """Test whether a run's dephasing noise is quantum, from its good points."""
    result = one_qubit_result(run)
    frequencies, values, _ = good_points(result, "dephasing_quantum")
    covariance = _covariance_if_classical(result)
    mirror = (frequencies[frequencies > 0, None] == np.abs(frequencies)).astype(float)
    mirror = mirror[mirror.sum(axis=1) == 2]
    odd = chi_square(mirror @ values, mirror @ covariance @ mirror.T) if len(mirror) else None
    corrected, checked = result.method != "standard", not uncalibrated(result)
    found = Quantumness(chi_square(values, covariance), odd, corrected, gates_checked=checked)

    safe = ~unguarded(result, frequencies)
    if not found.asymmetric or safe.all():
        return found
    if safe.any() and chi_square(values[safe], covariance[np.ix_(safe, safe)]).sigma >= ESTABLISHED:
        return found
    surest = np.abs(values) - 2 * np.sqrt(np.diag(covariance))
    return replace(
        found, advice=settling_advice(result, frequencies[~safe][surest[~safe].argmax()])
    )


def _covariance_if_classical(result: QNSResult) -> np.ndarray:
    """Classical noise has no S⁻ at unmeasured frequencies either, so that doubt is left out."""
    found = result._quantity("dephasing_quantum")[result["dephasing_quantum"].good]
    unmeasured = [Source(UNMEASURED.name, part) for part in ("dephasing", "dephasing lines")]
    kept = {source: rows for source, rows in found.loadings.items() if source not in unmeasured}
    return replace(found, loadings=kept).covariance()
