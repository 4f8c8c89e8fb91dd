import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from systems import FREQUENCIES, QUBIT, TIMES, draw_counts, exact_table, pulls, rms, sweep
from uncertainties import ufloat

from qiskit_spam_qns import (
    MultiAxisQNS,
    RobustMultiAxisQNS,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    SingleAxisQNS,
    Spectrum,
    analyze,
    result_of,
)

PROTOCOLS = [SingleAxisQNS, RobustSingleAxisQNS, MultiAxisQNS, RobustMultiAxisQNS]
DEPHASING_ONLY = SimulatedQubit(dephasing=QUBIT.dephasing, alpha_m=0.88, delta=0.035)


def through_json(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


def through_pickle(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_only_the_standard_protocols_have_the_predicted_bias(protocol):
    robust, multi = protocol.__name__.startswith("Robust"), "Multi" in protocol.__name__
    qubit = QUBIT if multi else DEPHASING_ONLY
    result = result_of(
        sweep(qubit, times=TIMES if robust else 60e-6, protocol=protocol).run(shots=2000)
    )
    bias = 0 if robust else -np.log(0.88) / 60e-6
    # A z rate is 2 T⁺, and T⁺ is taken out of an x rate.
    shifts = (
        {"dephasing_classical": bias / 2, "transverse_classical": bias / 2}
        if multi
        else {"dephasing_classical": bias}
    )
    for name, shift in shifts.items():
        spectrum = result[name]
        off = spectrum.values - qubit.true_spectra(spectrum.frequencies)[name].to_numpy()
        error = np.sqrt(spectrum.covariance.sum()) / len(off)
        assert abs(off.mean() - shift) < 3 * error < 400
    assert ("alpha_M" in result) == robust
    assert ("dephasing_dc" in result) == multi


def test_default_times_give_every_result_with_its_unit():
    data = RobustMultiAxisQNS([0], FREQUENCIES).run(SimulatedBackend(QUBIT, seed=1), shots=2000)
    table = data.block_for_results().analysis_results(dataframe=True).set_index("name")
    result = result_of(data)
    assert list(table.index) == list(result) and len(table) == 11
    assert set(table.quality) == {"good"}
    assert list(table.unit) == ["1/s"] * 8 + [""] * 3
    assert table.chisq.iloc[0] == pytest.approx(1, abs=0.15)
    assert isinstance(table.value["relaxation"], Spectrum)
    assert rms(np.concatenate([pulls(result, QUBIT, name) for name in result])) < 1.3
    assert np.median(result["relaxation"].errors / result["relaxation"].values) < 0.02
    assert len(data.figure_names) == 2


def test_each_setting_runs_once_and_interleaved():
    experiment = RobustMultiAxisQNS([0], [*FREQUENCIES, -1e6, 1e6], [*TIMES, TIMES[0]])
    experiment.set_experiment_options(self_calibrate=False)
    circuits = experiment.circuits()
    table = pd.DataFrame([circuit.metadata for circuit in circuits])
    assert len(table) == (15 + 28) * 20 + 40
    assert not table.duplicated().any()
    aligned = table[(table.drive == "z") & (table.prep.str[0] == "x")]
    assert set(aligned.basis) == {"x", "y"}
    assert np.allclose(np.cos(2 * np.pi * aligned.frequency * aligned.time), 1)
    for column in ("frequency", "time"):
        assert abs(np.corrcoef(table.index, table[column])[0, 1]) < 0.15
    for circuit in circuits:
        (drive,) = (item for item in circuit.data if item.name.endswith("_drive"))
        assert drive.name[0] == circuit.metadata["drive"]
        assert drive.params[:2] == pytest.approx(
            [circuit.metadata["frequency"], circuit.metadata["time"]]
        )


def test_drift_does_not_pass_for_a_spectral_feature(paper_exact, rng):
    contrast = np.linspace(1.03, 0.97, len(paper_exact))
    drifting = paper_exact.assign(probability=0.5 + contrast * (paper_exact.probability - 0.5))
    result = analyze(draw_counts(drifting, 2000, rng))
    assert rms(pulls(result, QUBIT, "transverse_classical")) < 1.4


@pytest.mark.parametrize("dt", [None, 4e-9])
def test_times_off_the_grid_are_reported_as_played(dt):
    backend = SimulatedBackend(QUBIT, dt=dt)
    (time,) = {
        c.metadata["time"] for c in SingleAxisQNS([0], [1e6], 10.0013e-6, backend).circuits()
    }
    assert time == pytest.approx(10e-6 if dt else 10.0013e-6, abs=1e-15)


@pytest.mark.parametrize("trip", [through_json, through_pickle, lambda value: value.copy()])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_experiments_survive(protocol, trip):
    times = pd.Series(TIMES[:3]) if "Robust" in protocol.__name__ else np.float32(2e-5)
    experiment = protocol(np.array([1]), range(10**6, 3 * 10**6, 10**6), times)
    experiment.set_experiment_options(virtual_steps=np.int64(5), z_drive="virtual")
    experiment.analysis.set_options(alpha_sp=ufloat(0.97, 0.01))
    copy = trip(experiment)
    assert copy.circuits() == experiment.circuits()
    assert copy.config() == experiment.config()
    assert trip(experiment.analysis).options.alpha_sp.s == 0.01


@pytest.mark.parametrize("trip", [through_json, through_pickle])
def test_results_survive(trip):
    data = sweep(frequencies=[1e6, 2e6], times=TIMES[::3]).run(shots=500).block_for_results()
    before, copy = result_of(data), trip(data)
    after = result_of(copy)
    assert after.spectra == before.spectra
    assert str(after) == str(before)
    assert (after["alpha"] - after["alpha_M"]).s < 1e-8
    assert copy.analysis_results("relaxation", dataframe=True).iloc[0].value == before["relaxation"]


def test_figures_can_be_drawn_in_many_threads(small_table, tmp_path):
    def draw(index):
        result = analyze(small_table)
        for name, figure in (("a", result.plot_spectra(QUBIT)), ("b", result.plot_decays())):
            figure.savefig(tmp_path / f"{name}{index}.png", dpi=30)
        return [axes.get_xlabel() for axes in result.plot_spectra().axes]

    with ThreadPoolExecutor(4) as pool:
        assert all("MHz" in label for labels in pool.map(draw, range(4)) for label in labels)
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 2


def test_figure_shows_95_percent_bars_in_inverse_ms(paper_result):
    axes = paper_result.plot_spectra().axes[0]
    assert [bars.get_label() for bars in axes.containers] == ["uncorrected", "SPAM-robust"]
    bar = axes.containers[1].lines[2][0].get_segments()[0]
    spectrum = paper_result["dephasing"]
    ends = (spectrum.values[0] + np.array([-1.96, 1.96]) * spectrum.errors[0]) / 1e3
    assert bar == pytest.approx(np.column_stack([[-3.5, -3.5], ends]))
    assert "<table" in paper_result._repr_html_() and "<table" in spectrum._repr_html_()


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([0], [], TIMES), "frequencies is empty"),
        (([0], [np.nan], TIMES), "must be finite"),
        (([0], [0, 1e6], TIMES), "holds 0"),
        (([0], ["1 MHz"], TIMES), "real numbers"),
        (([0], [1e6], []), "times is empty"),
        (([0], [1e6], [-1e-5, 1e-5]), "at least 0"),
        (([0], [1e6], [1e-5, np.inf]), "must be finite"),
        (([0], [1e6], [1e-5, 1e-5]), "at least two"),
        (([0, 1], [1e6], TIMES), "ManyQubitQNS"),
        (([0], [1e6]), "there is no backend"),
        (([0], [1e6], None, SimulatedBackend(SimulatedQubit())), "lists neither"),
        (([3], [1e6], TIMES, SimulatedBackend(QUBIT)), "has no qubit 3"),
        (([0], [1e6], TIMES, AerSimulator()), "lists the gate's duration"),
        (([0], np.linspace(1e6, 2e6, 10**4), TIMES), "the limit is 100,000"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        RobustMultiAxisQNS(*arguments).circuits()


@pytest.mark.parametrize(
    "frequencies, times, message",
    [
        ([1, 2], TIMES, "looks like MHz"),
        ([1e6], [10, 20], "looks like µs"),
        ([1e4], TIMES, "≫ 1 fails"),
    ],
)
def test_doubtful_settings_warn(frequencies, times, message):
    with pytest.warns(UserWarning, match=message):
        RobustSingleAxisQNS([0], frequencies, times)


def test_bad_analysis_options_are_refused_before_any_shot():
    experiment = sweep(times=2e-5, protocol=SingleAxisQNS)
    for options, message in (
        ({"alpha_SP": 0.9}, "no option"),
        ({"alpha_sp": 1.2}, "above 1"),
        ({"method": "fast"}, "one of"),
    ):
        with pytest.raises(ValueError, match=message):
            experiment.analysis.set_options(**options)
    experiment.analysis.set_options(method="joint")
    with pytest.raises(ValueError, match="Use RobustSingleAxisQNS"):
        experiment.run()
    assert not experiment.backend._draws


def test_results_without_metadata_give_a_clear_error():
    data = ExperimentData()
    data.add_data([{"counts": {"0": 10}}])
    with pytest.raises(ValueError, match="metadata is missing"):
        result_of(sweep().analysis.run(data))


def test_a_plan_forecasts_its_errors_and_includes_the_pilot():
    experiment = sweep(frequencies=[1e6, 2e6, 3e6], times=TIMES[::3] / 2, x_drive="sx")
    plan = experiment.plan(experiment.run(shots=300), shots=2000, num_times=6)
    assert through_json(plan.experiment.config()).experiment_options["planned"]
    data = plan.run()
    result = result_of(data)
    assert result.counts.shots.value_counts().to_dict() == {2000: plan.circuits, 300: 88}
    assert plan.circuits == 9 * 12 + 24
    assert result["relaxation"].errors == pytest.approx(
        plan.expected_errors["relaxation"], rel=0.25
    )
    main = result.counts[result.counts.shots == 2000]
    assert plan.device_time == pytest.approx(2000 * (main.time + 1e-6).sum(), rel=0.01)
    assert "device time" in repr(plan)
    for (_, frequency), rows in main[main.prep == "z-"].groupby(["drive", "frequency"]):
        lifetimes = (
            np.sort(rows.time) * 2 * QUBIT.true_spectra(frequency).transverse_classical.iloc[0]
        )
        assert lifetimes[0] < 0.25 and 0.6 < np.median(lifetimes) < 1.6 and lifetimes[-1] > 1.4
    with pytest.raises(ValueError, match="pilot lacks"):
        sweep(frequencies=[5e6]).plan(data, shots=100)


def test_a_plan_shortens_times_that_were_far_too_long(rng):
    experiment = sweep(frequencies=[1e6], times=[2e-3, 3e-3, 4e-3])
    plan = experiment.plan(analyze(draw_counts(exact_table(experiment), 200, rng)), shots=2000)
    assert result_of(plan.run())["relaxation"].good.all()
