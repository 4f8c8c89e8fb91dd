import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import SamplerV2

from qiskit_spam_qns import (
    GaussianNoise,
    Lorentzian,
    PowerLaw,
    SimulatedBackend,
    SimulatedQubit,
    White,
)
from qiskit_spam_qns.simulation.device import Device

JUMPY = SimulatedQubit(relaxation=[White(5000)], t1_jumps=0.6, t1_jump_time=2.0)


def turned(angle, wait=0.0, readouts=1):
    circuit = QuantumCircuit(1, readouts)
    for bit in range(readouts):
        circuit.rx(angle, 0)
        circuit.delay(wait, 0, "s")
        circuit.measure(0, bit)
    return circuit


def shares(counts, word="1"):
    return np.array([each.get(word, 0) / sum(each.values()) for each in counts])


def memory(backend, circuit, shots):
    return np.array(backend.run(circuit, shots=shots, memory=True).result().get_memory(), int)


def test_the_clock_counts_every_shot_on_every_route():
    backend = SimulatedBackend([SimulatedQubit()] * 2, rep_delay=250e-6)
    assert (backend.clock, backend.default_rep_delay) == (0, 250e-6)
    uneven = QuantumCircuit(2, 1)
    uneven.delay(70, 1, "us")  # the longer qubit is not measured
    uneven.measure(0, 0)
    backend.run([turned(1, 30e-6), uneven], shots=100)
    expected = 100 * (31.032e-6 + 70e-6 + 2 * 250e-6)
    assert backend.clock == pytest.approx(expected)
    backend.run(uneven, shots=7, rep_delay=0)
    SamplerV2(backend).run([uneven] * 3, shots=10).result()
    backend.rehearse(uneven).draw(1000)
    assert backend.clock == pytest.approx(expected + 7 * 70e-6 + 30 * 320e-6)
    assert pickle.loads(pickle.dumps(backend)).clock == backend.clock
    assert SimulatedBackend(SimulatedQubit()).default_rep_delay is None


@pytest.mark.parametrize("order", ["interleaved", "sequential"])
@pytest.mark.parametrize("route", ["run", "draw"])
def test_the_reset_remembers_the_true_end_of_the_shot_before(order, route):
    qubit = SimulatedQubit(alpha_sp=0.9, reset_memory=0.4, alpha_m=0.7, delta=0.1)
    angles, shots = np.array([0.3, np.pi, 1.1]), 40_000
    backend = SimulatedBackend(qubit, shot_order=order, seed=1)
    circuits = [turned(angle) for angle in angles]
    if route == "run":
        counts = backend.run(circuits, shots=shots).result().get_counts()
    else:
        counts = backend.rehearse(circuits).draw(shots, 1).counts
    # z = cos θ (α_SP − memory × (1 − z of the shot before))
    before = np.roll(np.eye(3), 1 if order == "interleaved" else 0, axis=0)
    z = np.linalg.solve(np.eye(3) - 0.4 * np.cos(angles)[:, None] * before, 0.5 * np.cos(angles))
    error = np.sqrt(1.4 / 0.6 / shots)  # at most, for shots correlated by 0.4
    assert 1 - 2 * shares(counts) == pytest.approx(0.1 + 0.7 * z, abs=4 * error)


def test_a_perfect_memory_lasts_across_jobs():
    backend = SimulatedBackend(SimulatedQubit(reset_memory=1))
    assert memory(backend, turned(np.pi), 5).tolist() == [1, 0, 1, 0, 1]
    assert memory(backend, turned(0), 3).tolist() == [1, 1, 1]
    assert memory(backend, turned(np.pi), 2).tolist() == [0, 1]


def test_repeated_readouts_leave_the_last_outcome_to_the_next_shot():
    qubits = [SimulatedQubit(reset_memory=0.5)]
    job = SimulatedBackend(qubits).rehearse(turned(1.0, readouts=3))
    counts = job.draw(40_000, 1).counts
    kept, flip = np.cos(1.0), np.sin(0.5) ** 2
    last = 0.5 * kept**3 / (1 - 0.5 * kept**3)
    first = (1 - kept * (0.5 + 0.5 * last)) / 2
    expected = {"001": first * flip * (1 - flip), "100": (1 - first) * (1 - flip) * flip}
    for word, chance in expected.items():
        assert shares(counts, word) == pytest.approx(chance, abs=4 * np.sqrt(chance / 40_000))


def test_jumps_have_their_size_and_their_rate():
    backend = SimulatedBackend(JUMPY, rep_delay=1e-3 - 101.032e-6, seed=1)
    ones = memory(backend, turned(np.pi, 100e-6), 400_000).reshape(-1, 100).mean(axis=1)
    low, high = np.exp([-0.4, -1.6])
    is_high = ones < (low + high) / 2
    assert np.median(ones[is_high]) == pytest.approx(high, abs=0.01)  # the step of a median
    assert np.median(ones[~is_high]) == pytest.approx(low, abs=0.01)
    changes = len(ones) * (1 - np.exp(-2 * 0.1 / 2.0)) / 2
    assert np.sum(np.diff(is_high)) == pytest.approx(changes, abs=4 * np.sqrt(changes))


def test_each_order_sees_the_history_that_the_mean_qubit_reports():
    job = SimulatedBackend(JUMPY, rep_delay=100e-6).rehearse([turned(np.pi, 100e-6)] * 10)
    low, high = np.exp([-0.4, -1.6])
    levels, spreads = [], {"interleaved": [], "sequential": []}
    for seed in range(10):
        for order, spread in spreads.items():
            draw = job.draw(2000, seed, shot_order=order)
            level = draw.mean_qubits[0].relaxation[0].level / 5000
            expected = np.interp(level, [0.4, 1.6], [low, high])
            assert shares(draw.counts).mean() == pytest.approx(expected, abs=2 / np.sqrt(20_000))
            spread.append(shares(draw.counts).std())
        levels.append(level)
    assert max(spreads["interleaved"]) < 1 / np.sqrt(2000) < np.mean(spreads["sequential"]) / 3
    assert np.ptp(levels) > 0.3


def test_a_history_follows_from_the_seed_and_not_from_the_jobs():
    qubit = SimulatedQubit.typical(
        relaxation=[White(900), Lorentzian(700, 1e6, 2e6)],
        excitation=[PowerLaw(1, 1e5, 1e6)],
        t1_jump_time=0.1,
    )
    whole, twin, split, other = (
        SimulatedBackend(qubit, rep_delay=0.01, seed=seed) for seed in (3, 3, 3, 4)
    )
    assert (memory(whole, turned(1), 900) == memory(twin, turned(1), 900)).all()
    for backend, shots in ((split, 200), (split, 700), (other, 900)):
        backend.run(turned(1), shots=shots)
    drawn = other.rehearse(turned(1)).draw(900, 3).mean_qubits[0]
    means = [whole.mean_qubit(), split.mean_qubit(), drawn, other.mean_qubit()]
    ratios = [(q.true_spectra(5e5) / qubit.true_spectra(5e5)).iloc[0] for q in means]
    scale = ratios[0].relaxation
    assert scale != 1 and ratios[3].relaxation != pytest.approx(scale)
    for ratio in ratios[:3]:
        assert [ratio.relaxation, ratio.excitation] == pytest.approx([scale, scale])
        assert ratio.dephasing == 1
    assert drawn.t1_jumps == 0


def test_the_readout_wanders_slowly_and_stays_valid():
    times = 150.0 * np.arange(4000)
    qubits = [SimulatedQubit(alpha_m=0.8, delta=0.05, readout_drift=0.01)]
    device = Device([*qubits, SimulatedQubit(readout_drift=0.5)], 1)
    for wander in (np.array(device.readout(0, times)) - [[0.8], [0.05]]) / 0.01:
        # Four standard errors, for 4,000 samples correlated by 0.6
        assert np.mean(wander**2) == pytest.approx(1, abs=0.13)
        assert np.corrcoef(wander[1:], wander[:-1])[0, 1] == pytest.approx(np.exp(-0.5), abs=0.05)
    alpha_m, delta = device.readout(1, times)
    assert (alpha_m >= 0).all() and (alpha_m + np.abs(delta) <= 1 + 1e-12).all()


def test_shots_are_read_with_the_readout_of_their_time():
    qubit = SimulatedQubit(alpha_m=0.6, delta=0.1, readout_drift=0.08)
    job = SimulatedBackend(qubit, rep_delay=0.02).rehearse([turned(0), turned(np.pi)])
    counts = job.draw(10_000, 2, shot_order="sequential", circuits=[1, 0] * 4).counts
    alpha_m, delta = Device([qubit], 2).readout(0, 0.020001 * np.arange(80_000).reshape(8, -1))
    expected = delta.mean(axis=1) + alpha_m.mean(axis=1) * ([-1, 1] * 4)
    assert 1 - 2 * shares(counts) == pytest.approx(expected, abs=4 / np.sqrt(10_000))


def test_steady_and_changing_qubits_share_a_circuit():
    noise = GaussianNoise(np.zeros_like, 1e6, trajectories=2)
    qubits = [
        SimulatedQubit(reset_memory=1),
        SimulatedQubit(),
        SimulatedQubit(trajectories=noise, readout_drift=1e-9),
    ]
    circuit = QuantumCircuit(3, 4)
    circuit.x([0, 1, 2])
    circuit.measure([0, 1, 2], [2, 0, 1])
    job = SimulatedBackend(qubits).rehearse([circuit, QuantumCircuit(1, 1)])
    assert job.draw(5, 1, shot_order="sequential").counts == [{"0111": 3, "0011": 2}, {"0": 5}]


def test_the_typical_qubit_has_its_coherence_times():
    listed = SimulatedBackend(SimulatedQubit.typical(leakage=0)).target.qubit_properties[0]
    assert [listed.t1, listed.t2] == pytest.approx([200e-6, 150e-6])


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: SimulatedQubit(t1_jumps=1.2), "t1_jumps must be"),
        (lambda: SimulatedQubit(t1_jump_time=0), "t1_jump_time must be"),
        (lambda: SimulatedQubit(readout_drift=-1), "readout_drift must be"),
        (lambda: SimulatedQubit(alpha_sp=0.5, reset_memory=0.8), "between 0 and 0.75"),
        (
            lambda: SimulatedQubit(trajectories=GaussianNoise(np.ones_like, 1), reset_memory=0.1),
            "cannot be combined with reset_memory",
        ),
        (lambda: SimulatedBackend(JUMPY, shot_order="random"), "shot_order must be"),
        (lambda: SimulatedBackend(JUMPY, rep_delay=-1), "rep_delay must be"),
        (lambda: SimulatedBackend(JUMPY).run(turned(1), rep_delay=-1), "rep_delay must be"),
        (lambda: SimulatedBackend(JUMPY).mean_qubit(1), "no qubit 1"),
        (lambda: SimulatedBackend(JUMPY).rehearse(turned(1)).draw(9, circuits=[1]), "no circuit 1"),
    ],
)
def test_refuses_bad_values(make, message):
    with pytest.raises(ValueError, match=message):
        make()
