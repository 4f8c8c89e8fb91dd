"""Every use of a private part of Qiskit or Qiskit Experiments, other than overriding its hooks.

A new release may change any of them. ``tests/test_host.py`` then fails, and names the part.
"""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterable
from concurrent import futures
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_experiments.database_service import DbExperimentData, DeviceComponent
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentData,
    FigureData,
    Job,
)

Datum = dict[str, Any]
"""One circuit's result as the framework holds it, with keys such as counts and metadata."""

METADATA_FILE: str = ExperimentData._metadata_filename
"""The file in which a save sends metadata that it finds too large."""


def append_unchecked(circuit: QuantumCircuit, instructions: Iterable[CircuitInstruction]) -> None:
    """Append instructions; the public ``append`` would check each one anew."""
    circuit._data.extend(instructions)


def detach_options(backend: BackendV2) -> None:
    """Give a shallow copy of a backend options of its own."""
    backend._options = copy.copy(backend._options)


def positional_names(experiment: BaseExperiment) -> list[str]:
    """Return the names of the arguments that an experiment's config holds by position."""
    return list(experiment.__init_args__)


def max_circuits(experiment: BaseExperiment) -> int | None:
    """Return the most circuits that the experiment's option and its backend allow a job."""
    return experiment._max_circuits()


def submit(
    experiment: BaseExperiment,
    circuits: list[QuantumCircuit],
    sampler: BaseSamplerV2 | None,
    run_options: dict[str, object],
    *,
    direct: bool,
) -> list[Job]:
    """Submit circuits as a stock experiment does; if ``direct``, through ``backend.run``."""
    runner = copy.copy(experiment)
    runner._backend_run |= direct
    return BaseExperiment._run_jobs(runner, circuits, sampler, **run_options)


def sampler_backend(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Return the backend on which a sampler runs, as the framework finds it."""
    return getattr(sampler, "_backend", None)


def figure_policy(analysis: BaseAnalysis) -> str:
    """Return what a composite asks of its child: ``"always"``, ``"selective"`` or ``"never"``."""
    return getattr(analysis, "_generate_figures", "always")


def components(analysis: BaseAnalysis, data: ExperimentData) -> list[DeviceComponent]:
    """Return the qubits under which the framework files a run's results."""
    return analysis._get_experiment_components(data)


class EveryJobData(ExperimentData):
    """Experiment data whose analysis runs even if some of their jobs fail.

    A job whose result cannot be fetched has not failed: it stops the analysis.
    """

    @classmethod
    def reopen(cls, data: ExperimentData, jobs: Iterable[Job]) -> None:
        """Make any run one of this class, without its analysis, and fetch ``jobs`` into it."""
        for callback in data._analysis_callbacks.values():
            callback.event.set()  # cancel_analysis() raises KeyError for one that has ended
        futures.wait(data._analysis_futures.values())
        data.__class__ = cls
        for ended in (data._analysis_futures, data._analysis_callbacks):
            ended.clear()
        data._clear_results()
        _keep_data(data, lambda datum: "stored_counts" not in datum)
        for job_id, future in list(data._job_futures.items()):
            if future.done():
                del data._job_futures[job_id]
        for job_id in data.job_ids:
            if job_id not in data._jobs:
                data._jobs[job_id] = None
        data._provider = None  # or the framework would fetch the jobs that have arrived again
        arrived = {datum.get("job_id") for datum in held_data(data)}
        for job in jobs:
            job_id = job.job_id()
            if job_id not in data.job_ids:
                data.job_ids.append(job_id)
            data._jobs[job_id] = job
            if job_id not in data._job_futures and job_id not in arrived:
                data._add_job_future(job)

    def _fetch(self, job: Job, attempt: Callable[[], object]) -> None:
        """Call ``attempt``, which returns once the job has failed or its data are in, or raises."""
        attempt()

    def _add_job_data(self, job: Job) -> tuple[str, bool]:
        job_id = job.job_id()

        def attempt() -> None:
            try:
                ExperimentData._add_job_data(self, job)
            except Exception:
                _keep_data(self, lambda datum: datum.get("job_id") != job_id)  # it may be half in
                raise

        self._fetch(job, attempt)
        return job_id, True  # False would cancel the analysis


def _keep_data(data: ExperimentData, wanted: Callable[[Datum], bool]) -> None:
    with data._result_data.lock:
        kept = list(filter(wanted, held_data(data)))
        drop_data(data)
        for datum in kept:
            data._result_data.append(datum)


# The public ways to these parts of a run wait for its jobs, or fetch from its provider or service.


def held_data(data: ExperimentData) -> list[Datum]:
    """Return the circuits' results that are in memory."""
    return data._result_data.copy()


def drop_data(data: ExperimentData) -> None:
    """Forget the circuits' results."""
    data._result_data.clear()


def held_figures(data: ExperimentData) -> dict[str, FigureData | None]:
    """Return the figures by name; None is one that is stored, and has not been fetched."""
    return dict(list(data._figures.items()))


def held_results(data: ExperimentData) -> list[dict[str, Any]]:
    """Return the rows of the table of results, with every column."""
    return data._analysis_results.dataframe.to_dict("records")


def deleted_result_ids(data: ExperimentData) -> list[str]:
    """Return the results that were deleted since the last save."""
    return list(data._deleted_analysis_results)


def emptied_by_analysis(data: ExperimentData) -> bool:
    """Whether an analysis has deleted the run's results, and put none in their place."""
    replaced = data._analysis_callbacks and data._deleted_analysis_results
    return bool(replaced) and not data._analysis_results


def is_running(data: ExperimentData) -> bool:
    """Whether a job or an analysis has yet to end."""
    futures = [*data._job_futures.values(), *data._analysis_futures.values()]
    return not all(future.done() for future in futures)


def record(data: ExperimentData) -> DbExperimentData:
    """Return the record that the framework hands to a service."""
    return data._db_data


class Save(NamedTuple):
    """A call of ``ExperimentData.save``, and the parts that it was asked to write."""

    data: ExperimentData
    figures: bool
    artifacts: bool
    children: bool


def active_saves(service: object) -> list[Save]:
    """Return each ``save`` to ``service`` that is on the stack, the innermost first."""
    saves, frame = [], inspect.currentframe()
    while frame is not None:
        if frame.f_code is ExperimentData.save.__code__:
            given = frame.f_locals
            if given["self"].service is service:
                parts = (given[f"save_{part}"] for part in ("figures", "artifacts", "children"))
                saves.append(Save(given["self"], *parts))
        frame = frame.f_back
    return saves
