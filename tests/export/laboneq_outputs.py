"""Compile a folder of programs with LabOne Q, offline, and save the outputs that it simulates.

This runs in LabOne Q's own environment, with the manual's ``load``.
"""

import re
import sys
from pathlib import Path

import numpy as np
from laboneq.contrib.example_helpers.generate_device_setup import generate_device_setup_qubits
from laboneq.dsl import quantum
from laboneq.simple import OutputSimulator, compile_experiment, dsl, pulse_library


class Operations(quantum.QuantumOperations):
    QUBIT_TYPES = quantum.QuantumElement

    @quantum.quantum_operation
    def sx(self, q):
        dsl.play(q.signals["drive"], pulse_library.const(length=32e-9, amplitude=0.45))

    @quantum.quantum_operation
    def x(self, q):
        dsl.play(q.signals["drive"], pulse_library.const(length=32e-9, amplitude=0.9))

    @quantum.quantum_operation
    def rz(self, q, angle):
        dsl.play(q.signals["drive"], None, increment_oscillator_phase=-angle)

    @quantum.quantum_operation
    def measure(self, q, handle):
        pulse = pulse_library.const(uid="readout", length=200e-9, amplitude=0.5)
        dsl.play(q.signals["measure"], pulse)
        dsl.acquire(q.signals["acquire"], handle=handle, kernel=pulse)


def main(folder):
    manual = (Path(__file__).parents[2] / "docs" / "pulses.md").read_text("utf-8")
    scope = {}
    exec(re.search(r"```python\n([^`]*import OpenQASMTranspiler[^`]*)```", manual)[1], scope)
    setup, (qubit,) = generate_device_setup_qubits(
        number_qubits=1,
        pqsc=[{"serial": "DEV10001"}],
        hdawg=[{"serial": "DEV8001", "number_of_channels": 8, "options": "HDAWG8/MF/ME/SKW/PC"}],
        shfqc=[
            {
                "serial": "DEV12001",
                "number_of_channels": 6,
                "readout_multiplex": 6,
                "options": "SHFQC/QC6CH",
            }
        ],
        include_flux_lines=True,
    )
    qpu = quantum.QPU([qubit], quantum_operations=Operations())
    lines = setup.logical_signal_groups[qubit.uid].logical_signals
    for path in sorted(folder.glob("*.qasm")):
        compiled = compile_experiment(setup, scope["load"](path.read_text(), qpu, qubit, 2, 1))
        simulator, outputs = OutputSimulator(compiled), {}
        for line in ("drive", "flux", "measure"):
            try:
                snippet = simulator.get_snippet(lines[line].physical_channel, 0, 400e-6)
            except KeyError:  # a line that the program leaves unused
                continue
            outputs |= {line: snippet.wave, f"{line}_time": snippet.time}
        np.savez(path.with_suffix(".npz"), **outputs)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
