"""Has the noise changed?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import block_diag

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.statistics import ChiSquareTest, chi_square
from qiskit_spam_qns.api import result_of
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The spectra that hold each family once, and the one to fall back on without quantum spectra
_FAMILIES = (
    (("dephasing",), "dephasing_classical"),
    (("excitation", "relaxation"), "transverse_classical"),
)


@dataclass(frozen=True, repr=False)
class Comparison:
    """A test of whether several runs measured the same spectra.

    Attributes:
        overall: The test of all spectra together.
        by_spectrum: The test of each alone, to see where a change lies.
        level: The false-alarm rate of :attr:`changed`.
        results: The runs.
    """

    overall: ChiSquareTest
    by_spectrum: dict[str, ChiSquareTest]
    level: float
    results: Sequence[QNSResult]

    @property
    def changed(self) -> bool:
        """Whether the runs differ, at the false-alarm rate ``level``."""
        return self.overall.p_value < self.level

    def plot(self, labels: Sequence[str] | None = None) -> Figure:
        """Draw the runs over each other, with 95 % bars."""
        from qiskit_spam_qns.plots.spectra import draw_comparison

        labels = labels or [f"run {index + 1}" for index in range(len(self.results))]
        names = [name for name in self.by_spectrum if name != "dephasing_dc"]
        return draw_comparison(self.results, names, labels, self._verdict())

    def _verdict(self) -> str:
        verdict = "differ" if self.changed else "agree"
        test = f"p = {self.overall.p_value:.2g}, level {self.level:g}"
        return f"The {len(self.results)} runs {verdict} ({test})"

    def __repr__(self) -> str:
        parts = (f"{name}: p = {test.p_value:.2g}" for name, test in self.by_spectrum.items())
        return f"{self._verdict()}; {', '.join(parts)}."


def compare_runs(runs: Sequence[Any], *, level: float = 0.05) -> Comparison:
    """Test whether runs with independent counts agree, at the good points that all of them have.

    Args:
        runs: Results, or ``ExperimentData`` from memory or from a database.
        level: The share of comparisons of an unchanged qubit that report a change.
    """
    checks.number("level", level, 1e-12, 0.5)
    results = [result_of(run) for run in runs]
    if len(results) < 2:
        raise ValueError("A comparison needs at least two runs.")
    if (
        len(
            {
                ("transverse_classical" in r or r.t1 is not None, r.method == "standard")
                for r in results
            }
        )
        > 1
    ):
        raise ValueError(
            "These runs do not measure the same thing: only some correct for SPAM errors, or "
            "only some leave 1/(2 T1) out of the dephasing spectrum."
        )
    common: dict[str, np.ndarray] = {}
    for full, classical in _FAMILIES:
        for name in full if all(full[0] in result for result in results) else (classical,):
            if all(name in result for result in results):
                shared = reduce(
                    np.intersect1d, (r[name].frequencies[r[name].good] for r in results)
                )
                common |= {name: shared} if len(shared) else {}
    if not common:
        raise ValueError("The runs have no good point at a common frequency.")
    if all(result.quality.get("dephasing_dc") == "good" for result in results):
        common["dephasing_dc"] = np.zeros(1)

    def test(names: Sequence[str]) -> ChiSquareTest:
        values, covariances = [], []
        for result in results:
            parts = [_points(result, name) for name in names]
            kept = np.concatenate(
                [np.isin(at, common[n]) for n, (at, _) in zip(names, parts, strict=True)]
            )
            values.append(np.concatenate([part for _, part in parts])[kept])
            covariances.append(result.covariance(*names, shot_noise_only=True)[np.ix_(kept, kept)])
        steps = np.kron(np.diff(np.eye(len(results)), axis=0), np.eye(len(values[0])))
        return chi_square(
            steps @ np.concatenate(values), steps @ block_diag(*covariances) @ steps.T
        )

    return Comparison(test(list(common)), {name: test([name]) for name in common}, level, results)


def _points(result: QNSResult, name: str) -> tuple[np.ndarray, np.ndarray]:
    if name == "dephasing_dc":
        return np.zeros(1), np.array([result[name].n])
    return result[name].frequencies, result[name].values
