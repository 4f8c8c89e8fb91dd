"""What the answers share."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.special import chdtrc, ndtri

from qiskit_spam_qns.api import Result, result_of, results_of, single
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

FAMILIES = (
    (("dephasing",), "dephasing_classical"),
    (("excitation", "relaxation"), "transverse_classical"),
)
"""The one-sided spectra of each family, and its classical spectrum."""

ESTABLISHED = 3.0
"""By how many standard errors a thing must differ from nothing, to be claimed."""


@dataclass(frozen=True)
class ChiSquareTest:
    """A χ² and its degrees of freedom."""

    chisq: float
    freedom: int

    @property
    def p_value(self) -> float:
        """The chance of a χ² this large, were the hypothesis true."""
        return float(chdtrc(self.freedom, self.chisq)) if self.freedom else 1.0

    @property
    def sigma(self) -> float:
        """The p-value as a two-sided normal deviate."""
        if self.p_value > 1e-300:
            return abs(float(ndtri(self.p_value / 2)))
        ratio = self.chisq / self.freedom  # the tail's leading exponent
        return float(np.sqrt(self.freedom * (ratio - 1 - np.log(ratio))))


def without_pairs(results: Sequence[Result]) -> list[QNSResult]:
    """Return the results of single qubits; refuse if there are only pairs."""
    singles = [result for result in results if isinstance(result, QNSResult)]
    return singles or [single(result) for result in results]


def one_qubit_result(run: ExperimentData | QNSResult) -> QNSResult:
    """Return the result of a run of one qubit, which may hold pairs beside it."""
    singles = without_pairs(results_of(run))
    return singles[0] if len(singles) == 1 else result_of(run)


def robust_result(run: ExperimentData | QNSResult) -> QNSResult:
    """Return a run's result, unless it holds SPAM errors."""
    result = one_qubit_result(run)
    if result.method == "standard":
        raise ValueError("The standard method leaves SPAM errors in, which would bias this answer.")
    return result


def good_points(result: QNSResult, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the frequencies, values and covariance of a spectrum's good points."""
    if name not in result.spectra:
        need = "x drives" if name.startswith("dephasing") else "z drives"
        both = "" if name.endswith("classical") else " with both preparations"
        raise ValueError(f"This result has no {name!r}, which needs {need}{both}.")
    if not result[name].good.any():
        raise ValueError(f"No point of {name!r} is good: {result[name].reasons[0]}.")
    spectrum, good = result[name], result[name].good
    return (
        spectrum.frequencies[good],
        spectrum.values[good],
        spectrum.covariance[np.ix_(good, good)],
    )


def whiten(covariance: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return combinations of ``values`` that are independent, with unit variance."""
    errors = np.sqrt(np.diag(covariance))
    scale = np.where(errors > 0, errors, np.inf)  # a value without an error tests nothing
    correlation, scaled = covariance / np.outer(scale, scale), (values.T / scale).T
    with suppress(LinAlgError):  # far quicker, where no value repeats the others
        root = cholesky(correlation, lower=True)
        if np.all(np.diag(root) > 1e-4):
            return solve_triangular(root, scaled, lower=True)
    variances, axes = np.linalg.eigh(correlation)
    kept = variances > 1e-10
    return (axes[:, kept] / np.sqrt(variances[kept])).T @ scaled


def chi_square(values: np.ndarray, covariance: np.ndarray) -> ChiSquareTest:
    """Test whether correlated values are all zero."""
    independent = whiten(covariance, values)
    return ChiSquareTest(float(independent @ independent), len(independent))
