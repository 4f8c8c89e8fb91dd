import numpy as np
from qiskit import QuantumCircuit

from qiskit_spam_qns import SimulatedBackend, SimulatedQubit
from qiskit_spam_qns.simulation.program import read_circuit


def test_a_long_period_with_repeats_inside_is_one_block():
    circuit = QuantumCircuit(1, 1)
    for _ in range(2):
        for _ in range(100):
            circuit.sx(0)
            for _ in range(7):
                circuit.rz(np.pi, 0)
                circuit.sx(0)
                circuit.rz(-np.pi, 0)
                circuit.sx(0)
            circuit.barrier()
            circuit.delay(6, 0)
        circuit.x(0)
    circuit.measure(0, 0)
    qubit = SimulatedQubit(gate_error=1e-4)
    program = read_circuit(circuit, [qubit], SimulatedBackend(qubit).target)[0][0]
    assert sum(len(block) * repeats for block, repeats in program) == 2 * (100 * 45 + 2) + 2
    assert sum(len(block) for block, _ in program) < 200
