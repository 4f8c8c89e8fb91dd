"""Several runs, analysed as one."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import signals
from qiskit_experiments.framework import BatchExperiment, ExperimentDecoder, ExperimentEncoder
from systems import QUBIT, TIMES, draw_counts, exact_table, pulls, rms, sweep

from qiskit_spam_qns import RobustSingleAxisQNS, SimulatedBackend, White, analyze, result_of
from qiskit_spam_qns.estimation.runs import label_runs
from qiskit_spam_qns.table import check_table


@pytest.fixture
def stepped(rng):
    return [draw_counts(exact, 2000, rng) for exact in signals.stepped_runs()]


def test_each_run_has_its_own_readout(stepped):
    result = analyze(stepped)
    assert list(result.runs.run) == ["1", "2"] and list(result.curves.run) == [*"111111222222"]
    assert np.all(np.abs(result.runs.delta - [0, 0.02]) < 3 * result.runs.delta_error)
    errors = result["dephasing_classical"].errors
    assert len(errors) == 10 and errors[4] == pytest.approx(errors[0] / np.sqrt(2), rel=0.1)
    labelled = pd.concat(
        [table.assign(run=name) for table, name in zip(stepped, "ab", strict=True)]
    )
    assert analyze(labelled).spectra == result.spectra
    stored = json.loads(json.dumps(result, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert str(stored) == str(result) and stored.runs.equals(result.runs)
    assert stored.plot_decays().axes and stored.plot_spectra().axes


def test_merged_runs_are_not_called_quantum(rng):
    assert signals.false_quantum(list, 40, rng, 0.2) < 0.2 + 3 * np.sqrt(0.16 / 40)


def test_a_step_between_repeats_is_noticed(stepped, rng):
    joined = analyze(pd.concat(stepped, ignore_index=True))
    assert "a new run with its own SPAM is taken to start at row 120." in joined.notes[0]
    assert joined.spectra == analyze(stepped).spectra
    shuffled = analyze(pd.concat(stepped * 1, ignore_index=True).sort_values("time", kind="stable"))
    assert "Tell them apart in a column run" in shuffled.notes[0]
    steady = [draw_counts(signals.stepped_runs()[0], 2000, rng) for _ in range(3)]
    assert "run" not in analyze(pd.concat(steady, ignore_index=True)).counts


def test_a_column_that_numbers_the_settings_is_no_list_of_runs(small_table):
    result = analyze(small_table.assign(run=small_table.index // 2))
    assert result.spectra == analyze(small_table).spectra and "not used" in result.notes[0]


def test_counts_merge_with_a_signal_and_x_drives_with_z_drives(rng):
    exact = exact_table(sweep(QUBIT, [1e6, 2e6]))
    on_x = signals.as_volts(exact[exact.drive == "x"], signals.NOISE["constant noise"], rng)
    result = analyze([on_x, draw_counts(exact[exact.drive == "z"], 2000, rng)])
    assert rms(np.concatenate([pulls(result, QUBIT, name) for name in result])) < 1.5
    assert len(result) == 11 and result.plot_decays().axes


def test_runs_that_disagree_give_their_mean_with_wider_errors(rng):
    qubits = [replace(QUBIT, dephasing=[White(level)]) for level in (1000, 1600)]
    tables = [draw_counts(exact_table(sweep(qubit, [1e6, 2e6])), 2000, rng) for qubit in qubits]
    result = analyze(tables)
    found = result["dephasing_classical"]
    assert any("The runs differ" in note for note in result.notes)
    assert np.all(np.abs(found.values - 2600) < found.errors) and found.errors.min() > 400


def test_what_cannot_be_merged_is_refused(small_table):
    with pytest.raises(ValueError, match="already in"):
        analyze([small_table, small_table[:40]])
    with pytest.raises(ValueError, match="different qubits"):
        analyze([small_table.assign(qubit=1), small_table.assign(qubit=2, count_0=1000)])
    with pytest.raises(ValueError, match="is empty"):
        analyze([])


def test_two_experiments_on_one_qubit_are_chosen_or_merged():
    qubit = replace(QUBIT, alpha_sp=0.9)
    members = [RobustSingleAxisQNS([0], [f], TIMES[::3]) for f in (1e6, 2e6)]
    members[1].set_experiment_options(measure_preparation=True)
    batch = BatchExperiment(members, SimulatedBackend(qubit, seed=1))
    batch.analysis.set_options(plot=False)
    data = batch.run(shots=2000, backend_run=True)
    with pytest.raises(ValueError, match=r"index=0 \(1 MHz\), index=1 \(2 MHz\).*merge=True"):
        result_of(data)
    each, merged = [result_of(data, index=i) for i in (0, 1)], result_of(data, merge=True)
    for name in ("dephasing_classical", "dephasing_quantum"):  # the second with its own α_SP
        assert merged[name].values == pytest.approx([own[name].values[0] for own in each])
    assert analyze(each).spectra == merged.spectra


def test_what_some_rows_say_of_the_qubit_is_not_diluted_by_the_rest(stepped):
    first, second = stepped
    early = first.index < len(first) // 2
    partly = first.assign(alpha_sp=np.where(early, 0.9, 1), alpha_sp_error=np.where(early, 0.01, 0))
    result = analyze(partly)
    assert (result.alpha_sp.n, result.alpha_sp.s) == (0.9, 0.01)
    assert analyze([first.assign(assumed_t1=1e-4), second]).t1 == 1e-4


def test_repeats_with_far_fewer_shots_are_no_step(rng):
    exact = exact_table(sweep())
    tables = (
        pd.concat([draw_counts(exact, shots, rng) for shots in (8, 300)], ignore_index=True)
        for _ in range(10)
    )
    assert not any(label_runs(check_table(table))[1] for table in tables)
