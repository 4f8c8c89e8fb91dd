"""How a sweep is split into jobs, and what is checked before the first shot."""

from __future__ import annotations

import copy
import logging
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_experiments.framework import Job
from tqdm.auto import tqdm

from qiskit_spam_qns import checks, host
from qiskit_spam_qns.drives.circuits import CircuitPlan

# IBM's limits on a job
MAX_EXECUTIONS = 10_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
MAX_JOB_SECONDS = 9000  # it cancels a job at three hours; the rest is for what we cannot time
# Ours. An instruction takes about 100 bytes, and 600 while the runtime's sampler encodes it.
MAX_CIRCUITS = 100_000
MAX_JOB_INSTRUCTIONS = 4_000_000
MAX_HELD_INSTRUCTIONS = 40_000_000
MAX_SWEEP_INSTRUCTIONS = 2_000_000_000

RETRY_WAITS = (1, 2, 4, 8, 15, 30, 60, 60, 60, 60)
"""The seconds between failed attempts to fetch a job."""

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


def check_pulses(
    plans: Sequence[CircuitPlan], backend: BackendV2 | None, qubits: Sequence[int]
) -> None:
    """Let a backend refuse a pulse now, and not after the jobs before that pulse have run."""
    entries = {} if backend is None else backend.target.get("x_pulse", {})
    for place, qubit in enumerate(qubits):
        if check := getattr(entries.get((qubit,)), "check", None):
            played = {op for plan in plans for ops, _ in plan.lanes[place] for op in ops}
            for _, *parameters in (op for op in played if op[0] == "x_pulse"):
                check(*parameters)


def split_jobs(
    plans: Sequence[CircuitPlan],
    shots: int,
    max_circuits: int | None,
    shot_seconds: Callable[[CircuitPlan], float] | None = None,
) -> list[slice]:
    """Return the circuits of each job, in order. With ``shot_seconds``, its time is limited too."""
    most = min(max_circuits or len(plans), MAX_EXECUTIONS // shots)
    if most < 1:
        raise ValueError(f"{shots:,} shots are more than a job holds ({MAX_EXECUTIONS:,}).")
    limits = (most, MAX_JOB_INSTRUCTIONS, MAX_CONTROL_INSTRUCTIONS, MAX_JOB_SECONDS)
    jobs, start, held = [], 0, [0.0] * len(limits)
    for index, plan in enumerate(plans):
        seconds = shots * shot_seconds(plan) if shot_seconds else 0.0
        if seconds > MAX_JOB_SECONDS:
            raise ValueError(
                f"{shots:,} shots of one circuit take {seconds:,.0f} s, and a job may take "
                f"{MAX_JOB_SECONDS:,} s. Use fewer shots, or a shorter rep_delay."
            )
        needs = [1, plan.size, plan.control_cost, seconds]
        held = [so_far + need for so_far, need in zip(held, needs, strict=True)]
        if index > start and any(load > limit for load, limit in zip(held, limits, strict=True)):
            jobs.append(slice(start, index))
            start, held = index, needs
    return [*jobs, slice(start, len(plans))]


def pack_jobs(
    batches: Sequence[Batch],
    max_circuits: int | None,
    shot_seconds: Callable[[CircuitPlan], float] | None = None,
) -> list[Batch]:
    """Return the jobs that play some batches in order. Those with equal shots can share a job."""
    jobs = []
    for shots, alike in groupby(batches, key=lambda batch: batch.shots):
        plans = [plan for batch in alike for plan in batch.plans]
        parts = split_jobs(plans, shots, max_circuits, shot_seconds)
        jobs += [Batch(plans[part], shots) for part in parts]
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


def is_simulator(backend: BackendV2 | None) -> bool:
    """Whether a backend is known to spend no device time."""
    homes = ("qiskit_aer", "qiskit.providers.fake_provider", "qiskit_ibm_runtime.fake_provider")
    return any(cls.__module__.startswith(homes) for cls in type(backend).__mro__)


def configure_sampler(
    sampler: BaseSamplerV2 | None, run_options: Mapping[str, object]
) -> BaseSamplerV2 | None:
    """Return a copy of a user's sampler with the run options, which the framework would drop."""
    names = ("rep_delay", "init_qubits")
    asked = {name: run_options[name] for name in names if run_options.get(name) is not None}
    if run_options.get("meas_level") == 1:
        averaged = run_options.get("meas_return") == "avg"
        asked["meas_type"] = "avg_kerneled" if averaged else "kerneled"
    if sampler is None or not asked:
        return sampler
    if not hasattr(getattr(sampler, "options", None), "execution"):
        warnings.warn(
            f"A {type(sampler).__name__} does not take {' or '.join(asked)} from the run options. "
            "Set its own options, or run without a sampler.",
            stacklevel=2,
        )
        return sampler
    twin = copy.copy(sampler)
    twin.options = copy.deepcopy(sampler.options)
    for name, value in asked.items():
        setattr(twin.options.execution, name, value)
    return twin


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
    """Refuse a wait between shots that the backend cannot make, and warn of one too short."""
    lowest, highest = getattr(backend, "rep_delay_range", None) or (0.0, math.inf)
    if (given := execution_option("rep_delay", run_options, sampler)) is not None:
        checks.number("rep_delay", given, 0)
        if not lowest * (1 - 1e-9) <= given <= highest * (1 + 1e-9):
            raise ValueError(
                f"rep_delay is {given:g} s, and this backend takes {lowest:g} to {highest:g} s."
            )
    delay = repetition_delay(backend, run_options, sampler)
    t1 = max(coherence_times(backend, qubit)[0] or 0.0 for qubit in qubits)
    passive = execution_option("init_qubits", run_options, sampler) is False
    # An active reset does most of the work; decay alone needs five lifetimes to reach 1 %.
    needed = t1 * (5 if passive else 1)
    if delay is None or delay >= needed:
        return
    if needed <= highest:
        advice = f"Raise it toward {needed * 1e6:.0f} µs, and consider"
    elif delay < highest * (1 - 1e-9):
        advice = f"Raise it to the backend's limit of {highest * 1e6:.0f} µs, and consider"
    else:
        advice = "The backend allows no longer wait, so consider"
    reset = "init_qubits=True and " if passive and needed > highest else ""
    warnings.warn(
        f"rep_delay ({delay * 1e6:.0f} µs) is too short to reset a qubit with T1 = "
        f"{t1 * 1e6:.0f} µs, so α_SP may be below 1 and differ between circuits. {advice} "
        f"{reset}the option measure_preparation.",
        stacklevel=2,
    )


class ResilientData(host.EveryJobData):
    """Experiment data that outlast failed jobs and failed fetches, and show the jobs' progress."""

    def add_jobs(self, jobs: Job | list[Job], timeout: float | None = None) -> None:
        if isinstance(jobs, list) and len(jobs) > 1:
            _PROGRESS[self.experiment_id] = tqdm(
                total=len(jobs), desc="Jobs done", delay=10, leave=False
            )
        super().add_jobs(jobs, timeout)

    def _fetch(self, job: Job, attempt: Callable[[], object]) -> None:
        try:
            _retry(job, attempt)
        finally:
            with tqdm.get_lock():
                if (progress := _PROGRESS.get(self.experiment_id)) is not None:
                    progress.update()
                    if progress.n >= progress.total:
                        _PROGRESS.pop(self.experiment_id).close()


def _retry(job: Job, attempt: Callable[[], object]) -> None:
    """Try to fetch a job until it has been out of reach for all of ``RETRY_WAITS``."""
    waits = iter(RETRY_WAITS)
    while True:
        try:
            attempt()
            return
        except Exception as error:
            with suppress(Exception):
                status = job.status()
                if getattr(status, "name", status) in ("QUEUED", "RUNNING"):
                    waits = iter(RETRY_WAITS)  # hours in a queue may see many short outages
            if (wait := next(waits, None)) is None:
                raise ConnectionError(
                    f"Job {job.job_id()} could not be fetched ({error}). It is not known to have "
                    "failed: call resume() on this run to try again."
                ) from error
            _LOG.warning(
                "Fetching job %s failed (%s); next try in %g s.", job.job_id(), error, wait
            )
            time.sleep(wait)


_PROGRESS: dict[str, tqdm] = {}  # kept outside the data, which must pickle
