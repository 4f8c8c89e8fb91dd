"""What the provider's backends need, and have no option for. Only one instance is changed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit

if TYPE_CHECKING:
    from qiskit_qm_provider import QMBackend


def adapt(backend: QMBackend, checks: Mapping[tuple[str, int], Callable[..., None]]) -> None:
    """Make a backend align real elements, reset frames, and check drives before it compiles.

    ``checks`` take a drive's parameters, and are listed by its name and qubit.
    """
    from qm import qua

    original = type(backend)

    def qubit_mapping(self: QMBackend) -> dict[int, tuple[str, ...]]:
        # The plain QMBackend gives QuAM's keys, such as "xy", which no config holds.
        mapping = {}
        for index, names in original.qubit_mapping.fget(self).items():
            channels = self.qubits[index].channels
            mapping[index] = tuple(channels[n].name if n in channels else n for n in names)
        return mapping

    def quantum_circuit_to_qua(
        self: QMBackend, qc: QuantumCircuit, *args: object, **kwargs: object
    ) -> object:
        last = {}
        for item in qc.data:
            for index in (qc.find_bit(qubit).index for qubit in item.qubits):
                # The compiler would bury a macro's message under one of its own.
                if check := checks.get((item.name, index)):
                    check(*item.params)
                if item.name != "barrier":
                    last[index] = item.name
        compiled = original.quantum_circuit_to_qua(self, qc, *args, **kwargs)
        # Frame rotations pile up rounding errors from shot to shot. A qubit that was just measured
        # or reset has no phase to lose, so this is safe in the lab's other circuits too.
        for index, name in last.items():
            if name in ("measure", "reset"):
                qua.reset_frame(self.qubits[index].xy.name)
        return compiled

    overrides = {
        "qubit_mapping": property(qubit_mapping),
        "quantum_circuit_to_qua": quantum_circuit_to_qua,
    }
    backend.__class__ = type(original.__name__, (original,), overrides)


def forget_open_machine(backend: QMBackend) -> None:
    """Make the next run open the machine anew, as an open one lacks the new pulses."""
    # The public close_all_qms() would at once end the jobs of everyone on the controller.
    if backend._qm is not None:
        backend._qm = None
        warnings.warn(
            "The backend's machine was opened before add_qm_drives, so the next run opens it "
            "again with the new pulses. That closes the old one: let its jobs finish first.",
            stacklevel=3,
        )
