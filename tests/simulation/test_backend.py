import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_experiments.library import T1
from qiskit_ibm_runtime import SamplerV2

from qiskit_spam_qns import SimulatedBackend, SimulatedQubit, White


def coin():
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.measure(0, 0)
    return circuit


def tosses(backend, route, seed=None):
    if route == "direct":
        counts = backend.run([coin()] * 30, shots=1000, seed_simulator=seed).result().get_counts()
    else:
        sampler = SamplerV2(backend, options={"simulator": {"seed_simulator": seed}})
        counts = [
            pub.data.c.get_counts() for pub in sampler.run([coin()] * 30, shots=1000).result()
        ]
    return [count["0"] for count in counts]


@pytest.mark.parametrize("route", ["direct", "sampler"])
def test_seeds_reproduce_runs_with_independent_shot_noise(route):
    first, second = (SimulatedBackend(SimulatedQubit(), seed=5) for _ in range(2))
    counts = tosses(first, route)
    assert counts == tosses(second, route)
    assert counts != tosses(first, route)
    assert 0.6 < np.std(counts, ddof=1) / np.sqrt(250) < 1.4  # three standard errors
    assert (
        tosses(first, route, seed=7) == tosses(first, route, seed=7) != tosses(first, route, seed=8)
    )
    assert len(set(tosses(first, route, seed=7))) > 15


def test_stock_t1_really_runs_on_it():
    qubits = [SimulatedQubit(), SimulatedQubit(relaxation=[White(10_000)], alpha_m=0.9)]
    experiment = T1([1], np.linspace(1e-6, 200e-6, 15))
    experiment.analysis.set_options(plot=False)
    data = experiment.run(SimulatedBackend(qubits, seed=1), shots=4000)
    t1 = data.analysis_results("T1", dataframe=True).iloc[0].value
    assert abs(t1.n - 50e-6) < 3 * t1.s < 5e-6


def test_each_qubit_has_its_own_spam_errors():
    spam = [(0.9, 0.8, 0.1), (1.0, 0.95, -0.04)] * 35  # more bits than a machine word
    qubits = [SimulatedQubit(alpha_sp=p, alpha_m=m, delta=d) for p, m, d in spam]
    circuit = QuantumCircuit(70, 70)
    circuit.x(range(68, 70))
    circuit.measure(range(70), range(70))
    result = SimulatedBackend(qubits, seed=1).run(circuit, shots=20_000, memory=True).result()
    means = 1 - 2 * np.array([list(map(int, shot[::-1])) for shot in result.get_memory()]).mean(
        axis=0
    )
    assert means[[0, 1, 68, 69]] == pytest.approx(
        [0.82, 0.91, -0.62, -0.99], abs=4 / np.sqrt(20_000)
    )


def test_a_barrier_makes_the_early_qubit_wait():
    circuit = QuantumCircuit(2, 1)
    circuit.x(0)
    circuit.delay(100, 1, "us")
    circuit.barrier()
    circuit.measure(0, 0)
    backend = SimulatedBackend([SimulatedQubit(relaxation=[White(5000)])] * 2, seed=1)
    ones = backend.run(circuit, shots=10_000).result().get_counts()["1"]
    assert ones == pytest.approx(10_000 / np.e, abs=4 * 48)


def test_metadata_has_no_effect():
    labelled = coin()
    labelled.metadata = {"drive": "x", "frequency": 1e6, "time": 1e-3, "prep": "z-"}
    plain, other = (
        SimulatedBackend(SimulatedQubit(), seed=1).run(c).result() for c in (coin(), labelled)
    )
    assert plain.get_counts() == other.get_counts()


def test_refuses_a_gate_outside_its_set():
    circuit = QuantumCircuit(1)
    circuit.rx(0.1, 0)
    with pytest.raises(ValueError, match="no 'rx'"):
        SimulatedBackend(SimulatedQubit(), gates="sx").run(circuit)
