"""Finishing a run from its job IDs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    CompositeAnalysis,
    ExperimentData,
    ExperimentDecoder,
    Job,
    Provider,
)

from qiskit_spam_qns import host
from qiskit_spam_qns.experiments.base import DeviceExperiment
from qiskit_spam_qns.experiments.jobs import ResilientData

_CONFIG_FILE = "experiment_config.json"  # as SQLiteExperimentService stores it


def resume(
    run: ExperimentData | Sequence[str] | str,
    provider: Provider | None = None,
    *,
    experiment: BaseExperiment | None = None,
) -> ExperimentData:
    """Fetch the jobs that a run lacks, and analyse it. Nothing is submitted.

    Args:
        run: A run, which is completed in place: one loaded from a database, or one whose jobs
            could not be fetched. Or the IDs of a run's jobs.
        provider: What finds a job by its ID, such as a ``QiskitRuntimeService``. A run that still
            holds its jobs needs none.
        experiment: The experiment or composite that was run, made again with its backend. Job IDs
            need it; a stored run has its own.

    Returns:
        The run, at once. :func:`result_of` waits for it.
    """
    if isinstance(run, ExperimentData):
        data, ids = run, list(run.job_ids)
        analysis = _analysis_of(run) if experiment is None else experiment.analysis
    elif experiment is None or experiment.backend is None:
        raise ValueError(
            "Job IDs do not say how to analyse them. Make the experiment again, with its "
            "backend, and pass it as experiment=."
        )
    else:
        ids = [run] if isinstance(run, str) else list(run)
        if not all(isinstance(job_id, str) for job_id in ids):
            raise TypeError(f"run must be an ExperimentData or a list of job IDs, not {run!r}.")
        own = isinstance(experiment, DeviceExperiment)
        data = ResilientData(experiment=experiment._as_run() if own else experiment)
        analysis = experiment.analysis
    if not ids:
        raise ValueError("This run has no job IDs: none was submitted, or none was stored.")

    arrived = {datum.get("job_id") for datum in host.held_data(data)}
    held = {job.job_id(): job for job in data.jobs() if job is not None}
    # All are found before the run is touched, so that a wrong ID leaves it as it was.
    missing = [
        held.get(job_id) or _find_job(provider or data.provider, job_id)
        for job_id in dict.fromkeys(ids)
        if job_id not in arrived
    ]
    ResilientData.reopen(data, missing)
    if isinstance(analysis, CompositeAnalysis):
        data.add_analysis_callback(_check_components)  # if it fails, the analysis is cancelled
    return data if analysis is None else analysis.run(data, replace_results=True)


def _check_components(data: ExperimentData) -> None:
    """Refuse a composite with an empty child, which the framework would give the next's counts."""

    def check(composite: Mapping[str, Any], circuits: list[Mapping[str, Any]]) -> None:
        for index, child in enumerate(composite.get("component_metadata", [])):
            own = [
                circuit["composite_metadata"][circuit["composite_index"].index(index)]
                for circuit in circuits
                if index in circuit.get("composite_index", ())
            ]
            if own:
                check(child, own)
            elif any(max(circuit.get("composite_index", [0])) > index for circuit in circuits):
                name = composite["component_types"][index]
                raise ValueError(f"No job returned a circuit of component {index} ({name}).")

    check(data.metadata, [datum.get("metadata") or {} for datum in host.held_data(data)])


def _find_job(provider: Provider | None, job_id: str) -> Job:
    if provider is None or not hasattr(provider, "job"):
        raise ValueError(
            f"Job {job_id} must be fetched: pass its provider, such as QiskitRuntimeService()."
        )
    try:
        return provider.job(job_id)
    except Exception as error:
        raise ValueError(
            f"Job {job_id} could not be looked up: {error}. Try again; or, to do without it, "
            "resume from the other jobs' IDs."
        ) from error


def _analysis_of(data: ExperimentData) -> BaseAnalysis | None:
    """Return the analysis with which a run was started."""
    if data.experiment is not None:
        return data.experiment.analysis
    config, service = data.metadata.get("config"), data.service
    if config is None and service and service.experiment_has_file(data.experiment_id, _CONFIG_FILE):
        config = service.file_download(data.experiment_id, _CONFIG_FILE, ExperimentDecoder)
    if config is None:
        raise ValueError("This run does not hold its experiment; pass it as experiment=.")
    analysis = config.experiment().analysis
    _restore_options(analysis, data.metadata)
    return analysis


def _restore_options(analysis: BaseAnalysis, metadata: Mapping[str, Any]) -> None:
    if isinstance(analysis, CompositeAnalysis):
        for pair in zip(analysis.component_analysis(), metadata["component_metadata"], strict=True):
            _restore_options(*pair)
    elif options := metadata.get("analysis_options"):
        analysis.set_options(**options)
