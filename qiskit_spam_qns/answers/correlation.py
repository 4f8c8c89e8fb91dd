"""Whether two qubits' dephasing is correlated, and how strongly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri

from qiskit_spam_qns.answers.statistics import ESTABLISHED, ChiSquareTest, chi_square
from qiskit_spam_qns.api import any_result_of
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.estimation.pairs.notes import INCLUDES
from qiskit_spam_qns.estimation.pairs.table import PairLabel
from qiskit_spam_qns.pair_result import PairResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


@dataclass(frozen=True)
class Correlation(ChiSquareTest):
    """A test of S_ab = 0 at every good point, at +f and −f.

    Attributes:
        bound: In 1/s. At 95 %, abs(S_ab) is below this at all of those points.
        verdict: The answer in words.
    """

    bound: float
    verdict: str

    @property
    def correlated(self) -> bool:
        """Whether S_ab differs from zero by 3σ or more."""
        return self.sigma >= ESTABLISHED

    def __str__(self) -> str:
        return printable(self.verdict)


def correlation(run: ExperimentData | PairResult, qubit: PairLabel | None = None) -> Correlation:
    """Test whether a pair's cross-spectrum is zero.

    Args:
        run: A pair's result, or an ``ExperimentData`` that holds one.
        qubit: Which pair (a, b) to take from a run of several.
    """
    result = any_result_of(run, qubit)
    if not isinstance(result, PairResult):
        raise ValueError("This is one qubit's result. A correlation needs a run of CorrelatedQNS.")
    real, imag = result["cross_real"], result["cross_imag"]
    if not (good := real.good & imag.good).any():
        raise ValueError(f"No point of the cross-spectrum is good: {real.reasons[0]}.")
    test = _test_zero(result, "cross_real", "cross_imag")
    # The true value lies within its error ellipse, and so within the circle around that.
    covariance, count = result.covariance("cross_real", "cross_imag"), len(good)
    ellipses = np.einsum("ipjp->pij", covariance.reshape(2, count, 2, count))
    radii = np.sqrt(chdtri(2, 0.05 / good.sum()) * np.linalg.eigvalsh(ellipses)[:, 1])
    bound = float(np.max((np.hypot(real.values, imag.values) + radii)[good]))
    if test.sigma >= ESTABLISHED:
        lines = [f"The noise is correlated ({test.sigma:.1f}σ).", *_strength(result)]
    else:
        lines = [
            f"No correlation is established (p = {test.p_value:.2g}).",
            f"At 95 %, |S_ab| is below {bound / 1e3:.2g} /ms at every good point.",
            *_ceiling(result),
        ]
    if any(INCLUDES in note for note in result.notes):
        lines.append(
            "The qubits' own spectra include T1 or gate decay, so the coherence of their dephasing "
            "alone is higher; see the notes."
        )
    if not good.all():
        lines.append(f"Bad points are left out: {np.sum(~good)} of {count}.")
    return Correlation(test.chisq, test.freedom, bound, " ".join(lines))


def pair_findings(result: PairResult) -> str:
    """Say whether a pair's noise is correlated, and if so whether that is quantum."""
    if not (result["cross_real"].good & result["cross_imag"].good).any():
        return f"No findings: no point is good. {result['cross_real'].reasons[0]}."
    found = correlation(result)
    lines = [found.verdict]
    if found.correlated:
        test = _test_zero(result, "cross_quantum_real", "cross_quantum_imag", all_errors=True)
        lines.append(
            f"The shared noise has a quantum part ({test.sigma:.1f}σ): S_ab(−f) is not S_ab(f)*."
            if test.sigma >= ESTABLISHED
            else f"The shared noise may be classical (p = {test.p_value:.2g})."
        )
    return "\n".join(lines)


def _test_zero(result: PairResult, *names: str, all_errors: bool = False) -> ChiSquareTest:
    """Test the good points. Were all of S_ab zero, side teeth would meet nothing to doubt."""
    good = np.tile(np.all([result[name].good for name in names], axis=0), len(names))
    values = np.concatenate([result[name].values for name in names])
    covariance = result.covariance(*names, shot_noise_only=not all_errors)
    return chi_square(values[good], covariance[np.ix_(good, good)])


def _strength(result: PairResult) -> list[str]:
    real, imag, coherence = result["cross_real"], result["cross_imag"], result["coherence"]
    sizes = np.hypot(real.values, imag.values)
    top = int(np.argmax(np.where(real.good & imag.good, sizes, -1)))
    lines = [
        f"|S_ab| is largest at {real.frequencies[top] / 1e6:.4g} MHz, about "
        f"{sizes[top] / 1e3:.2g} /ms."
    ]
    if coherence.good.any():
        low, high = result.coherence_interval
        top = int(np.argmax(np.where(coherence.good, low, -1)))
        lines.append(
            f"The coherence is clearest at {coherence.frequencies[top] / 1e6:.4g} MHz: "
            f"{np.floor(100 * low[top]) / 100:.2f} to {np.ceil(100 * high[top]) / 100:.2f}, "
            "at 95 %."
        )
    return lines


def _ceiling(result: PairResult) -> list[str]:
    highest = result.coherence_interval[1][result["cross_real"].good].max()
    if highest >= 1:
        return ["That does not bound the coherence, as the qubits' own dephasing is too weak."]
    return [f"The coherence is below {np.ceil(100 * highest) / 100:.2f} at each."]
