"""How a sweep is split into jobs, and what is checked before the first shot."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_experiments.framework import Job
from tqdm.auto import tqdm

from qiskit_spam_qns import host
from qiskit_spam_qns.drives.circuits import CircuitPlan

# IBM's limits on a job
MAX_EXECUTIONS = 10_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
# Ours. An instruction takes about 100 bytes.
MAX_CIRCUITS = 100_000
MAX_JOB_INSTRUCTIONS = 4_000_000
MAX_HELD_INSTRUCTIONS = 40_000_000
MAX_SWEEP_INSTRUCTIONS = 2_000_000_000

_LOG = logging.getLogger(__name__)


class Batch(NamedTuple):
    """Circuits that each take the same number of shots."""

    plans: Sequence[CircuitPlan]
    shots: int


def check_size(plans: Sequence[CircuitPlan], *, all_at_once: bool) -> None:
    """Refuse a sweep that would not fit in memory."""
    total, largest = sum(plan.size for plan in plans), max(plan.size for plan in plans)
    limits = [
        ("One circuit", largest, MAX_JOB_INSTRUCTIONS),
        ("The sweep", total, MAX_SWEEP_INSTRUCTIONS),
    ]
    if all_at_once:
        limits.append(
            ("Built all at once (run() builds a job at a time), it", total, MAX_HELD_INSTRUCTIONS)
        )
    for subject, size, limit in limits:
        if size > limit:
            raise ValueError(
                f"{subject} has {size:,} instructions; the limit is {limit:,}. Check that times "
                "are in seconds, or use fewer or shorter ones."
            )


def split_jobs(plans: Sequence[CircuitPlan], shots: int, max_circuits: int | None) -> list[slice]:
    """Return the circuits of each job, in order."""
    most = min(max_circuits or len(plans), MAX_EXECUTIONS // shots)
    if most < 1:
        raise ValueError(f"{shots:,} shots are more than a job holds ({MAX_EXECUTIONS:,}).")
    jobs, start, size, cost = [], 0, 0, 0
    for index, plan in enumerate(plans):
        size, cost = size + plan.size, cost + plan.control_cost
        if index - start == most or size > MAX_JOB_INSTRUCTIONS or cost > MAX_CONTROL_INSTRUCTIONS:
            jobs.append(slice(start, index))
            start, size, cost = index, plan.size, plan.control_cost
    return [*jobs, slice(start, len(plans))]


def pack_jobs(batches: Sequence[Batch], max_circuits: int | None) -> list[Batch]:
    """Return the jobs that play some batches in order. Those with equal shots can share a job."""
    jobs = []
    for shots, alike in groupby(batches, key=lambda batch: batch.shots):
        plans = [plan for batch in alike for plan in batch.plans]
        jobs += [Batch(plans[part], shots) for part in split_jobs(plans, shots, max_circuits)]
    return jobs


def default_shots(backend: BackendV2 | None, sampler: BaseSamplerV2 | None) -> int:
    """Return the shots that a circuit gets if none are asked for."""
    if given := sampler_option(sampler, "default_shots"):
        return int(given)
    if is_ibm(backend) or sampler is not None:  # the runtime's sampler, on a device or locally
        return 4096 if is_real_ibm(backend) else 1024
    return int(getattr(getattr(backend, "options", None), "shots", None) or 4096)


def is_real_ibm(backend: BackendV2 | None) -> bool:
    """Whether this is one of IBM's devices."""
    return is_ibm(backend) and any(cls.__name__ == "IBMBackend" for cls in type(backend).__mro__)


def is_ibm(backend: BackendV2 | None) -> bool:
    """Whether this is one of IBM's backends, real or fake."""
    return any(cls.__module__.startswith("qiskit_ibm_runtime") for cls in type(backend).__mro__)


def check_sampler(sampler: BaseSamplerV2 | None) -> None:
    """Refuse a sampler that would add pulses of its own."""
    spoilers = ("dynamical_decoupling.enable", "twirling.enable_gates", "twirling.enable_measure")
    for name in spoilers:
        if sampler_option(sampler, name) is True:
            raise ValueError(
                f"The sampler has {name} on. Its extra pulses would change what is measured: "
                f"set sampler.options.{name} = False."
            )


def sampler_option(sampler: BaseSamplerV2 | None, path: str) -> float | None:
    """Return a sampler's option by its dotted name, or None if it is absent or unset."""
    value = getattr(sampler, "options", None)
    for part in path.split("."):
        value = getattr(value, part, None)
    return value if isinstance(value, int | float) else None


def coherence_times(backend: BackendV2 | None, qubit: int) -> tuple[float | None, float | None]:
    """Return the T1 and T2 that a backend lists."""
    listed = backend and backend.target.qubit_properties
    properties = listed[qubit] if listed and qubit < len(listed) else None
    return getattr(properties, "t1", None) or None, getattr(properties, "t2", None) or None


def execution_option(
    name: str, run_options: Mapping[str, Any], sampler: BaseSamplerV2 | None
) -> float | None:
    """Return ``rep_delay`` or ``init_qubits`` as the run options set it, or else the sampler."""
    given = run_options.get(name)
    return sampler_option(sampler, f"execution.{name}") if given is None else given


def repetition_delay(
    backend: BackendV2 | None, run_options: Mapping[str, Any], sampler: BaseSamplerV2 | None = None
) -> float | None:
    """Return the wait between shots, if it is known."""
    given = execution_option("rep_delay", run_options, sampler)
    return getattr(backend, "default_rep_delay", None) if given is None else given


def check_reset(
    backend: BackendV2 | None,
    qubits: Sequence[int],
    run_options: Mapping[str, Any],
    sampler: BaseSamplerV2 | None,
) -> None:
    """Warn if a shot would remember the one before."""
    delay = repetition_delay(backend, run_options, sampler)
    t1 = max(coherence_times(backend, qubit)[0] or 0.0 for qubit in qubits)
    active = (
        sampler_option(sampler, "execution.init_qubits")
        if sampler
        else run_options.get("init_qubits")
    )
    # An active reset does most of the work; decay alone needs five lifetimes to reach 1 %.
    needed = t1 * (5 if active is False else 1)
    if delay is not None and delay < needed:
        warnings.warn(
            f"rep_delay ({delay * 1e6:.0f} µs) is too short to reset a qubit with T1 = "
            f"{t1 * 1e6:.0f} µs, so α_SP may be below 1 and differ between circuits. Raise it "
            f"toward {needed * 1e6:.0f} µs, and consider the option measure_preparation.",
            stacklevel=2,
        )


class ResilientData(host.EveryJobData):
    """Experiment data that are analysed even if some jobs fail, and show the jobs' progress."""

    def add_jobs(self, jobs: Job | list[Job], timeout: float | None = None) -> None:
        if isinstance(jobs, list) and len(jobs) > 1:
            _PROGRESS[self.experiment_id] = tqdm(
                total=len(jobs), desc="Jobs done", delay=10, leave=False
            )
        super().add_jobs(jobs, timeout)

    def _job_ended(self, job: Job, error: Exception | None) -> None:
        if error is not None:
            _LOG.error("The result of job %s could not be fetched: %s", job.job_id(), error)
        with tqdm.get_lock():
            if (progress := _PROGRESS.get(self.experiment_id)) is not None:
                progress.update()
                if progress.n >= progress.total:
                    _PROGRESS.pop(self.experiment_id).close()


_PROGRESS: dict[str, tqdm] = {}  # kept outside the data, which must pickle
