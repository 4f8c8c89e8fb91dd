"""The analysis of qubits that are locked in pairs."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from qiskit_spam_qns.analysis.counts import QubitCounts, gather_pair_counts
from qiskit_spam_qns.analysis.tables import TableAnalysis, entries_of
from qiskit_spam_qns.estimation.pairs.estimate import UNITS, estimate_pair
from qiskit_spam_qns.estimation.pairs.table import check_pair_table
from qiskit_spam_qns.pair_result import PairResult

_DRAWN = 4  # pairs; any result can draw its own later


class CorrelatedQNSAnalysis(TableAnalysis[PairResult]):
    """Fit each pair of a :class:`CorrelatedQNS` run, for a :class:`PairResult`."""

    def _gather(self, data: ExperimentData) -> list[QubitCounts]:
        return gather_pair_counts(data.data(), data.metadata)

    def _analyse(
        self, counts: QubitCounts, qubits: Sequence[int]
    ) -> tuple[PairResult, list[AnalysisResultData]]:
        alpha_sp, t1 = zip(*(self._given(qubit, qubits) for qubit in counts.qubits), strict=True)
        table = check_pair_table(counts.table)
        result = PairResult(estimate_pair(table, alpha_sp=alpha_sp, t1=t1, notes=counts.notes))
        entries = entries_of(result, lambda name: UNITS.get(name, ""))
        entries["coherence"].extra["interval"] = [e.tolist() for e in result.coherence_interval]
        readout = AnalysisResultData(
            "assignment_matrix",
            result.assignment_matrix,
            quality="bad" if result.assignment_reason else "good",
            extra={"method": result.method, "reason": result.assignment_reason, "unit": ""}
            | {"errors": result.assignment_errors.tolist()},
        )
        return result, [*entries.values(), readout]

    def _figures(self, results: list[PairResult]) -> dict[str, Figure]:
        drawn = {}
        for result in results[:_DRAWN]:
            stem = "_".join(f"Q{qubit}" for qubit in result.qubit or ())
            drawn[f"{stem}_spectra"] = result.plot_spectra()
            if len(results) == 1:
                drawn[f"{stem}_decays"] = result.plot_decays()
        return drawn
