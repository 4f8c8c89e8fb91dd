"""Circuits built straight in a device's instructions, without the transpiler."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Instruction, Measure
from qiskit.circuit.library import RXGate, RZGate, SXGate, XGate

from qiskit_spam_qns import host
from qiskit_spam_qns.drives.device import Block, Device, Operation, wait
from qiskit_spam_qns.instructions import drive_instruction

_STANDARD = {"sx": SXGate, "x": XGate, "rx": RXGate, "rz": RZGate, "measure": Measure}
# IBM's count of control instructions; an initialisation adds 50.
_CONTROL_COST = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10}

Lane = tuple[Block, ...]
"""All that one qubit does in a circuit, up to its last readout."""


@dataclass(frozen=True)
class CircuitPlan:
    """A circuit in a few numbers, so that it can be sized and checked before it is built."""

    lanes: Sequence[Lane]
    metadata: dict[str, Any]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each qubit's or pair's row of the counts table, without its counts."""
        return self.metadata.get("qubits") or self.metadata.get("pairs") or [self.metadata]

    @cached_property
    def size(self) -> int:
        """The number of instructions."""
        return sum(len(ops) * repeats for lane in self.lanes for ops, repeats in lane)

    @cached_property
    def control_cost(self) -> int:
        """The control instructions of the busiest qubit."""
        return 50 + max(
            sum(repeats * _CONTROL_COST.get(op[0], 2) for ops, repeats in lane for op in ops)
            for lane in set(self.lanes)
        )

    def build(self, devices: Sequence[Device], wires: Sequence[int], width: int) -> QuantumCircuit:
        """Return the circuit, with each lane on its wire. Readouts fill the bits lane by lane."""
        readouts = sum(n * ops.count(("measure",)) for lane in self.lanes for ops, n in lane)
        circuit = QuantumCircuit(width, readouts, metadata=dict(self.metadata))
        clbits = iter(circuit.clbits)
        pads = _pads(self.lanes, devices)
        for lane, device, wire, pad in zip(self.lanes, devices, wires, pads, strict=True):
            qubit = (circuit.qubits[wire],)
            for operations, repeats in ((wait(pad), 1), *lane):
                block = [
                    CircuitInstruction(
                        _instruction(op, device),
                        qubit,
                        (next(clbits),) if op[0] == "measure" else (),
                    )
                    for op in operations
                ]
                host.append_unchecked(circuit, block * repeats)
        return circuit


@dataclass(frozen=True)
class Blueprint:
    """An experiment's circuits before they are built, and the qubits that they are built on."""

    plans: Sequence[CircuitPlan]
    shots: Sequence[int]  # of each plan
    devices: Sequence[Device]
    wires: Sequence[int]
    width: int

    def build(self, plan: CircuitPlan) -> QuantumCircuit:
        """Return one of the circuits."""
        return plan.build(self.devices, self.wires, self.width)


def _pads(lanes: Sequence[Lane], devices: Sequence[Device]) -> list[float]:
    """Return the delays before each preparation that make all first readouts start together."""
    if len(lanes) == 1:
        return [0.0]
    lengths = []
    for lane, device in zip(lanes, devices, strict=True):
        first = next(i for i, (operations, _) in enumerate(lane) if ("measure",) in operations)
        lengths.append(device.length(lane[:first]))
    longest, shortest = max(lengths), devices[0].shortest
    if any(1e-13 < longest - length < shortest - 1e-13 for length in lengths):
        longest += shortest
    return [longest - length if longest - length > 1e-13 else 0.0 for length in lengths]


def _instruction(operation: Operation, device: Device) -> Instruction:
    name, *values = operation
    if name == "delay":
        return Delay(round(values[0] / device.dt), "dt") if device.dt else Delay(values[0], "s")
    if name == "barrier":
        return Barrier(1)
    return _STANDARD[name](*values) if name in _STANDARD else drive_instruction(name, *values)
