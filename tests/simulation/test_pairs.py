import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qutip_pair_reference import PAIR, QUBITS, play
from scipy.stats import chisquare

from qiskit_spam_qns import Lorentzian, PowerLaw, SimulatedBackend, SimulatedQubit, White
from qiskit_spam_qns.instructions import drive_instruction
from qiskit_spam_qns.simulation.pair import SimulatedPair

GATE = 32e-9
SX = 1 / (4 * GATE)
STEADY = {"detuning_spread": 0, "t1_jumps": 0, "reset_memory": 0, "readout_drift": 0}


def exact(backend, circuit):
    """Return the chances of a pair's reports, the first readout highest."""
    return backend.rehearse(circuit)._pairs[0][0][0]


def locking(drive, before=(np.pi / 2, -np.pi / 2), after=(0.3, 1.1)):
    """Return a circuit, and its segments for QuTiP. ``drive`` adds to both."""
    circuit, segments = QuantumCircuit(2, 2), [(0, 0, 200e-9), (SX, SX, GATE), before]
    circuit.delay(200, unit="ns")
    for qubit in (0, 1):
        circuit.sx(qubit)
        circuit.rz(before[qubit], qubit)
        circuit.barrier(qubit)
    segments += drive(circuit)
    for qubit in (0, 1):
        circuit.rz(after[qubit], qubit)
        circuit.sx(qubit)
    circuit.measure([0, 1], [0, 1])
    return circuit, [*segments, after, (SX, SX, GATE)]


def pulses(circuit):
    for qubit in (0, 1):
        circuit.append(drive_instruction("x_drive", 2e6, 20e-6, 0.0), [qubit])
    return [(2e6, 2e6, 20e-6)]


def trains(periods, driven=(0, 1), lag=0):
    def drive(circuit):
        circuit.delay(lag, 1, "ns")
        for qubit in (0, 1):
            for _ in range(periods if qubit in driven else 0):
                circuit.sx(qubit)
                circuit.delay(96, qubit, "ns")
            if qubit not in driven:
                circuit.delay(128 * periods, qubit, "ns")
        circuit.delay(lag, 0, "ns")
        a, b = (SX * (qubit in driven) for qubit in (0, 1))
        late = lag * 1e-9
        period = [(a, 0, late), (a, b, GATE - late), (0, b, late), (0, 0, 96e-9 - late)]
        return [segment for segment in [*period * periods, (0, 0, late)] if segment[2]]

    return drive


@pytest.mark.parametrize(
    "drive",
    [pulses, trains(120), trains(60, driven=[1]), trains(60, lag=12)],
    ids=["pulses", "sx", "a idle", "b late"],
)
def test_a_pair_agrees_with_qutip(drive):
    backend = SimulatedBackend(QUBITS, pairs=[PAIR])
    circuit, segments = locking(drive, before=(np.pi / 2, np.pi / 2))
    reference = play(segments)
    # The first tier is good to rate / (π width): 0.3 % of a decay, here of under a half.
    assert exact(backend, circuit) == pytest.approx(reference, abs=1e-3)


@pytest.mark.parametrize("frequency", [2e6, -2e6])
def test_the_stated_cross_spectrum_is_the_one_that_is_played(frequency):
    # Early in a lock of x−x−, (⟨ZZ + YY⟩ + i ⟨ZY − YZ⟩) / 4 grows at the rate S_ab(f).
    line = Lorentzian(10.0, -2e6, 3e6, 0.4)
    pair = SimulatedPair((0, 1), shared=[(line, 1, 0.5 + 0.6j), (PowerLaw(2, 1e6, 1e7), 1, -1)])
    backend, time = SimulatedBackend([SimulatedQubit()] * 2, pairs=[pair]), 50e-6

    def correlation(bases):
        circuit = QuantumCircuit(2, 2)
        for qubit, basis in enumerate(bases):
            circuit.sx(qubit)
            circuit.rz(-np.pi / 2, qubit)
            circuit.append(drive_instruction("x_drive", frequency, time, 0.0), [qubit])
            circuit.rx(np.pi / 2 if basis == "y" else 0, qubit)
        circuit.measure([0, 1], [0, 1])
        return exact(backend, circuit) @ [1, -1, -1, 1]

    zz, yy, zy, yz = map(correlation, ["zz", "yy", "zy", "yz"])
    measured = (zz + yy + 1j * (zy - yz)) / (4 * time)
    # The gates and the bath's memory are each 0.2 % of the time.
    stated = backend.true_pair_spectra((0, 1), frequency).cross.iloc[0]
    assert measured == pytest.approx(stated, rel=0.02)


def test_true_spectra_follow_the_order_asked_for():
    qubits = [SimulatedQubit(), SimulatedQubit(dephasing=[White(7)], relaxation=[White(9)])]
    pair = SimulatedPair((2, 1), shared=[(Lorentzian(100, 1e6, 1, mirror=0.5), 1, 2j)])
    backend = SimulatedBackend([*qubits, SimulatedQubit()], pairs=[pair])
    spectra = backend.true_pair_spectra((2, 1), [1e6, -1e6])
    assert spectra.to_numpy() == pytest.approx(np.array([[100, 407, -200j], [50, 207, 100j]]))
    assert backend.true_pair_spectra((1, 2), 1e6).loc[1e6].tolist() == pytest.approx(
        [407, 100, 200j]
    )
    assert not backend.true_pair_spectra((0, 1), 1e6).cross.any()
    assert backend.mean_qubit(1).true_spectra(1e6).dephasing.tolist() == pytest.approx([407])


def test_without_coupling_each_qubit_keeps_all_its_faults():
    a = SimulatedQubit.typical(**STEADY, leakage=0.01, heating=300, phase_error=0.02)
    b = SimulatedQubit.typical(
        **STEADY, relaxation=[Lorentzian(4000, 0.3e6, 1e6)], gate_error=2e-3, delta=-0.03, leakage=0
    )
    circuit, _ = locking(trains(50, lag=12))
    circuit.append(drive_instruction("z_drive", 0.3e6, 4e-6, 0.4e-6), [1])
    for _ in range(40):
        circuit.rz(0.7, 1)
        circuit.rx(0.4, 1)
    circuit.measure(1, 1)
    alone = SimulatedBackend([a, b]).rehearse(circuit)._chances
    ideal = [replace(qubit, alpha_m=1, delta=0) for qubit in (a, b)]
    joint = exact(SimulatedBackend(ideal, pairs=[SimulatedPair((0, 1))]), circuit)
    assert joint == pytest.approx(np.kron(alone[0][0], alone[1][0]), abs=1e-9)


@pytest.mark.parametrize(("neighbour", "detuning", "line"), [(0, 0, 0), (1, 0, 1), (0, -0.5, -0.5)])
def test_zz_raises_a_qubit_whose_neighbour_is_excited(neighbour, detuning, line):
    circuit = QuantumCircuit(2, 1)
    circuit.rx(np.pi * neighbour, 1)
    circuit.barrier()
    circuit.sx(0)
    circuit.delay(10, 0, "us")
    circuit.rz(np.pi / 2, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    pair = SimulatedPair((0, 1), zz=2e4)
    qubits = [SimulatedQubit(detuning=2e4 * detuning), SimulatedQubit()]
    alone = SimulatedBackend([SimulatedQubit(detuning=2e4 * line), qubits[1]]).rehearse(circuit)
    paired = exact(SimulatedBackend(qubits, pairs=[pair]), circuit)
    assert paired == pytest.approx(alone._chances[0][0], abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"driven": [0]}, {"lag": 12}])
def test_a_joint_train_is_one_block(options):
    backend = SimulatedBackend([SimulatedQubit.typical(**STEADY)] * 2, pairs=[PAIR])
    program = backend._schedule(locking(trains(3000, **options))[0])[0].pairs[0, 1].program
    assert sum(len(block) for block, _ in program) < 40


def test_counts_have_qiskits_bit_order_and_the_correlated_flip():
    qubits = [
        SimulatedQubit(alpha_m=0.9, delta=0.04),
        SimulatedQubit(reset_memory=1e-9),
        SimulatedQubit(alpha_m=0.8, delta=0.1),
    ]
    pairs = [SimulatedPair((2, 0), readout_correlation=0.1)]
    backend = SimulatedBackend(qubits, pairs=pairs, rep_delay=1e-4, seed=1)
    circuit = QuantumCircuit(3, 3)
    circuit.x([0, 1])
    circuit.measure([0, 1, 2], [0, 2, 1])
    own = np.kron([0.95, 0.05], [0.07, 0.93])  # qubit 2 in state 0, and qubit 0 in state 1
    expected = 20000 * (0.9 * own + 0.1 * own[::-1])
    draw = backend.rehearse(circuit).draw(20000, 2)
    for counts in (backend.run(circuit, shots=20000).result().get_counts(), draw.counts[0]):
        assert chisquare([counts[f"1{n:02b}"] for n in range(4)], expected).pvalue > 1e-3
    assert backend.clock == draw.clock == pytest.approx(20000 * (1e-4 + 1e-6 + GATE))


def test_copies_and_seeds_repeat_a_pair_and_repeats_do_not():
    backend, circuit = SimulatedBackend(QUBITS, pairs=PAIR, seed=3), locking(pulses)[0]
    twin = pickle.loads(pickle.dumps(backend))
    first, again, other = (
        each.run(circuit, shots=4000).result().get_counts()
        for each in (backend, copy.deepcopy(backend), twin)
    )
    assert first == other != again


def test_shared_noise_beyond_the_first_tier_warns():
    pair = SimulatedPair((0, 1), shared=[(Lorentzian(2e5, -2e6, 1e5, mirror=1), 1, 1j)])
    with pytest.warns(UserWarning, match="too strong"):
        SimulatedBackend(QUBITS, pairs=[pair]).rehearse(locking(pulses)[0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SimulatedPair((1, 1)), "two different"),
        (lambda: SimulatedPair((0, 1, 2)), "two qubits"),
        (lambda: SimulatedPair((0, 1), shared=[White(1)]), "coupling_a"),
        (lambda: SimulatedPair((0, 1), shared=[(White(1), 1, np.nan)]), "finite"),
        (lambda: SimulatedPair((0, 1), shared=[(White(1), 1, 1j)]), "classical"),
        (lambda: SimulatedPair((0, 1), readout_correlation=-0.1), "readout_correlation"),
        (lambda: SimulatedBackend(QUBITS, pairs=[(0, 1)]), "SimulatedPair"),
        (lambda: SimulatedBackend(QUBITS[0], pairs=[PAIR]), "names qubit 1"),
        (lambda: SimulatedBackend(QUBITS, pairs=[PAIR, PAIR]), "disjoint"),
        (lambda: SimulatedBackend([SimulatedQubit.typical()] * 2, pairs=[PAIR]), "t1_jumps=0"),
        (lambda: SimulatedBackend(QUBITS).true_pair_spectra((0, 2), 1e6), "no qubit 2"),
    ],
)
def test_bad_pairs_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
