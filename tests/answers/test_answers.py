from dataclasses import replace

import answers
import estimator
import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import T1, T2Hahn
from scipy.optimize import curve_fit
from systems import FREQUENCIES, QUBIT, TIMES, draw_counts, exact_table, sweep

from qiskit_spam_qns import (
    Lorentzian,
    PowerLaw,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    SQLiteExperimentService,
    White,
    analyze,
    bath_temperature,
    best_spacing,
    compare_runs,
    findings,
    fit_noise_model,
    predict_decay,
    predict_t1,
    predict_t2,
    quantumness,
    qubit_temperature,
    result_of,
)


def measure(qubit, *arguments, shots=2000, **options):
    return analyze(
        draw_counts(
            exact_table(sweep(qubit, *arguments, **options)), shots, np.random.default_rng(3)
        )
    )


def agrees(found, truth):
    return abs(found.n - truth) < 3 * found.s


@pytest.fixture(scope="module")
def flat_runs():
    return estimator.repeat(exact_table(sweep(answers.FLAT)), 2000, 120, np.random.default_rng(4))


def test_lines_are_found_and_make_a_twin(paper_result):
    model = fit_noise_model(paper_result)
    assert [len(part.lines) for part in model.components.values()] == [1, 0, 1]
    for name, truth in (("dephasing", (-2e6, 2e6, 5000)), ("relaxation", (-1.25e6, 1.5e6, 3000))):
        (line,) = model.components[name].lines
        assert all(map(agrees, (line.frequency, line.width, line.height), truth))
    assert agrees(model.components["dephasing"].lines[0].mirror_height, 1000)
    twin = model.twin()
    assert (twin.alpha_m, twin.delta) == pytest.approx((0.88, 0.035), abs=0.005)
    assert compare_runs([paper_result, measure(twin)]).overall.p_value > 0.003


def test_a_power_law_and_two_lines_are_told_apart():
    lines = [Lorentzian(4000, 1.5e6, 0.5e6, mirror=1), Lorentzian(2500, -2.8e6, 0.6e6)]
    qubit = SimulatedQubit(dephasing=[White(400), PowerLaw(700, 2e4, 4e7), *lines])
    result = measure(qubit, np.linspace(0.2e6, 3.5e6, 30), TIMES, RobustSingleAxisQNS, shots=8000)
    part = fit_noise_model(result).components["dephasing"]
    assert agrees(part.power_law[0], 700) and agrees(part.power_law[1], 1)
    assert sorted(abs(line.frequency.n) for line in part.lines) == pytest.approx(
        [1.5e6, 2.8e6], rel=0.02
    )


def test_a_bad_point_makes_no_line(paper_exact, rng):
    table = draw_counts(exact_table(sweep(answers.FLAT)), 2000, rng)
    rows = (table.drive == "x") & (table.frequency == 2e6)
    table.loc[rows, "count_0"] = rng.integers(2000, size=rows.sum())
    assert not fit_noise_model(analyze(table)).components["dephasing"].lines


def test_false_alarms_match_their_levels(flat_runs):
    assert max(answers.claims(flat_runs[:40])) <= 0.05
    assert answers.false_changes(flat_runs, 0.3) == pytest.approx(0.3, abs=3 * np.sqrt(0.21 / 60))
    quantum = np.mean([quantumness(result).nonzero.p_value < 0.3 for result in flat_runs])
    assert quantum == pytest.approx(0.3, abs=3 * np.sqrt(0.21 / 120))


def test_quantum_noise_is_odd_and_an_uncorrected_offset_is_not():
    result = measure(QUBIT, [-2e6, -1e6, 1e6, 2e6], shots=20_000)
    assert quantumness(result).nonzero.sigma > 20
    assert quantumness(result).antisymmetry.sigma < 3
    uncorrected = analyze(result.counts, "standard")
    assert "not odd" in str(quantumness(uncorrected))
    assert "would pass for quantum noise" in findings(
        analyze(result.counts.query("frequency > 0"), "standard")
    )


def test_temperatures_follow_from_detailed_balance():
    # The bath's lines are narrow against k T, and the drives sit on them.
    lines = [Lorentzian.thermal(3000, f, 0.2e6, 150e-6) for f in (2e6, 4e6)]
    qubit = SimulatedQubit(dephasing=lines, relaxation=[White(3000)], temperature=0.1, alpha_m=0.9)
    result = measure(qubit, [2e6, 4e6])
    for found, truth in ((bath_temperature(result), 150e-6), (qubit_temperature(result, 5e9), 0.1)):
        assert abs(found.value - truth) < 0.75 * (found.high - found.low) < 0.3 * truth  # 3σ
        assert list(found.by_frequency.value) == pytest.approx(
            [truth] * len(found.by_frequency), rel=0.25
        )


def test_temperatures_are_bounds_where_the_data_give_no_more(paper_result):
    result = measure(replace(answers.FLAT, excitation=[]))
    hot, cold = bath_temperature(result), qubit_temperature(result, 5e9)
    assert (hot.value, hot.high) == (None, np.inf) and str(hot).startswith("above")
    assert (cold.value, cold.low) == (None, 0) and cold.high < 0.06
    assert "not the same at all frequencies" in str(bath_temperature(paper_result))


def test_a_change_is_seen_between_stored_runs(tmp_path):
    service = SQLiteExperimentService(tmp_path / "runs.sqlite")
    moved = replace(QUBIT, relaxation=[White(2700), Lorentzian(3000, -1.0e6, 1.5e6)])
    for seed, qubit in enumerate((QUBIT, QUBIT, moved)):
        data = (
            sweep(qubit, FREQUENCIES[1::3], TIMES[::2], seed=seed)
            .run(shots=2000)
            .block_for_results()
        )
        data.service = service
        data.save()
    last, *same = (ExperimentData.load(run, service) for run in service.experiments())
    assert not compare_runs(same, level=0.003).changed
    comparison = compare_runs([*same, last], level=0.003)
    assert comparison.changed
    assert (
        comparison.by_spectrum["relaxation"].p_value
        < 1e-6
        < 0.003
        < comparison.by_spectrum["dephasing"].p_value
    )
    assert [len(axes.containers) for axes in comparison.plot().axes] == [3, 3, 3]
    with pytest.raises(ValueError, match="not measure the same thing"):
        compare_runs([last, analyze(result_of(last).counts, "standard")])


COVERED = SimulatedQubit(
    dephasing=[White(500), Lorentzian(9000, -0.35e6, 0.3e6, mirror=0.5)],
    relaxation=[White(3000)],
    excitation=[White(400)],
    alpha_m=0.92,
)


@pytest.fixture(scope="module")
def covered():
    return measure(COVERED, np.geomspace(30e3, 1.5e6, 24), None, shots=8000)


def stock_value(experiment, name):
    experiment.analysis.set_options(plot=False)
    data = experiment.run(SimulatedBackend(COVERED, seed=1), shots=10_000)
    return data.analysis_results(name, dataframe=True).iloc[0].value.n


def test_t1_is_predicted(covered):
    assert predict_t1(covered).value.n == pytest.approx(
        stock_value(T1([0], np.linspace(1e-6, 5e-4, 12)), "T1"), rel=0.1
    )


@pytest.mark.parametrize("pulses", [1, 4, 16])
def test_echo_decays_are_predicted(covered, pulses):
    delays = np.linspace(40e-6, 400e-6, 12)
    decay = predict_decay(covered, delays, pulses=pulses)
    # Neither decay is quite exponential, so both get the same fit.
    model = lambda t, size, time, base: size * np.exp(-t / time) + base  # noqa: E731
    fitted = curve_fit(model, delays, decay.coherence, (1, 1e-4, 0))[0][1]
    assert fitted == pytest.approx(stock_value(T2Hahn([0], delays, pulses), "T2"), rel=0.1)
    t2 = predict_t2(covered, pulses=pulses).value.n
    assert predict_decay(covered, [t2], pulses=pulses).coherence[0] == pytest.approx(
        1 / np.e, rel=1e-3
    )


def test_white_noise_decays_as_its_closed_form(flat_runs):
    for pulses in (1, 200):
        row = predict_decay(flat_runs[0], [1e-4], pulses=pulses).iloc[0]
        assert abs(row.coherence - np.exp(-1e-4 * (2 * 1500 + 2800))) < 3 * row.error < 0.05
        # T⁺(0) is half the decay. An echo samples 5 kHz, below the band; 200 pulses, 1 MHz.
        assert row.outside_band == pytest.approx(1 if pulses == 1 else 0.55, abs=0.05)


def test_the_best_spacing_avoids_the_line(covered):
    fast = best_spacing(covered, 40e-6)
    assert str(fast).startswith(f"{fast.pulses} pulses, one every {40 / fast.pulses:.3g} µs, for")
    assert 1 / (2 * fast.spacing) > 1e6
    assert fast.coherence.n > predict_decay(covered, [40e-6], pulses=28).coherence[0] + 0.2
    assert best_spacing(covered, 40e-6, pulse_error=2e-3).pulses == 1


def test_predictions_own_up_to_what_was_not_measured(rng):
    qubit = replace(answers.FLAT, relaxation=[White(2500), Lorentzian(6000, 0, 0.3e6)])
    assert predict_t1(measure(qubit, [1e6, 2e6, 3e6])).outside_band == 1
    idle = predict_t1(measure(qubit, [1e6], z_drive="virtual"))
    assert idle.outside_band == 0 and agrees(idle.value, 1 / (2 * 8800))

    table = draw_counts(exact_table(sweep(answers.FLAT)), 2000, rng)
    table.loc[(table.drive == "x") & (table.frequency == 1e6), "count_0"] = 1000  # fully decayed
    row = predict_decay(analyze(table), [20e-6], pulses=40).iloc[0]
    assert row.error > row.coherence and row.outside_band > 0.4


def test_answers_do_not_hide_what_they_leave_out():
    poor = replace(answers.FLAT, excitation=[], alpha_sp=0.9)
    first, second = (
        measure(poor, [1e6, 2e6]),
        measure(replace(poor, relaxation=[White(4000)]), [1e6, 2e6]),
    )
    comparison = compare_runs([first, second])
    assert comparison.changed and "relaxation" in comparison.left_out
    assert "Left out" in findings(first) and "Transverse, classical" in findings(first)
    with pytest.raises(ValueError, match="A twin needs excitation and relaxation"):
        fit_noise_model(first).twin()
    assert (
        "dephasing_quantum" in compare_runs([first, analyze(first.counts, alpha_sp=0.9)]).left_out
    )
    with pytest.raises(ValueError, match="leaves SPAM errors in"):
        predict_t1(analyze(first.counts, "standard"))
    with pytest.raises(ValueError, match="looks like µs"):
        best_spacing(first, idle=20)


def test_without_t1_the_bath_temperature_is_an_upper_bound():
    qubit = SimulatedQubit(
        dephasing=[Lorentzian.thermal(4000, 2e6, 0.4e6, 100e-6)], relaxation=[White(2500)]
    )
    result = measure(qubit, [2e6], TIMES, RobustSingleAxisQNS)
    assert (bath_temperature(result).value, bath_temperature(result).low) == (None, 0)
    corrected = bath_temperature(analyze(result.counts, t1=200e-6))
    assert corrected.low < 100e-6 < corrected.high < bath_temperature(result).high
