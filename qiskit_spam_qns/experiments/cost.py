"""What circuits cost in device time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.drives.device import Device, listed
from qiskit_spam_qns.experiments.jobs import Batch, execution_option, repetition_delay


def shot_seconds(plan: CircuitPlan, devices: Sequence[Device], rest: float = 0.0) -> float:
    """Return the length of one shot: that of its slowest qubit, and the ``rest`` after it."""
    lanes = set(zip(plan.lanes, devices, strict=True))
    return rest + max(device.length(lane) for lane, device in lanes)


def rest_seconds(
    backend: BackendV2 | None,
    qubits: Sequence[int],
    run_options: Mapping[str, object],
    sampler: BaseSamplerV2 | None = None,
) -> float:
    """Return the time between shots: the wait, and the reset, as far as the backend lists them."""
    resets = execution_option("init_qubits", run_options, sampler) is not False
    reset = max(listed(backend, "reset", qubit, "duration") for qubit in qubits) if resets else 0.0
    return reset + (repetition_delay(backend, run_options, sampler) or 0.0)


def total_seconds(batches: Iterable[Batch], devices: Sequence[Device], rest: float) -> float:
    """Return the device time of some batches."""
    return sum(
        batch.shots * shot_seconds(plan, devices, rest) for batch in batches for plan in batch.plans
    )
