"""A run while its jobs go out: what it tells the user, and what it keeps if it is cut short."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

from qiskit.providers import BackendV2
from qiskit_experiments.framework import ExperimentData, ExperimentService, Job
from tqdm.auto import tqdm

from qiskit_spam_qns.experiments import jobs

_AER_SECONDS = 15  # for a long train on a fake Heron


@dataclass
class Launch:
    """What one call of ``run`` shares with the framework's hooks."""

    service: ExperimentService | None = None
    batches: list[jobs.Batch] = field(default_factory=list)
    data: ExperimentData | None = None
    interrupt: KeyboardInterrupt | None = None

    def store(self, submitted: Sequence[Job]) -> None:
        """Write the run's job IDs so far to its database, if it has one."""
        if self.data is None or self.service is None:
            return
        if not submitted:  # a database that cannot be written stops the run before it costs
            self.data.save(suppress_errors=False)
            return
        self.data.job_ids[:] = [job.job_id() for job in submitted]
        try:
            self.data.save_metadata()
        finally:
            self.data.job_ids.clear()  # the framework lists them when it is given the jobs


def say(message: str) -> None:
    """Print a line where the progress bars are."""
    tqdm.write(message, file=sys.stderr)


def spell_seconds(seconds: float) -> str:
    """Return a length of time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def announce_cost(backend: BackendV2, parts: Sequence[jobs.Batch], seconds: float) -> None:
    """Say what a run is about to spend, unless it is only simulated."""
    if not jobs.is_simulator(backend):
        circuits = sum(len(part.plans) for part in parts)
        say(
            f"{circuits:,} circuits in {len(parts)} job(s) on {backend.name}: about "
            f"{spell_seconds(seconds)} of device time."
        )


def announce_aer(backend: BackendV2 | None, circuits: int) -> None:
    """Say how slow a fake backend is, and what to use in its place."""
    if backend is not None and jobs.is_ibm(backend) and not jobs.is_real_ibm(backend):
        say(
            f"Aer simulates {backend.name} gate by gate, and shows no progress. A circuit takes "
            f"0.2 to {_AER_SECONDS} s, so these {circuits:,} can take "
            f"{spell_seconds(circuits * _AER_SECONDS)}. SimulatedBackend.from_backend(backend) "
            "has the same qubits and gates, and takes seconds."
        )


def announce_interrupt(submitted: Sequence[Job], total: int, *, kept: bool) -> None:
    """Say where the jobs are that went out before Ctrl-C."""
    ids = [job.job_id() for job in submitted]
    where = "They are in the experiment's last_run" if kept else "resume() takes their IDs"
    say(
        f"Interrupted after {len(ids)} of {total} jobs, which are not cancelled: {ids}. {where}. "
        "A job that was being sent may have reached the provider too."
    )
