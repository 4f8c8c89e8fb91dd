"""What all our analyses share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from qiskit.providers import Options
from qiskit_experiments.database_service import DeviceComponent
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentData,
)

from qiskit_spam_qns import checks, host


class CheckedAnalysis(BaseAnalysis):
    """An analysis that checks its options, and keeps its counts so that it can be repeated."""

    @classmethod
    def _default_options(cls) -> Options:
        """Default analysis options.

        Analysis Options:
            plot (bool): Whether to draw figures.
        """
        options = super()._default_options()
        options.plot = True
        return options

    def set_options(self, **fields: object) -> None:
        """Check and set analysis options."""
        unknown = fields.keys() - vars(self.options).keys()
        if unknown and not fields.get(
            "broadcast"
        ):  # a composite's options are for all its children
            known = ", ".join(vars(self.options))
            raise ValueError(
                f"{type(self).__name__} has no option {unknown.pop()!r}; it has {known}."
            )
        super().set_options(**{name: fields[name] for name in fields.keys() - unknown})

    def run(
        self, experiment_data: ExperimentData, replace_results: bool = False, **options: object
    ) -> ExperimentData:
        """Analyse a run. One loaded from a database is analysed from its stored counts."""
        data = experiment_data
        stored = [item.data for item in data.artifacts() if item.name == "counts"]
        composite = "component_types" in data.metadata
        if composite and (replace_results or not stored):
            raise ValueError(
                "This is a composite's run. Analyse one of its child_data(); or, if it is flat, "
                "leave replace_results off, which would drop the other experiments' results."
            )
        if stored and (
            composite
            or not any(datum.keys() & {"counts", "memory"} for datum in host.held_data(data))
        ):
            # The framework clears the artifacts before it analyses, so they become the data.
            if not replace_results:
                experiment_data, replace_results = data.copy(copy_results=False), True
            host.drop_data(experiment_data)
            experiment_data.add_data([{"stored_counts": counts} for counts in stored])
        return super().run(experiment_data, replace_results, **options)

    def _is_set(self, option: str) -> bool:
        """Whether an option was set, if only to its default."""
        return option in self.config().options

    def _stored_counts(self, experiment_data: ExperimentData) -> list[dict[str, Any]]:
        return [d["stored_counts"] for d in experiment_data.data() if "stored_counts" in d]

    def _keep_counts(
        self, data: ExperimentData, counts: Mapping[str, object], where: list[DeviceComponent]
    ) -> None:
        """Add the artifact ``counts`` at once, so that a fit that fails loses nothing."""
        origin = {"experiment_id": data.experiment_id, "experiment": data.experiment_type}
        data.add_artifacts(ArtifactData("counts", counts, device_components=where, **origin))

    def _draws(self, *, bad: bool) -> bool:
        policy = host.figure_policy(self)
        return bool(self.options.plot) and (policy == "always" or (policy == "selective" and bad))


class CalibrationAnalysis(CheckedAnalysis):
    """An analysis of circuits that are no counts table, and are kept as they came."""

    @abstractmethod
    def _analyse(self, data: list[host.Datum]) -> tuple[list[AnalysisResultData], list[Figure]]:
        """Return the results and figures, given each circuit's counts and metadata."""

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Figure]]:
        stored = [c for c in self._stored_counts(experiment_data) if "circuits" in c]
        if len(stored) > 1:
            raise ValueError("This run holds several calibrations; analyse one child at a time.")
        data = checks.stored("run", stored[0], 1)["circuits"] if stored else experiment_data.data()
        data = [{"counts": dict(d.get("counts", {})), "metadata": d.get("metadata")} for d in data]
        where = host.components(self, experiment_data)
        self._keep_counts(experiment_data, {"circuits": data, "version": 1}, where)
        return self._analyse(data)
