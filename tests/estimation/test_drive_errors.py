"""A real qubit's faults: each without shot noise, then a quick benchmarks/transmon.py."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import qutip
import transmon
from systems import Runs, draw_counts, exact_table, expected_counts, pulls, sweep
from transmon import CASES, IDEAL, SPECTRA

from qiskit_spam_qns import Lorentzian, RobustMultiAxisQNS, RobustSingleAxisQNS, White, analyze
from qiskit_spam_qns.estimation.fitting.model import predict
from qiskit_spam_qns.estimation.fitting.points import pool_rows
from qiskit_spam_qns.table import REQUIRED

THREE = [0.25e6, 1e6, 3e6]


def noise_free(qubit, frequencies=THREE, protocol=RobustMultiAxisQNS, **options):
    made = sweep(qubit, frequencies, None, protocol, **{"self_calibrate": True, **options})
    return analyze(expected_counts(exact_table(made), 10_000))


def bias(result, qubit, *names):
    """Return the largest bias, in the errors of 10,000 shots."""
    assert all(result.quality[name] == "good" for name in names)
    return max(np.abs(pulls(result, qubit, name)).max() for name in names)


@pytest.mark.parametrize(
    "gates, law, per_gate",
    [("sx", "fixed", 1), ("rx", "fixed", 1), ("rx", "quadratic", (4 * 3e6 * 32e-9) ** 2)],
)
def test_what_the_gates_add_is_measured_and_subtracted(gates, law, per_gate):
    qubit = replace(IDEAL, gate_error=2e-4, error_law=law, listed_gate_error=1.2e-4)
    result = noise_free(qubit, gates=gates, x_drive=gates)
    assert result["gate_decay"].n == pytest.approx(4e-4 * per_gate, abs=result["gate_decay"].s / 3)
    assert bias(result, qubit, *SPECTRA) < 0.4
    assert result.error_budget("dephasing_classical")["gate calibration"].min() > 0
    assert bias(noise_free(qubit, gates=gates, self_calibrate=False), qubit, SPECTRA[0]) > 5


def test_the_pulses_of_pairs_are_calibrated_too():
    qubit = replace(IDEAL, gate_error=2e-4, heating=10.0, leakage=1e-4)
    result = noise_free(qubit, THREE[:2], gates="sx", z_drive="pairs")
    assert result["pair_gate_decay"].n > result["gate_decay"].n > 4e-4  # π pulses heat more
    assert bias(result, qubit, *SPECTRA, "transverse_classical", "transverse_quantum") < 1


def test_a_line_at_the_calibrations_frequency_is_not_taken_for_gate_error():
    qubit = replace(IDEAL, dephasing=[White(500), Lorentzian(8000, -1e6, 1.2e6)], gate_error=1e-4)
    decay = noise_free(qubit, np.linspace(0.5e6, 3.5e6, 7), gates="sx")["gate_decay"]
    assert abs(decay.n - 2e-4) < decay.s < 2e-5


def test_leakage_is_reported_and_does_not_pass_for_quantum_noise():
    qubit = CASES["leakage"]
    result = noise_free(qubit, gates="sx")
    # A gate takes 1e-4 of |1⟩, which holds half the qubit, four times a turn.
    expected = 1e-4 / 2 * 4 * result["dephasing_classical"].frequencies.mean()
    assert result["leakage"].n == pytest.approx(expected, rel=0.15)
    assert bias(result, qubit, *SPECTRA, "delta") < 0.6
    assert bias(noise_free(qubit, gates="sx", self_calibrate=False), qubit, SPECTRA[1]) > 5
    assert "leakage" not in noise_free(IDEAL, gates="sx")


@pytest.mark.parametrize("protocol", [RobustSingleAxisQNS, RobustMultiAxisQNS])
@pytest.mark.parametrize(
    "gates, changes",
    [
        ("drives", {"detuning": -20e3}),
        ("sx", {"detuning": 20e3, "parity_split": 10e3, "over_rotation": 0.01}),
        ("rx", {"phase_error": 4e-3}),
    ],
)
def test_the_tilt_is_measured_directly(protocol, gates, changes):
    qubit = replace(IDEAL, **changes)
    result = noise_free(qubit, [-0.3e6, 0.5e6, 2e6], protocol, gates=gates)
    assert result.quality[SPECTRA[1]] == "good"
    assert any("is detuned by" in note for note in result.notes)
    blind = analyze(result.counts.query("calibrates != 'tilt'"))[SPECTRA[1]]
    # Both in shot noise, as three frequencies leave much doubt about the rest of the spectrum.
    noise = result.error_budget(SPECTRA[1])["shot noise"].to_numpy()
    assert np.abs(result[SPECTRA[1]].values / noise).max() < 0.7
    assert np.abs(blind.values / noise).max() > 5


def test_protocol_2_still_includes_the_qubits_own_decay():
    result = noise_free(IDEAL, protocol=RobustSingleAxisQNS)
    assert result["dephasing_classical"].values == pytest.approx([1 / 150e-6] * 3, rel=2e-3)
    assert not result.keys() & {"relaxation", "transverse_classical"}


@pytest.mark.parametrize("options", [{}, {"gates": "sx"}, {"gates": "sx", "z_drive": "pairs"}])
def test_an_echo_gives_the_dc_point_under_slow_noise(options):
    qubit = replace(IDEAL, detuning=5e3, detuning_spread=3e3, parity_split=4e3)
    result = noise_free(qubit, [1e6], **options)
    assert bias(result, qubit, "dephasing_dc") < 0.3
    assert any("it is the spectrum near 3.3 kHz" in note for note in result.notes)


def test_the_longer_models_slopes_are_its_derivatives(rng):
    made = sweep(IDEAL, [1e6], None, gates="sx", z_drive="pairs", self_calibrate=True)
    points = pool_rows(analyze(expected_counts(exact_table(made), 100)).counts)
    points = replace(points, leak_return=9000.0)
    at = np.array([1.5, 0.4, 0.9, 0.02, 0.05, 0.1, 0.2, 0.07]) * rng.uniform(
        0.5, 1, (len(points.curves), 8)
    )
    at[points.aligned, 1] = 0.0
    at[points.aligned, 5] = 0.0
    for step, slope in zip(1e-6 * np.eye(8), predict(points, at)[1].T, strict=True):
        change = predict(points, at + step)[0] - predict(points, at - step)[0]
        assert slope == pytest.approx(change / 2e-6, abs=1e-7)


@pytest.mark.parametrize(
    "fault, code",
    [
        (lambda t: 0.85 + 0.15 * np.cos(2e5 * t), "oscillating"),
        (lambda t: np.exp(t / 150e-6 - (t / 150e-6) ** 2), "not_exponential"),
    ],
)
@pytest.mark.parametrize("drive, frequency", [("x", 1e6), ("z", 1e6)])
def test_a_fault_is_not_excused_as_a_change(fault, code, drive, frequency, rng):
    exact = exact_table(sweep(IDEAL, THREE, None, self_calibrate=True))
    rows = (exact.drive == drive) & (exact.frequency == frequency)
    factor = np.where(rows, fault(exact.time), 1)
    spoiled = exact.assign(probability=0.505 + (exact.probability - 0.505) * factor)
    flags = analyze(draw_counts(spoiled, 2000, rng)).flags
    assert [(flag.code, *flag.curve[:2]) for flag in flags] == [(code, drive, frequency)]


def three_levels(frequency, anharmonicity, t1, times):
    """Return the counts of a transmon under a square drive, with white dephasing of 1,000 /s."""
    lower = qutip.destroy(3)
    number, zero, one = lower.dag() * lower, qutip.basis(3, 0), qutip.basis(3, 1)
    hamiltonian = np.pi * (
        anharmonicity * number * (number - 1) + frequency * (lower + lower.dag())
    )
    # Noise at the anharmonicity would leak, so the dephasing acts between the dressed states.
    states = hamiltonian.eigenstates()[1][1:]
    dressed = sum(state.proj() for state in states)
    jumps = [lower / np.sqrt(t1), np.sqrt(1000) * dressed * (1 - 2 * number) * dressed]
    generator = qutip.liouvillian(hamiltonian, jumps)
    rows = []
    for time in times:
        step = (generator * time).expm()
        for prep, sign in (("x+", 1), ("x-", -1)):
            state = step(((zero + sign * one).unit()).proj())
            chance = qutip.expect((zero + one).unit().proj(), state)
            rows.append(("x", frequency, time, prep, "x", 20_000, round(20_000 * chance.real)))
    return pd.DataFrame(rows, columns=REQUIRED)


def test_the_third_level_is_taken_out_of_a_fast_pulse():
    times = np.linspace(10e-6, 200e-6, 12) * (1 + 1e-3 * np.sin(np.arange(12)))
    table = pd.concat([three_levels(f, -250e6, 50e-6, times) for f in (-25e6, 25e6)])
    plain, corrected = (analyze(table, t1=50e-6, anharmonicity=a) for a in (None, -250e6))
    assert np.abs(plain["dephasing_quantum"].values).min() > 900  # η / (2 T1) is 1,000 /s
    assert any("Give anharmonicity" in note for note in plain.notes)
    for name, truth in zip(SPECTRA, (2000, 0), strict=True):
        assert np.all(np.abs(corrected[name].values - truth) < 2 * corrected[name].errors)
    assert corrected["dephasing_quantum"].errors.max() < 100
    assert corrected["dephasing_quantum"].frequencies[1] == pytest.approx(25e6 * (1 - 0.01 / 8))
    assert analyze(table, anharmonicity=-80e6).flags[0].code == "too_strong"
    with pytest.raises(ValueError, match="looks like MHz"):
        analyze(table, anharmonicity=-250)


@pytest.fixture(scope="module", params=["sx", "rx", "rx, ∝ angle²"])
def typical(request):
    qubit = replace(CASES["typical"], detuning_spread=0.0)  # which only slows the simulator
    return Runs(transmon.experiment(qubit, request.param, THREE, measure_preparation=True))


@pytest.mark.parametrize("order", transmon.ORDERS)
def test_the_typical_qubit_is_measured_right(typical, order):
    runs = [typical.result(2000, seed, order) for seed in range(12)]
    names = (*SPECTRA, "excitation", "relaxation")
    found = np.concatenate([pulls(result, truth, n) for result, truth in runs for n in names])
    assert len(found) > 0.8 * 12 * 8  # a run that is flagged loses most of its eight points
    assert np.mean(np.abs(found) < 1.96) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 60)
    assert np.sum(np.abs(found) > 3.5) <= 1
    assert np.median([result[SPECTRA[0]].errors for result, _ in runs]) < 0.15 * 4167
    assert sum(any(transmon.claims(result)) for result, _ in runs) <= 1


def test_a_qubit_that_changes_gives_wider_errors_and_a_note():
    steady, jumping = (
        Runs(transmon.experiment(replace(IDEAL, t1_jumps=size, t1_jump_time=10.0), "sx", THREE))
        for size in (0.0, 0.25)
    )
    (calm, _), (result, truth) = (runs.result(2000, 0, "sequential") for runs in (steady, jumping))
    assert not result.flags
    assert any("The qubit changed from circuit to circuit: 1/T1 by" in n for n in result.notes)
    assert not any("changed" in note for note in calm.notes)
    assert result["relaxation"].errors > 1.5 * calm["relaxation"].errors
    assert bias(result, truth, *SPECTRA, "relaxation") < 3
