"""A circuit as an OpenQASM 3 program, in the part of OpenPulse that each reader takes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.instructions import ramp_envelope

if TYPE_CHECKING:
    from openpulse.ast import Expression
    from oqpy import FrameVar
    from oqpy.base import OQPyExpression


class OpenPulse:
    """Writes one program, as the specification has it. A subclass changes what a reader refuses."""

    def __init__(self, include: str, flux: AmplitudeMap | None, dt: float) -> None:
        self.oqpy = checks.extra("oqpy", "openpulse")
        self.program = self.oqpy.Program()
        self.include, self.flux, self.dt = include, flux, dt
        self._defined: dict[tuple[str, int, tuple[float, ...]], str] = {}

    def write(self, circuit: QuantumCircuit) -> str:
        """Return the program's text."""
        self._begin()
        bits = self.oqpy.BitVar[circuit.num_clbits](name="c")
        for item in circuit.data:
            index = circuit.find_bit(item.qubits[0]).index
            qubit = self.oqpy.PhysicalQubits[index]
            if item.name == "barrier":
                self.program.barrier([qubit])
            elif item.name == "measure":
                self.program.measure(qubit, bits[circuit.find_bit(item.clbits[0]).index])
            elif item.name == "delay":
                unit = self.dt if item.operation.unit == "dt" else 1
                self.program.delay(item.params[0] * unit, [qubit])
            elif item.name in ("x_pulse", "z_drive"):
                key = (item.name, index, tuple(item.params))
                if key not in self._defined:
                    self._defined[key] = self._define(*key)
                self.program.gate(qubit, self._defined[key])
            else:
                self.program.gate(qubit, item.name, *item.params)
        return self._text() + "\n"

    def _define(self, kind: str, index: int, values: tuple[float, ...]) -> str:
        """Add a drive's ``defcal``, and return its name."""
        name = f"{kind}_{len(self._defined)}"
        *strength, duration, ramp = values
        frames = [self._frame(f"q{index}_drive")]
        if self.flux and kind == "z_drive":
            frames.append(self._frame(f"q{index}_flux"))
            amplitude = self.flux.amplitude(strength[0])
        else:  # the phase is 0 or π, and not every reader has shift_phase
            amplitude = strength[0] * round(math.cos(strength[1]))
        waveforms = self._waveforms(name, amplitude, duration - 2 * ramp, ramp)
        with self.oqpy.defcal(self.program, self.oqpy.PhysicalQubits[index], name):
            # A defcal aligns only the frames that it uses, so gates would overlap a flux pulse.
            if len(frames) > 1:
                self.program.barrier(frames)
            for waveform in waveforms:
                self.program.play(frames[-1], waveform)
            if len(frames) > 1:
                self.program.barrier(frames)
        return name

    def _begin(self) -> None:
        self.program.include(self.include)

    def _frame(self, name: str) -> FrameVar:
        return self.oqpy.FrameVar(name=name, needs_declaration=False)

    def _waveforms(
        self, name: str, amplitude: float, flat: float, ramp: float
    ) -> list[OQPyExpression]:
        top = self._extern("constant", amplitude, flat)
        if not (rise := self._rise(amplitude, ramp)):
            return [top]
        return [
            self.oqpy.WaveformVar(rise, name=f"{name}_rise"),
            top,
            self.oqpy.WaveformVar(rise[::-1], name=f"{name}_fall"),
        ]

    def _rise(self, amplitude: float, ramp: float) -> list[float]:
        return (amplitude * ramp_envelope(round(ramp / self.dt))).tolist()

    def _extern(self, shape: str, amplitude: float | Expression, length: float) -> OQPyExpression:
        arguments = [("amplitude", self.oqpy.complex128), ("length", self.oqpy.duration)]
        return self.oqpy.declare_waveform_generator(shape, arguments)(amplitude, length)

    def _text(self) -> str:
        return self.program.to_qasm(encal_declarations=True)


class Pyqasm(OpenPulse):
    """pyqasm has ``constant`` built in, wants its amplitude complex, and has no sample arrays."""

    def _waveforms(
        self, name: str, amplitude: float, flat: float, ramp: float
    ) -> list[OQPyExpression]:
        from openpulse import ast

        def constant(height: float, length: float) -> OQPyExpression:
            plus = ast.BinaryOperator["+"]  # oqpy would leave out an imaginary part of zero
            value = ast.BinaryExpression(plus, ast.FloatLiteral(height), ast.ImaginaryLiteral(0.0))
            return self._extern("constant", value, length)

        rise = [constant(sample, self.dt) for sample in self._rise(amplitude, ramp)]
        return [*rise, constant(amplitude, flat), *rise[::-1]]

    def _text(self) -> str:
        return self.program.to_qasm(encal_declarations=True, include_externs=False)


class LabOneQ(OpenPulse):
    """LabOne Q reads no file of the lab's, has no sample arrays, and plays only named waveforms."""

    def _begin(self) -> None:
        self.program.include("stdgates.inc")

    def _frame(self, name: str) -> FrameVar:
        # The importer takes the frequency from the qubit's calibration, and not from the frame.
        return self.oqpy.FrameVar(self.oqpy.PortVar(f"{name}_port"), 0.0, 0.0, name=name)

    def _waveforms(
        self, name: str, amplitude: float, flat: float, ramp: float
    ) -> list[OQPyExpression]:
        parts = {"sin2_rise": ramp, "constant": flat, "sin2_fall": ramp}
        return [
            self.oqpy.WaveformVar(self._extern(shape, amplitude, length), name=f"{name}_{shape}")
            for shape, length in parts.items()
            if length
        ]


DIALECTS = {"openpulse": OpenPulse, "pyqasm": Pyqasm, "laboneq": LabOneQ}
