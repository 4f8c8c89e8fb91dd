"""The one analysis behind the four protocols."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure
from qiskit.providers import Options
from qiskit_experiments.framework import (
    AnalysisResultData,
    ExperimentData,
)

from qiskit_spam_qns.analysis.counts import QubitCounts, gather_counts
from qiskit_spam_qns.analysis.preparation import preparation_entry
from qiskit_spam_qns.analysis.tables import TableAnalysis, entries_of
from qiskit_spam_qns.estimation.calibration.preparation import Preparation, fit_preparation
from qiskit_spam_qns.estimation.estimate import estimate
from qiskit_spam_qns.estimation.runs import check_runs
from qiskit_spam_qns.files.export import unit_of
from qiskit_spam_qns.plots.qubit_map import draw_qubit_map
from qiskit_spam_qns.result import QNSResult


class SpinLockingAnalysis(TableAnalysis[QNSResult]):
    """Fit a spin-locking run, and keep the artifacts ``counts`` and ``result``."""

    _method = "joint"

    @classmethod
    def _default_options(cls) -> Options:
        """Default analysis options.

        Analysis Options:
            method (str): As for :func:`analyze`.
            anharmonicity (float): As for :func:`analyze`. If set, it overrides a listed one.
        """
        options = super()._default_options()
        options.update_options(method=cls._method, anharmonicity=None)
        return options

    def _gather(self, data: ExperimentData) -> list[QubitCounts]:
        return gather_counts(data.data(), data.metadata)

    def _analyse(
        self, counts: QubitCounts, qubits: Sequence[int]
    ) -> tuple[QNSResult, list[AnalysisResultData]]:
        result, preparation = self._fit(counts, qubits)
        entries = entries_of(result, unit_of)
        if "alpha_M" in entries:
            entries["alpha_M"].extra["interval"] = list(result.alpha_m_interval)
        if preparation:
            entries["alpha_SP"] = preparation_entry("alpha_SP", preparation.alpha_sp, preparation)
        return result, list(entries.values())

    def _fit(
        self, counts: QubitCounts, qubits: Sequence[int] = ()
    ) -> tuple[QNSResult, Preparation | None]:
        options, preparation = self.options, None
        table, notes = counts.table, list(counts.notes)
        alpha_sp, t1 = self._given(next(iter(counts.qubits), None), qubits)
        if counts.readouts.any(axis=(1, 2, 3)).all():
            preparation = fit_preparation(counts.readouts)
        if preparation and alpha_sp is None and options.method != "standard":
            # In the table, so that an export of it gives the same result.
            if preparation.flag:
                table = table.assign(alpha_sp_flag=preparation.flag.code)
                notes.append("The measured α_SP is bad, and not used.")
            else:
                measured = preparation.alpha_sp
                table = table.assign(alpha_sp=measured.n, alpha_sp_error=measured.s)
                table = table.drop(columns="alpha_sp_flag", errors="ignore")  # a pilot's
                notes.append("α_SP is measured, by repeated readout.")
        found = estimate(
            check_runs(table),
            method=options.method,
            alpha_sp=alpha_sp,
            t1=t1,
            anharmonicity=options.anharmonicity,
            notes=notes,
        )
        return QNSResult(found), preparation

    def _figures(self, results: list[QNSResult]) -> dict[str, Figure]:
        if len(results) > 1:
            return {"map": draw_qubit_map(results)}
        (result,) = results
        stem = "" if result.qubit is None else f"Q{result.qubit}_"
        return {f"{stem}spectra": result.plot_spectra(), f"{stem}decays": result.plot_decays()}
