from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qutip_reference import play
from systems import exact_table, sweep

from qiskit_spam_qns import (
    GaussianNoise,
    Lorentzian,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    White,
)
from qiskit_spam_qns.simulation.program import read_circuit

PLAIN = SimulatedQubit(
    dephasing=[White(1500)],
    relaxation=[White(6000)],
    excitation=[White(700)],
    detuning=11e3,
    alpha_sp=0.9,
)
FAULTS = {
    "gate_error": 2e-3,
    "over_rotation": 0.013,
    "phase_error": -0.02,
    "leakage": 4e-3,
    "heating": 300,
    "parity_split": 17e3,
}


def outcomes(qubit, circuit):
    backend = SimulatedBackend(qubit)
    return backend._engine(0).outcomes([read_circuit(circuit, [qubit], backend.target)[0][0]])[0]


def medley():
    """Every gate, angles of both signs, and two readouts."""
    circuit = QuantumCircuit(1, 2)
    for bit in range(2):
        for _ in range(9):
            circuit.sx(0)
            circuit.rz(0.4, 0)
            circuit.rx(-0.7, 0)
            circuit.delay(0.9e-6, 0, "s")
            circuit.x(0)
            circuit.rx(2.1, 0)
        circuit.measure(0, bit)
    return circuit


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_agrees_with_qutip(fault):
    qubit = replace(PLAIN, **{fault: FAULTS[fault]})
    found = outcomes(qubit, medley())
    assert found == pytest.approx(play(qubit, medley()), abs=1e-9)
    assert np.abs(found - outcomes(PLAIN, medley())).max() > 1e-3


@pytest.mark.parametrize("law", ["fixed", "quadratic"])
def test_all_faults_together_agree_with_qutip(law):
    qubit = replace(PLAIN, **FAULTS, error_law=law, detuning_spread=4e3)
    # The simulator's grid of detunings ends at 5σ, beyond which lies 6e-7.
    assert outcomes(qubit, medley()) == pytest.approx(play(qubit, medley()), abs=1e-6)


def test_faults_act_alike_under_noise_with_memory():
    white = replace(PLAIN, **FAULTS)
    wide = replace(
        white, dephasing=[Lorentzian(1500, 0, 1e11)], relaxation=[Lorentzian(6000, 0, 1e11)]
    )
    # The gates' Rabi frequencies are 1e-4 of the width.
    assert outcomes(wide, medley()) == pytest.approx(play(white, medley()), abs=1e-4)


def test_a_continuous_drive_heats():
    heated = sweep(SimulatedQubit(heating=900), [-3e6], [20e-6, 70e-6], RobustSingleAxisQNS)
    table = exact_table(heated).query("prep == 'x+'").sort_values("time")
    early, late = 2 * table.probability - 1
    assert np.log(early / late) / np.ptp(table.time) == pytest.approx(900 * 3**2, rel=1e-3)


def test_the_target_lists_a_stale_error():
    qubits = [SimulatedQubit(gate_error=1e-4, listed_gate_error=e) for e in (None, 6e-5, 0)]
    target = SimulatedBackend(qubits).target
    assert [target["sx"][(index,)].error for index in range(3)] == [1e-4, 6e-5, 0]


@pytest.mark.parametrize(
    "name, value",
    [
        ("over_rotation", 2),
        ("phase_error", np.nan),
        ("leakage", -1e-4),
        ("error_law", "linear"),
        ("heating", -1),
        ("parity_split", -1),
        ("listed_gate_error", 0.7),
    ],
)
def test_refuses_a_bad_fault(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        SimulatedQubit(**{name: value})


def test_refuses_a_quadratic_error_beyond_certainty():
    with pytest.raises(ValueError, match="quadratic law"):
        outcomes(SimulatedQubit(leakage=0.3, error_law="quadratic"), medley())


@pytest.mark.parametrize("name", ["phase_error", "leakage", "heating", "parity_split"])
def test_trajectories_refuse_a_fault_that_they_would_ignore(name):
    with pytest.raises(ValueError, match=f"cannot be combined with {name}"):
        SimulatedQubit(trajectories=GaussianNoise(np.ones_like, 1e6), **{name: 0.01})
