"""Simulated qubits and gates from the figures that another backend lists."""

from __future__ import annotations

from contextlib import suppress
from statistics import median

from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target

from qiskit_spam_qns.simulation.noise import White
from qiskit_spam_qns.simulation.qubit import SimulatedQubit

_TIMED = ("sx", "x", "rx", "measure")
_GRID = ("granularity", "min_length", "pulse_alignment", "acquire_alignment")


def listed_qubits(backend: BackendV2) -> list[SimulatedQubit]:
    """Return qubits with white noise that gives the listed T1 and T2, and the listed errors."""
    target, qubits = backend.target, []
    times = zip(_coherence(backend, "t1"), _coherence(backend, "t2"), strict=True)
    for index, (t1, listed_t2) in enumerate(times):
        t2 = min(listed_t2, 2 * t1)  # they are measured at different times, and can disagree
        gate = _properties(target, "sx", index)
        error = min(gate.error or 0.0, 0.5)  # a broken gate is listed with an error of 1
        decay = (gate.duration or 0.0) * (1 / t1 + 2 / t2) / 6  # a listed error includes this
        up, down = _readout_errors(backend, index)
        qubits.append(
            SimulatedQubit(
                dephasing=[White((1 / t2 - 1 / (2 * t1)) / 2)],
                relaxation=[White(1 / (2 * t1))],
                alpha_m=1 - up - down,
                delta=down - up,
                gate_error=max(error - decay, 0.0),
                listed_gate_error=error,
            )
        )
    return qubits


def copy_timing(source: Target, target: Target) -> None:
    """Give ``target`` the time grid of ``source``, and each qubit's lengths of gates."""
    for name in _GRID:
        setattr(target, name, getattr(source, name))
    for name in (name for name in _TIMED if name in target):
        for (index,), own in list(target[name].items()):
            if length := _properties(source, name, index).duration:
                timed = InstructionProperties(length, own.error)
                target.update_instruction_properties(name, (index,), timed)


def _properties(target: Target, name: str, qubit: int) -> InstructionProperties:
    return (target[name].get((qubit,)) if name in target else None) or InstructionProperties()


def _coherence(backend: BackendV2, name: str) -> list[float]:
    """Return each qubit's ``"t1"`` or ``"t2"``; one that lists none gets the median."""
    times = [getattr(qubit, name, None) for qubit in backend.target.qubit_properties or []]
    if not (known := [time for time in times if time]):
        raise ValueError(
            f"{backend.name} lists no {name.upper()}. Describe the qubit yourself, as in "
            "SimulatedBackend(SimulatedQubit.typical())."
        )
    return [time or median(known) for time in times]


def _readout_errors(backend: BackendV2, qubit: int) -> tuple[float, float]:
    """Return P(1|0) and P(0|1)."""
    up = down = _properties(backend.target, "measure", qubit).error or 0.0
    with suppress(Exception):  # only IBM lists the two apart
        listed = backend.properties().qubit_property(qubit)
        up, down = listed["prob_meas1_prep0"][0], listed["prob_meas0_prep1"][0]
    return (up, down) if up + down < 1 else (0.5, 0.5)
