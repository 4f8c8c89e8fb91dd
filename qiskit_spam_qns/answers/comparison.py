"""Has the noise changed?"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import block_diag
from uncertainties import nominal_value, std_dev

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.statistics import FAMILIES, ChiSquareTest, chi_square, one_qubit_result
from qiskit_spam_qns.exported import ExportedSpectra
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from qiskit_experiments.framework import ExperimentData

# These hold each measurement once; the others repeat them.
_INDEPENDENT = (
    "dephasing_classical",
    "dephasing_quantum",
    "transverse_classical",
    "transverse_quantum",
    "dephasing_dc",
)
# A spectra.json tells of a given T1 only in its notes.
_T1_SUBTRACTED = re.compile(r"1/\(2 T1\).* is subtracted")
Compared = QNSResult | ExportedSpectra


@dataclass(frozen=True)
class _StrongestTest(ChiSquareTest):
    """The most significant of several tests whose correlation is unknown (Bonferroni)."""

    among: int

    @property
    def p_value(self) -> float:
        return min(1.0, self.among * super().p_value)


@dataclass(frozen=True, repr=False)
class Comparison:
    """A test of whether several runs measured the same spectra.

    Attributes:
        overall: The test of all spectra together.
        by_spectrum: The test of each alone, to see where a change lies.
        left_out: Results with no good point in common, or that rest on different α_SP.
        level: The false-alarm rate of :attr:`changed`.
        results: The runs, in the order given.
        started: When each began, or None where that is not known.
    """

    overall: ChiSquareTest
    by_spectrum: dict[str, ChiSquareTest]
    left_out: list[str]
    level: float
    results: Sequence[Compared]
    started: Sequence[datetime | None] = ()

    @property
    def changed(self) -> bool:
        """Whether the runs differ, at the false-alarm rate ``level``."""
        return self.overall.p_value < self.level

    def plot(self, labels: Sequence[str] | None = None) -> Figure:
        """Draw the runs over each other, with 95 % bars, the oldest first if all have a date.

        Args:
            labels: One for each run, in the order given. By default, their dates.
        """
        from qiskit_spam_qns.plots.comparison import draw_comparison

        dates = {n: moment.astimezone() for n, moment in enumerate(self.started) if moment}
        order = list(range(len(self.results)))
        if labels is None or not len(labels):
            known = dict(zip(dates, date_labels(list(dates.values())), strict=True))
            labels = [known.get(index, f"run {index + 1}") for index in order]
        if len(labels) != len(self.results):
            raise ValueError(f"{len(self.results)} runs need as many labels, not {len(labels)}.")
        names = [
            name
            for sides, classical in FAMILIES
            for name in (sides if sides[0] in self.by_spectrum else (classical,))
            if name in self.by_spectrum
        ]
        if not names:
            raise ValueError("These runs share only S₀₀(0), so there is no spectrum to draw.")
        if len(dates) == len(order):
            order.sort(key=dates.__getitem__)
        spectra, given = [self.results[n].spectra for n in order], list(labels)
        return draw_comparison(spectra, names, [given[n] for n in order], self._verdict())

    def _verdict(self) -> str:
        verdict = "differ" if self.changed else "agree"
        test = f"p = {self.overall.p_value:.2g}, level {self.level:g}"
        return f"The {len(self.results)} runs {verdict} ({test})"

    def __repr__(self) -> str:
        lines = [f"  {name:22}p = {test.p_value:.2g}" for name, test in self.by_spectrum.items()]
        left_out = [f"Not compared: {', '.join(self.left_out)}."] if self.left_out else []
        if isinstance(self.overall, _StrongestTest):
            left_out.append(
                "A spectra.json lacks some correlations, so this test is less sensitive."
            )
        return "\n".join([f"{self._verdict()}.", *lines, *left_out])


def date_labels(moments: Sequence[datetime]) -> list[str]:
    """Return dates with their times, to the second if the minute does not tell them apart."""
    short = [f"{moment:%Y-%m-%d %H:%M}" for moment in moments]
    return short if len(set(short)) == len(short) else [f"{m:%Y-%m-%d %H:%M:%S}" for m in moments]


def holds_t1(result: Compared) -> bool:
    """Whether a result's dephasing spectrum holds the qubit's own decay, 1/(2 T1)."""
    if "transverse_classical" in result:
        return False
    if isinstance(result, QNSResult):
        return result.t1 is None
    return not any(_T1_SUBTRACTED.search(note) for note in result.notes)


def compare_runs(runs: Sequence[ExperimentData | Compared], *, level: float = 0.05) -> Comparison:
    """Test whether runs with independent counts agree, at the good points that all of them have.

    Args:
        runs: Results, ``ExperimentData`` from memory or from a database, or what
            :func:`read_spectra` returns.
        level: The share of comparisons of an unchanged qubit that report a change.
    """
    checks.number("level", level, 1e-12, 0.5)
    runs = list(runs)
    results = [run if isinstance(run, ExportedSpectra) else one_qubit_result(run) for run in runs]
    if len(results) < 2:
        raise ValueError("A comparison needs at least two runs.")
    if len({(holds_t1(r), r.method == "standard") for r in results}) > 1:
        raise ValueError(
            "These runs do not measure the same thing: only some correct for SPAM errors, or "
            "only some leave 1/(2 T1) out of the dephasing spectrum."
        )
    whole = [result for result in results if isinstance(result, QNSResult)]
    if results[0].method == "standard" and len(whole) < len(results):
        raise ValueError(
            "The standard method's bias depends on the time, which a spectra.json lacks."
        )
    if results[0].method == "standard" and len({frozenset(r.counts["time"]) for r in whole}) > 1:
        raise ValueError("The standard method's bias depends on the time, and these runs' differ.")
    # Runs that take α_SP to be different numbers cannot be compared in what it scales.
    assumed = any(not std_dev(result.alpha_sp) for result in results)
    rescaled = assumed and len({nominal_value(result.alpha_sp) for result in results}) > 1
    # The other single numbers describe the gates and the readout, not the noise.
    names = list(
        dict.fromkeys(n for r in results for n in r if n in r.spectra or n == "dephasing_dc")
    )
    common: dict[str, np.ndarray] = {}
    for name in names:
        if all(name in r for r in results) and (not rescaled or name.endswith(("classical", "dc"))):
            shared = reduce(np.intersect1d, (_points(r, name)[0][_good(r, name)] for r in results))
            common |= {name: shared} if len(shared) else {}
    if not common:
        raise ValueError("The runs have no good point at a common frequency.")

    def test(names: Sequence[str]) -> ChiSquareTest:
        values, covariances = [], []
        for result in results:
            parts = [_points(result, name) for name in names]
            kept = np.concatenate(
                [np.isin(at, common[n]) for n, (at, _) in zip(names, parts, strict=True)]
            )
            values.append(np.concatenate([part for _, part in parts])[kept])
            covariances.append(_covariance(result, names)[np.ix_(kept, kept)])
        steps = np.kron(np.diff(np.eye(len(results)), axis=0), np.eye(len(values[0])))
        return chi_square(
            steps @ np.concatenate(values), steps @ block_diag(*covariances) @ steps.T
        )

    by_spectrum = {name: test([name]) for name in common}
    independent = [name for name in _INDEPENDENT if name in common]
    if len(whole) == len(results):
        overall = test(independent)
    else:
        best = max((by_spectrum[name] for name in independent), key=lambda own: own.sigma)
        overall = _StrongestTest(best.chisq, best.freedom, len(independent))
    left_out = [name for name in names if name not in common]
    started = [getattr(run, "start_datetime", None) for run in runs]
    return Comparison(overall, by_spectrum, left_out, level, results, started)


def _covariance(result: Compared, names: Sequence[str]) -> np.ndarray:
    if isinstance(result, QNSResult):
        return result.covariance(*names, shot_noise_only=True)
    (name,) = names  # a file has the whole error of each result, and nothing between them
    return result[name].covariance if name in result.spectra else np.array([[result[name].s ** 2]])


def _good(result: Compared, name: str) -> np.ndarray:
    return result[name].good if name in result.spectra else np.array([not result.reasons[name]])


def _points(result: Compared, name: str) -> tuple[np.ndarray, np.ndarray]:
    if name == "dephasing_dc":
        return np.zeros(1), np.array([result[name].n])
    return result[name].frequencies, result[name].values
