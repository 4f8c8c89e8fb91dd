"""The one analysis behind the four protocols."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

from qiskit.providers import Options
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    ExperimentData,
    FigureData,
)

from qiskit_spam_qns.analysis.base import CheckedAnalysis
from qiskit_spam_qns.analysis.by_qubit import BY_QUBIT, each_value, storable, value_for
from qiskit_spam_qns.analysis.counts import QubitCounts, gather_counts
from qiskit_spam_qns.analysis.preparation import preparation_entry
from qiskit_spam_qns.estimation.calibration.preparation import Preparation, fit_preparation
from qiskit_spam_qns.estimation.estimate import check_options, estimate
from qiskit_spam_qns.estimation.runs import check_runs
from qiskit_spam_qns.files.export import unit_of
from qiskit_spam_qns.plots.qubit_map import draw_qubit_map
from qiskit_spam_qns.result import QNSResult


class SpinLockingAnalysis(CheckedAnalysis):
    """Fit a spin-locking run, and keep the artifacts ``counts`` and ``result``."""

    _method = "joint"

    @classmethod
    def _default_options(cls) -> Options:
        """Default analysis options.

        Analysis Options:
            method (str): As for :func:`analyze`.
            alpha_sp (float | UFloat): As for :func:`analyze`. If set, it overrides a measured one.
                For many qubits, it may be a dict by qubit, or a list in the order of the qubits.
            t1 (float | UFloat): As for :func:`analyze`. It too may be a dict or a list.
            anharmonicity (float): As for :func:`analyze`. If set, it overrides a listed one.
        """
        options = super()._default_options()
        options.update_options(method=cls._method, alpha_sp=1.0, t1=None, anharmonicity=None)
        return options

    def set_options(self, **fields: Any) -> None:
        """Check and set analysis options."""
        for name in BY_QUBIT & fields.keys():
            fields[name] = storable(name, fields[name])
        options = vars(self.options) | fields
        check_options(options["method"], None, None, options["anharmonicity"])
        for alpha_sp in each_value(options["alpha_sp"]):
            check_options(options["method"], alpha_sp, None)
        for t1 in each_value(options["t1"]):
            check_options(options["method"], None, t1)
        super().set_options(**fields)

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[FigureData]]:
        stored = self._stored_counts(experiment_data)
        qubits = [QubitCounts.decode(counts) for counts in stored if "table" in counts]
        qubits = qubits or gather_counts(experiment_data.data(), experiment_data.metadata)
        for note in qubits[0].notes:
            warnings.warn(note, stacklevel=1)
        components = [[Qubit(int(q)) for q in own.table.get("qubit", [])[:1]] for own in qubits]
        for counts, where in zip(qubits, components, strict=True):
            self._keep_counts(experiment_data, counts.encode(), where)
        entries: list[AnalysisResultData | ArtifactData] = []
        results = []
        for counts, where in zip(qubits, components, strict=True):
            result, preparation = self._fit(
                counts, experiment_data.metadata.get("physical_qubits", ())
            )
            results.append(result)
            entries += [
                *_entries(result, preparation, where),
                ArtifactData("result", result, device_components=where),
            ]
        try:
            return entries, self._figures(results, experiment_data.experiment_type)
        except Exception as error:  # a figure is not worth the results
            warnings.warn(f"The figures could not be drawn: {error!r}", stacklevel=1)
            return entries, []

    def _fit(
        self, counts: QubitCounts, qubits: Sequence[int] = ()
    ) -> tuple[QNSResult, Preparation | None]:
        options, preparation = self.options, None
        table, notes = counts.table, list(counts.notes)
        qubit = int(table["qubit"].iloc[0]) if "qubit" in table else None
        alpha_sp, t1 = (value_for(n, options.get(n), qubit, qubits) for n in ("alpha_sp", "t1"))
        alpha_sp = alpha_sp if self._is_set("alpha_sp") else None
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

    def _figures(self, results: list[QNSResult], name: str) -> list[FigureData]:
        if not self._draws(bad=any("bad" in result.quality.values() for result in results)):
            return []
        if len(results) > 1:
            return [FigureData(draw_qubit_map(results), f"{name}_map.svg")]
        (result,) = results
        drawn = {"spectra": result.plot_spectra(), "decays": result.plot_decays()}
        stem = name if result.qubit is None else f"{name}_Q{result.qubit}"
        return [FigureData(figure, f"{stem}_{key}.svg") for key, figure in drawn.items()]


def _entries(
    result: QNSResult, preparation: Preparation | None, where: list[Qubit]
) -> list[AnalysisResultData]:
    entries = []
    for name, quality in result.quality.items():
        extra: dict[str, object] = {"unit": unit_of(name), "reason": result.reasons.get(name, "")}
        if name in result.spectra and quality == "bad":
            extra["reason"] = f"{(~result[name].good).sum()} points are bad; see its reasons"
        extra |= {"method": result.method, "notes": " ".join(result.notes)}
        if name == "alpha_M":
            extra["interval"] = list(result.alpha_m_interval)
        entries.append(
            AnalysisResultData(
                name,
                result[name],
                chisq=result.reduced_chisq,
                quality=quality,
                extra=extra,
                device_components=where,
            )
        )
    if preparation:
        entries.append(preparation_entry("alpha_SP", preparation.alpha_sp, preparation, where))
    return entries
