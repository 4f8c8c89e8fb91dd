"""Preparation error, apart from readout error."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit.providers import Backend

from qiskit_spam_qns.analysis.preparation import StatePreparationErrorAnalysis
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.drives.device import BARRIER
from qiskit_spam_qns.estimation.calibration.preparation import READOUTS
from qiskit_spam_qns.experiments.base import DeviceExperiment


def readout_plans(qubits: int) -> list[CircuitPlan]:
    """Return the circuits that prepare z+ and z−, and read each qubit three times."""
    reads = (((BARRIER, ("measure",)), 1),) * READOUTS
    return [
        CircuitPlan([((gates, 1), *reads)] * qubits, {"prep": prep, "readouts": READOUTS})
        for prep, gates in (("z+", ()), ("z-", (("x",),)))
    ]


class StatePreparationError(DeviceExperiment):
    """Measure α_SP, α_M and δ by reading a qubit three times, without a reset.

    A readout error does not repeat, and a preparation error does. The idea is that of Khan,
    Norris and Viola, arXiv:2509.19448.

    Args:
        physical_qubits: One qubit, as a list.
        backend: Where to run. It must measure in the middle of a circuit.
    """

    def __init__(self, physical_qubits: Sequence[int], backend: Backend | None = None) -> None:
        super().__init__(physical_qubits, StatePreparationErrorAnalysis(), backend)

    def _plans(self) -> list[CircuitPlan]:
        return readout_plans(1)
