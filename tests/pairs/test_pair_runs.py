"""CorrelatedQNS through its own circuits, against the simulator's stated baths."""

import cmath
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pairs import PLAIN, SHARED, SPECTRA, PairRuns, backend, pair_pulls
from qiskit_experiments.framework import ExperimentData, ParallelExperiment
from qiskit_experiments.library import T1

from qiskit_spam_qns import (
    AmplitudeMap,
    CorrelatedQNS,
    CorrelatedQNSAnalysis,
    Lorentzian,
    SimulatedBackend,
    SimulatedPair,
    SQLiteExperimentService,
    White,
    analyze,
    correlation,
    export_openqasm,
    result_of,
)

TIMES = [3e-6, 10e-6, 22e-6, 40e-6, 72e-6]
LINE = [(Lorentzian(12000, -2.3e6, 3e6), 1, 0.75 * cmath.exp(0.7j))]


def experiment(device, qubits=(0, 1), **options):
    made = CorrelatedQNS(qubits, [2e6], TIMES, device)
    made.set_experiment_options(**options)
    made.analysis.set_options(plot=False)
    return made


def cross_pulls(result, device):
    truth = device.true_pair_spectra(result.qubit, result["cross_real"].frequencies)["cross"]
    parts = zip(SPECTRA, (np.real(truth), np.imag(truth)), strict=False)
    return np.concatenate([(result[n].values - true) / result[n].errors for n, true in parts])


@pytest.fixture(scope="module")
def chip():
    """A correlated pair whose a is the higher qubit, and an independent one with ZZ."""
    pairs = [SimulatedPair((3, 0), shared=LINE, zz=20e3), SimulatedPair((1, 2), zz=30e3)]
    device = SimulatedBackend([*PLAIN, *PLAIN], pairs=pairs, rep_delay=250e-6, seed=1)
    made = experiment(device, [(3, 0), (1, 2)])
    return device, made, made.run(shots=2000).block_for_results()


@pytest.mark.parametrize("gates", ["drives", "sx"])
def test_circuits_give_the_baths_and_the_couplings(gates):
    qubits = [replace(q, gate_error=e) for q, e in zip(PLAIN, (2e-4, 5e-4), strict=True)]
    device = backend(qubits, gates, shared=LINE)
    result = analyze(PairRuns(experiment(device)).counts(2000, seed=1))
    pulls = np.concatenate([pair_pulls(result, device, name) for name in SPECTRA])
    assert len(pulls) == 8
    assert np.abs(pulls).max() < 3.5
    assert result["cross_imag"].errors.max() < 600  # and so a wrong sign is over 15σ off
    # The bath shifts each by under 1 kHz.
    assert result["mismatch"].values[0] == pytest.approx(-0.003 * 2e6, abs=1500)
    assert result["exchange_real"].values[0] == pytest.approx(20e3 / 4, abs=1000)
    for found, true in zip(result.t1, (100e-6, 70e-6), strict=True):
        assert abs(found.n - true) < 3.5 * found.s


def test_pairs_run_side_by_side_in_the_time_of_one(chip):
    device, made, data = chip
    shared, apart = result_of(data, (3, 0)), result_of(data, (1, 2))
    assert np.abs(cross_pulls(shared, device)).max() < 3.5
    assert correlation(shared).correlated
    assert not correlation(apart).correlated
    assert device.clock == pytest.approx(made.device_time(2000))
    assert made.device_time() == pytest.approx(experiment(device, [1, 2]).device_time())
    rows = data.analysis_results("cross_real", dataframe=True)
    assert sorted(list(map(str, own)) for own in rows.components) == [["Q1", "Q2"], ["Q3", "Q0"]]


def test_a_stored_run_opens_and_is_analysed_again(chip, tmp_path):
    _, made, data = chip
    service = SQLiteExperimentService(tmp_path / "runs.sqlite")
    data.service = service
    data.save(suppress_errors=False)
    loaded = service.load(data.experiment_id)
    before = result_of(data, (3, 0))
    pd.testing.assert_frame_equal(result_of(loaded, (3, 0)).to_frame(), before.to_frame())
    rows = loaded.analysis_results("coherence", dataframe=True)
    assert rows.value.iloc[0].name == "coherence"
    analysis = CorrelatedQNSAnalysis()
    analysis.set_options(plot=False, alpha_sp={0: 0.9, 1: 1, 2: 1, 3: 0.95})
    again = result_of(analysis.run(loaded), (3, 0))
    assert again.alpha_sp == (0.95, 0.9)
    rebuilt = loaded.metadata["config"].experiment()
    assert rebuilt.physical_qubits == made.physical_qubits


def test_it_runs_beside_a_stock_experiment_and_draws():
    pair = SimulatedPair((2, 0), shared=LINE)
    device = SimulatedBackend([*PLAIN, PLAIN[0]], pairs=[pair], seed=2)
    ours = CorrelatedQNS([2, 0], [2e6], TIMES, device)
    stock = T1([1], np.linspace(1e-6, 2e-4, 8), device)
    stock.analysis.set_options(plot=False)
    both = ParallelExperiment([stock, ours], device, flatten_results=False)
    both.analysis._set_generate_figures("always")
    data = both.run(shots=2000).block_for_results()
    assert np.abs(cross_pulls(result_of(data), device)).max() < 3.5
    assert data.child_data(1).figure_names == [
        f"CorrelatedQNS_Q2_Q0_{name}.svg" for name in ("spectra", "decays")
    ]


def test_gains_trim_a_mismatch():
    pair = SimulatedPair((0, 1), shared=[(White(3000), 1, 1)], drive_mismatch=0.02)
    device = SimulatedBackend(PLAIN, pairs=[pair])
    made = experiment(device, gains=[1, 1 / 1.02], self_calibrate=False)
    mismatch = analyze(PairRuns(made).counts(2000, seed=3))["mismatch"]
    assert abs(mismatch.values[0]) < 3.5 * mismatch.errors[0] < 4e3  # a tenth of the untrimmed


def test_both_drives_start_together_whatever_gates_surround_them():
    blueprint = experiment(backend(PLAIN, "sx")).blueprint()
    for plan in blueprint.plans:
        spans = [
            (device.length(lane[:1]), device.length(lane[:-2]), device.length(lane[:-1]))
            for lane, device in zip(plan.lanes, blueprint.devices, strict=True)
        ]
        assert spans[0] == pytest.approx(spans[1], abs=1e-13)


def test_a_lost_job_is_named_and_the_rest_analysed(chip):
    _, made, data = chip
    partial = ExperimentData(experiment=made)
    partial.add_data(data.data()[:-20])
    with pytest.warns(UserWarning, match="20 of 264 circuits are missing"):
        assert "missing" in result_of(made.analysis.run(partial), (3, 0)).notes[0]


def test_an_exported_table_is_ready_for_its_counts(tmp_path):
    device = SimulatedBackend(PLAIN, pairs=[SimulatedPair((0, 1), shared=SHARED[:1])], gates="sx")
    made = CorrelatedQNS([0, 1], [1e6], [2e-6, 3e-6, 5e-6, 8e-6], device)
    made.set_experiment_options(self_calibrate=False)
    table = pd.read_csv(export_openqasm(made, tmp_path / "programs"))
    assert list(table.columns[-4:]) == ["count_00", "count_01", "count_10", "count_11"]
    counts = PairRuns(made).counts(500, seed=4)
    filled = table.assign(**{name: counts[name] for name in table.columns[-4:]})
    assert analyze(filled).counts.equals(analyze(counts).counts)


@pytest.mark.parametrize(
    ("qubits", "options", "message"),
    [
        ([0], {}, "must be a pair"),
        ([0, 1, 2], {}, "must be a pair"),
        ([(0, 1), (2,)], {}, "must be a pair"),
        ([(0, 1), (1, 2)], {}, "must not share a qubit"),
        ([0, 1], {"times": [1e-5, 2e-5, 4e-5]}, "at least 4"),
        ([0, 1], {"gains": [1]}, "one entry for each"),
        ([0, 1], {"gains": [0, 0.003]}, "factors near 1"),
        ([0, 1], {"gains": [1, 1.01]}, "angle of sx is fixed"),
        ([0, 1], {"calibration": AmplitudeMap([0.1, 0.2], [1e6, 2e6])}, "one entry for each"),
    ],
)
def test_what_cannot_work_costs_no_shot(qubits, options, message):
    device = SimulatedBackend(PLAIN * 2, gates="sx")
    with pytest.raises(ValueError, match=message):
        experiment(device, qubits, **options).run()
    assert not device.clock
