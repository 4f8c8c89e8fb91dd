from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit.result import Counts
from qiskit_experiments.data_processing import LocalReadoutMitigator
from systems import QUBIT, TIMES, pulls, rms, sweep

from qiskit_spam_qns import (
    ManyQubitQNS,
    SimulatedBackend,
    SimulatedQubit,
    StatePreparationError,
    result_of,
)
from qiskit_spam_qns.estimation.calibration.preparation import fit_preparation

POOR = replace(QUBIT, alpha_sp=0.87, alpha_m=0.93)
TIMED = ("delay", "measure")


def values_of(data):
    table = data.block_for_results().analysis_results(dataframe=True).set_index("name")
    return table.value, set(table.quality)


@pytest.mark.parametrize("measure_time", [1e-6, 15e-6])  # the second relaxes 10 % a readout
def test_preparation_is_told_from_readout(measure_time):
    backend = SimulatedBackend(POOR, measure_time=measure_time, seed=1)
    values, quality = values_of(StatePreparationError([0], backend).run(shots=50_000))
    assert quality == {"good"}
    for name, truth in (("alpha_SP", 0.87), ("alpha_M", 0.93), ("delta", 0.035)):
        assert abs(values[name].n - truth) < 3 * values[name].s < 0.008

    mitigator = LocalReadoutMitigator([values["assignment_matrix"]])
    zeros = round(1e6 * (1 + 0.035 + 0.93 * 0.4) / 2)
    mean, _ = mitigator.expectation_value(Counts({"0": zeros, "1": 10**6 - zeros}))
    assert mean == pytest.approx(0.4, abs=0.006)


def test_a_perfect_qubit_keeps_its_errors():
    values, quality = values_of(
        StatePreparationError([0]).run(SimulatedBackend(SimulatedQubit()), shots=5000)
    )
    assert quality == {"good"}
    assert abs(values["alpha_SP"].n - 1) < values["alpha_SP"].s < 0.002


def repeated_readouts(rng, memory):
    """Draw shots of a classical bit whose readout repeats its last result with some chance."""
    counts = np.zeros((2, 2, 2, 2))
    for prep in (0, 1):
        state = (rng.random(50_000) < 0.065) ^ prep
        reads = []
        for _ in range(3):
            read = state ^ (rng.random(50_000) < np.where(state, 0.05, 0.02))
            reads.append(np.where(rng.random(50_000) < memory, reads[-1], read) if reads else read)
            state = state & (rng.random(50_000) > 0.02)
        np.add.at(counts[prep], tuple(reads), 1)
    return counts


def test_the_third_readout_tests_the_assumptions(rng):
    fits = [fit_preparation(repeated_readouts(rng, 0)) for _ in range(20)]
    assert sum(bool(fit.reason) for fit in fits) <= 1
    assert rms([(fit.alpha_sp.n - 0.87) / fit.alpha_sp.s for fit in fits]) == pytest.approx(
        1, abs=0.5
    )
    assert "contradicts" in fit_preparation(repeated_readouts(rng, 0.2)).reason


def test_the_option_mends_the_quantum_spectra():
    experiment = sweep(POOR, [1e6, 1.5e6, 2e6, 2.5e6], measure_preparation=True)
    data = experiment.run(shots=2000).block_for_results()
    measured, assumed = result_of(data), result_of(experiment.analysis.run(data, alpha_sp=1.0))
    assert abs(values_of(data)[0]["alpha_SP"].n - 0.87) < 0.008
    for result, factor in ((assumed, 1 / 0.87), (measured, 1)):
        spectrum = result["transverse_quantum"]
        truth = POOR.true_spectra(spectrum.frequencies).transverse_quantum.sum()
        assert (
            abs(spectrum.values.sum() - factor * truth)
            < 3 * np.sqrt(spectrum.covariance.sum())
            < 0.03 * abs(truth)
        )
    assert np.abs(pulls(measured, POOR, "dephasing_quantum")).max() < 3.5
    assert measured["alpha_M"].s > measured["alpha"].s / 0.87


def test_the_option_works_on_many_qubits():
    qubits = [POOR, replace(POOR, alpha_sp=0.96)]
    experiment = ManyQubitQNS(
        [1, 0], [1e6], TIMES[::3], SimulatedBackend(qubits, seed=1), multi_axis=False
    )
    experiment.set_experiment_options(measure_preparation=True)
    data = experiment.run(shots=2000)
    assert [result_of(data, q).alpha_sp.n for q in (0, 1)] == pytest.approx([0.87, 0.96], abs=0.008)


def waits_between_readouts(circuit, qubit):
    """Return the delays after a qubit's first readout, in samples, and its readouts as None."""
    own = [i for i in circuit.data if i.qubits == (circuit.qubits[qubit],)]
    timed = [i.params[0] if i.name == "delay" else None for i in own if i.name in TIMED]
    return timed[timed.index(None) :]


def test_readouts_wait_on_the_grid():
    backend = SimulatedBackend([POOR] * 2, dt=4e-9)
    many = ManyQubitQNS([0, 1], [1e6], TIMES[::3], backend, multi_axis=False)
    many.set_experiment_options(measure_preparation=True)
    for experiment in (StatePreparationError([0], backend), many):
        for options, expected in (
            ({}, [None] * 3),
            ({"readout_wait": 2.001e-6}, [None, 500, None, 500, None]),
        ):
            experiment.set_experiment_options(**options)
            circuits = experiment.config().experiment().circuits()
            repeated = [circuit for circuit in circuits if "readouts" in circuit.metadata]
            assert repeated
            for circuit, qubit in product(repeated, range(experiment.num_qubits)):
                assert waits_between_readouts(circuit, qubit) == expected
        for wrong in (-1e-6, 2, "long"):
            with pytest.raises(ValueError, match="readout_wait, in seconds"):
                experiment.set_experiment_options(readout_wait=wrong)


def test_decay_during_the_wait_is_not_taken_for_an_error():
    experiment = StatePreparationError([0], SimulatedBackend(POOR, seed=1))
    experiment.set_experiment_options(readout_wait=15e-6)
    values, quality = values_of(experiment.run(shots=50_000))
    assert quality == {"good"}
    assert abs(values["alpha_SP"].n - 0.87) < 3 * values["alpha_SP"].s < 0.008
