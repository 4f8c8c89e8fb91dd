"""From a circuit to what each qubit undergoes, in time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_spam_qns.instructions import ramp_envelope
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.simulation.steps import (
    READOUT,
    SAME_TIME,
    JointProgram,
    Program,
    Step,
    compress,
    join,
)

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_RAMP_SLICES = 8


Plan = dict[int, tuple[Program, list[int]]]
"""For each measured qubit, its program and the bits that its readouts go to."""


class PairPlan(NamedTuple):
    """A pair's program, and for each of its readouts the side that is read and the bit."""

    program: JointProgram
    sides: tuple[int, ...]
    clbits: tuple[int, ...]


class Schedule(NamedTuple):
    """A circuit's plan, its length in seconds, and its number of classical bits.

    Qubits that are coupled are in ``pairs``, and not in ``plan``.
    """

    plan: Plan
    duration: float
    width: int
    pairs: dict[tuple[int, int], PairPlan]


def read_circuit(circuit: QuantumCircuit, qubits: Sequence[SimulatedQubit], target: Target) -> Plan:
    """Return what each measured qubit undergoes."""
    return schedule_circuit(circuit, qubits, target).plan


def schedule_circuit(
    circuit: QuantumCircuit,
    qubits: Sequence[SimulatedQubit],
    target: Target,
    pairs: Sequence[tuple[int, int]] = (),
) -> Schedule:
    """Lay a circuit out in time.

    Instructions start as soon as they can, and a barrier makes early qubits wait.
    """
    if circuit.num_qubits > len(qubits):
        raise ValueError(f"The circuit has {circuit.num_qubits} qubits, the backend {len(qubits)}.")
    if circuit.num_parameters:
        raise ValueError(f"Circuit {circuit.name!r} has unbound parameters.")
    position = {bit: index for index, bit in enumerate(circuit.qubits)}
    steps: dict[int, list[Step]] = defaultdict(list)
    clbits: dict[int, list[int]] = defaultdict(list)
    clock: dict[int, float] = defaultdict(float)
    known: dict[tuple, tuple[list[Step], float]] = {}
    playable = set(target)
    for item in circuit.data:
        name = item.name
        if name == "barrier":
            if len(item.qubits) > 1:
                waiting = [position[bit] for bit in item.qubits]
                latest = max(clock[index] for index in waiting)
                for index in waiting:
                    if latest - clock[index] > SAME_TIME:
                        steps[index].append(Step("evolve", duration=latest - clock[index]))
                    clock[index] = latest
            continue
        if name not in playable:
            raise ValueError(
                f"This simulator has no {name!r}; it plays {', '.join(sorted(target))}."
            )
        index = position[item.qubits[0]]
        values = item.params
        if name == "delay":
            unit = item.operation.unit
            if unit == "dt" and target.dt is None:
                raise ValueError("A delay is given in dt, but this backend has no dt.")
            values = [values[0] * (target.dt if unit == "dt" else _SECONDS[unit])]
        elif name == "measure":
            clbits[index].append(circuit.find_bit(item.clbits[0]).index)
        key = (name, index, *values)
        if key not in known:
            played = _steps(name, values, qubits[index], target[name][(index,)].duration)
            known[key] = played, sum(step.duration for step in played)
        played, duration = known[key]
        steps[index] += played
        clock[index] += duration
    joint = {}
    for pair in pairs:
        bits = [iter(clbits.pop(index, [])) for index in pair]
        program, sides = join(steps[pair[0]], steps[pair[1]])
        if sides:
            joint[pair] = PairPlan(program, tuple(sides), tuple(next(bits[side]) for side in sides))
    plan = {index: (compress(steps[index], [READOUT]), bits) for index, bits in clbits.items()}
    return Schedule(plan, max(clock.values(), default=0.0), circuit.num_clbits, joint)


def _steps(name: str, values: list, qubit: SimulatedQubit, length: float) -> list[Step]:
    values = [float(value) for value in values]
    if name == "rz":
        return [Step("frame", z=values[0])]
    if name == "delay":
        return [Step("evolve", duration=values[0])]
    if name == "measure":
        return [READOUT, Step("evolve", duration=length)]
    if name in ("sx", "x", "rx"):
        angle = values[0] if values else math.pi / 2 if name == "sx" else math.pi
        return _gate(angle, qubit, length)

    *strength, duration, ramp = values
    if not 0 <= 2 * ramp <= duration:
        raise ValueError(f"{name} of {duration:g} s cannot hold two ramps of {ramp:g} s.")

    def held(envelope: float, time: float) -> Step:
        value = strength[0] * envelope
        if name == "z_drive":
            return Step("evolve", z=-2 * math.pi * value, duration=time)
        value = qubit._amplify(value) if name == "x_pulse" else value
        return Step("evolve", x=2 * math.pi * value, duration=time)

    envelope = ramp_envelope(_RAMP_SLICES).tolist()
    rise = [held(level, ramp / _RAMP_SLICES) for level in envelope] if ramp else []
    pulse = [*rise, held(1.0, duration - 2 * ramp), *rise[::-1]]
    if name == "x_pulse" and strength[1]:
        return [Step("frame", z=-strength[1]), *pulse, Step("frame", z=strength[1])]
    return pulse


def _gate(angle: float, qubit: SimulatedQubit, length: float) -> list[Step]:
    scale = (angle / (math.pi / 2)) ** 2 if qubit.error_law == "quadratic" else 1
    error, leakage = scale * qubit.gate_error, scale * qubit.leakage
    if error > 0.5 or leakage > 1:
        raise ValueError(
            f"By the quadratic law, a gate of {angle:g} rad has the error {error:g} and the "
            f"leakage {leakage:g}; they can be at most 0.5 and 1."
        )
    steps = [Step("evolve", x=angle * (1 + qubit.over_rotation) / length, duration=length)]
    if error:
        steps.append(Step("depolarise", x=error))
    if leakage or qubit.phase_error:
        steps.append(Step("fault", x=leakage, z=scale * qubit.phase_error))
    return steps
