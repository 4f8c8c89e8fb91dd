"""Preparation error, apart from readout error."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit.providers import Backend, Options

from qiskit_spam_qns import checks
from qiskit_spam_qns.analysis.preparation import StatePreparationErrorAnalysis
from qiskit_spam_qns.drives.circuits import CircuitPlan, Lane
from qiskit_spam_qns.drives.device import BARRIER, Device, wait
from qiskit_spam_qns.estimation.calibration.preparation import READOUTS
from qiskit_spam_qns.experiments.base import DeviceExperiment

_MAX_WAIT = 0.05  # longer looks like µs or ms


def check_readout_wait(value: object) -> float:
    """Return the option ``readout_wait``, or raise ValueError."""
    return checks.number("readout_wait, in seconds,", value, 0, _MAX_WAIT)


def readout_plans(devices: Sequence[Device], readout_wait: float) -> list[CircuitPlan]:
    """Return the circuits that prepare z+ and z−, and read each qubit three times."""
    reads = [_reads(device, readout_wait) for device in devices]
    return [
        CircuitPlan([((gates, 1), *own) for own in reads], {"prep": prep, "readouts": READOUTS})
        for prep, gates in (("z+", ()), ("z-", (("x",),)))
    ]


def _reads(device: Device, readout_wait: float) -> Lane:
    if pause := wait(device.round(readout_wait)):
        device.require("delay")
    read = (BARRIER, ("measure",))
    return ((read, 1), *[((*pause, *read), 1)] * (READOUTS - 1))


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

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options.

        Experiment Options:
            readout_wait (float): The wait between readouts, in seconds, for the resonator to
                empty. It is rounded to the device's grid.
        """
        options = super()._default_experiment_options()
        options.readout_wait = 0.0
        return options

    def _check_option(self, name: str, value: object) -> object:
        if name == "readout_wait":
            value = check_readout_wait(value)
        return super()._check_option(name, value)

    def _plans(self) -> list[CircuitPlan]:
        return readout_plans(self._devices(), self.experiment_options.readout_wait)
