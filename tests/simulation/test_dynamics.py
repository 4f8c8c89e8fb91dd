import numpy as np
import pytest
from qiskit import QuantumCircuit
from qutip_reference import MODES_QUBIT, evolve
from scipy.integrate import quad
from systems import exact_table, sweep

from qiskit_spam_qns import Lorentzian, PowerLaw, SimulatedBackend, SimulatedQubit, White
from qiskit_spam_qns.simulation.program import read_circuit


def exact_mean(qubit, circuit, **options):
    backend = SimulatedBackend(qubit, **options)
    program = read_circuit(circuit, [qubit], backend.target)[0][0]
    zero, one = backend._engine(0).outcomes([program])[0]
    return zero - one


def ramsey(time):
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.delay(time, 0, "s")
    circuit.sx(0)
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize("frequency", [1e6, -1e6, 0.6e6])
def test_both_drives_agree_with_qutip(frequency):
    table = exact_table(sweep(MODES_QUBIT, [frequency], [30e-6, 90e-6]))
    assert set(table.drive) == {"x", "z"}
    for row in table.itertuples():
        reference = evolve(row.drive, row.frequency, row.prep, [row.time])[
            "xyz".index(row.basis), 0
        ]
        # The first tier is good to rate / width: 0.3 % of a decay.
        assert 2 * row.probability - 1 == pytest.approx(reference, abs=3e-3), row


def test_virtual_rz_does_not_move_the_qubit():
    qubit = SimulatedQubit(relaxation=[Lorentzian(9000, 0.5e6, 0.4e6)])
    means = []
    for angle in (0, 0.3, -0.3):
        circuit = QuantumCircuit(1, 1)
        circuit.x(0)
        for _ in range(500):
            circuit.rz(angle, 0)
            circuit.delay(25, 0)
        circuit.measure(0, 0)
        means.append(exact_mean(qubit, circuit))
    at_zero_offset = 2 * 9000 / (1 + (0.5 / 0.2) ** 2)
    assert means == pytest.approx([1 - 2 * np.exp(-at_zero_offset * 50e-6)] * 3, abs=4e-3)
    assert np.ptp(means) < 1e-10


def test_shot_to_shot_detuning_gives_a_gaussian_decay():
    qubit = SimulatedQubit(detuning=5e3, detuning_spread=8e3)
    for time in (10e-6, 40e-6, 900e-6):
        expected = -np.cos(2 * np.pi * 5e3 * time) * np.exp(-((2 * np.pi * 8e3 * time) ** 2) / 2)
        assert exact_mean(qubit, ramsey(time), gate_time=1e-12) == pytest.approx(expected, abs=1e-5)


def test_weak_one_over_f_noise_gives_the_filter_function_decay():
    term, time = PowerLaw(0.5, low=1e3, high=1e7), 30e-6
    integrand = lambda f: 4 * term.spectrum(f) * (time * np.sinc(f * time)) ** 2  # noqa: E731
    exponent = quad(integrand, 0, 3e6, limit=500, points=[1e3, 1e4, 1e5])[0]
    mean = exact_mean(SimulatedQubit(dephasing=[term]), ramsey(time), gate_time=1e-12)
    assert -np.log(-mean) == pytest.approx(exponent, rel=0.01)  # the next order is exponent / 3


@pytest.mark.parametrize("exponent", [0.5, 1, 1.7])
def test_power_law_holds_between_its_cutoffs(exponent):
    f = np.geomspace(1e4, 1e7, 30)
    law = 70 * (1e6 / f) ** exponent
    assert PowerLaw(70, 1e3, 1e8, exponent).spectrum(f) == pytest.approx(law, rel=0.01)


def test_thermal_noise_obeys_detailed_balance():
    line = Lorentzian.thermal(4000, 2e6, 1e3, temperature=100e-6)
    assert line.spectrum(2e6) / line.spectrum(-2e6) == pytest.approx(np.exp(-0.95985), rel=1e-4)
    circuit = QuantumCircuit(1, 1)
    circuit.delay(5e-3, 0, "s")
    circuit.measure(0, 0)
    warm = SimulatedQubit(relaxation=[White(500), Lorentzian(3000, 1e5, 2e6)], temperature=0.12)
    assert exact_mean(warm, circuit) == pytest.approx(np.tanh(0.99984), abs=1e-4)  # h f / 2 k T


def test_warns_only_where_the_method_fails(recwarn):
    qubit = SimulatedQubit(dephasing=[Lorentzian(2e4, 0, 5e3)])
    circuit = QuantumCircuit(1, 1)
    circuit.delay(50e-6, 0, "s")
    circuit.measure(0, 0)
    exact_mean(qubit, circuit)
    assert not recwarn
    with pytest.warns(UserWarning, match="too strong for its memory time"):
        exact_mean(qubit, ramsey(50e-6))


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: White(-1), "at least 0"),
        (lambda: Lorentzian(1, 1e6, 0), "width must be positive"),
        (lambda: PowerLaw(1, 1e6, 1e3), "below high"),
        (lambda: SimulatedQubit(alpha_m=0.99, delta=0.05), "above 1"),
        (lambda: SimulatedQubit(detuning=np.nan), "finite"),
        (lambda: SimulatedBackend(SimulatedQubit(), gates="cz"), "gates must be one of"),
    ],
)
def test_refuses_impossible_noise(make, message):
    with pytest.raises(ValueError, match=message):
        make()
