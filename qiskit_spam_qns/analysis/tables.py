"""The course of every analysis that turns a run into counts tables, and fits those."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from matplotlib.figure import Figure
from qiskit.providers import Options
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    ExperimentData,
    FigureData,
)

from qiskit_spam_qns.analysis.base import CheckedAnalysis
from qiskit_spam_qns.analysis.by_qubit import BY_QUBIT, Value, each_value, storable, value_for
from qiskit_spam_qns.analysis.counts import QubitCounts
from qiskit_spam_qns.estimation.estimate import check_options
from qiskit_spam_qns.pair_result import PairResult
from qiskit_spam_qns.result import QNSResult

Result = TypeVar("Result", bound=QNSResult | PairResult)


class TableAnalysis(CheckedAnalysis, Generic[Result]):
    """Fit each qubit or pair of a run, and keep the artifacts ``counts`` and ``result``."""

    @classmethod
    def _default_options(cls) -> Options:
        """Default analysis options.

        Analysis Options:
            alpha_sp (float | UFloat): As for :func:`analyze`. If set, it overrides a measured one.
                For many qubits, it may be a dict by qubit, or a list in the order of the qubits.
            t1 (float | UFloat): As for :func:`analyze`. It too may be a dict or a list.
        """
        options = super()._default_options()
        options.update_options(alpha_sp=1.0, t1=None)
        return options

    def set_options(self, **fields: Any) -> None:
        """Check and set analysis options."""
        for name in BY_QUBIT & fields.keys():
            fields[name] = storable(name, fields[name])
        options = vars(self.options) | fields
        method = options.get("method", "joint")
        check_options(method, None, None, options.get("anharmonicity"))
        for alpha_sp in each_value(options["alpha_sp"]):
            check_options(method, alpha_sp, None)
        for t1 in each_value(options["t1"]):
            check_options(method, None, t1)
        super().set_options(**fields)

    @abstractmethod
    def _gather(self, data: ExperimentData) -> list[QubitCounts]:
        """Return the counts of each qubit or pair, from the jobs' results."""

    @abstractmethod
    def _analyse(
        self, counts: QubitCounts, qubits: Sequence[int]
    ) -> tuple[Result, list[AnalysisResultData]]:
        """Return one result and its entries. ``qubits`` are all those of the run."""

    @abstractmethod
    def _figures(self, results: list[Result]) -> dict[str, Figure]:
        """Return the figures, by the ends of their names."""

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[FigureData]]:
        stored = self._stored_counts(experiment_data)
        tables = [QubitCounts.decode(counts) for counts in stored if "table" in counts]
        tables = tables or self._gather(experiment_data)
        for note in tables[0].notes:
            warnings.warn(note, stacklevel=1)
        components = [list(map(Qubit, counts.qubits)) for counts in tables]
        for counts, where in zip(tables, components, strict=True):
            self._keep_counts(experiment_data, counts.encode(), where)
        entries: list[AnalysisResultData | ArtifactData] = []
        results: list[Result] = []
        qubits: Sequence[int] = experiment_data.metadata.get("physical_qubits", ())
        for counts, where in zip(tables, components, strict=True):
            result, found = self._analyse(counts, qubits)
            results.append(result)
            for entry in found:
                entry.device_components = where
            entries += [*found, ArtifactData("result", result, device_components=where)]
        if not self._draws(bad=any("bad" in result.quality.values() for result in results)):
            return entries, []
        try:
            drawn, name = self._figures(results), experiment_data.experiment_type
        except Exception as error:  # a figure is not worth the results
            warnings.warn(f"The figures could not be drawn: {error!r}", stacklevel=1)
            return entries, []
        return entries, [FigureData(figure, f"{name}_{end}.svg") for end, figure in drawn.items()]

    def _given(self, qubit: int | None, qubits: Sequence[int]) -> tuple[Value, Value]:
        """Return the α_SP and the T1 that were set for a qubit, each or None."""
        alpha_sp, t1 = (value_for(n, self.options[n], qubit, qubits) for n in ("alpha_sp", "t1"))
        return alpha_sp if self._is_set("alpha_sp") else None, t1


def entries_of(
    result: QNSResult | PairResult, unit_of: Callable[[str], str]
) -> dict[str, AnalysisResultData]:
    """Return a result's spectra and numbers as the framework holds them, by name."""
    entries = {}
    for name, quality in result.quality.items():
        extra: dict[str, object] = {"unit": unit_of(name), "reason": result.reasons.get(name, "")}
        if name in result.spectra and quality == "bad":
            extra["reason"] = f"{(~result[name].good).sum()} points are bad; see its reasons"
        extra |= {"method": result.method, "notes": " ".join(result.notes)}
        entries[name] = AnalysisResultData(
            name, result[name], chisq=result.reduced_chisq, quality=quality, extra=extra
        )
    return entries
