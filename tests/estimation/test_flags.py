import numpy as np
import pandas as pd
import pytest
from systems import QUBIT, TIMES, draw_counts, exact_table, expected_counts, pulls, rms, sweep

from qiskit_spam_qns import RobustSingleAxisQNS, SimulatedQubit, White, analyze

FAULTS = {
    "oscillating": (lambda m, t, s: m * (0.85 + 0.15 * np.cos(2e5 * t)), "oscillates"),
    "gaussian": (lambda m, t, s: 0.035 + s * 0.88 * np.exp(-((t / 70e-6) ** 2)), "not exponential"),
    "stuck at 0": (lambda m, t, s: 1 + 0 * m, "stuck"),
    "stuck at both ends": (lambda m, t, s: 1.0 * s, "stuck"),
    "one preparation stuck": (lambda m, t, s: np.where(s > 0, 0.035, m), "stuck"),
    "swapped": (lambda m, t, s: -m, "stuck"),
    "swinging": (lambda m, t, s: (-1.0) ** np.round(t / 12e-6), "swings"),
    "decayed": (lambda m, t, s: 0.035 + 0 * m, "fully decayed"),
}


def spoil(table, rows, fault, rng):
    part = table[rows]
    sign = np.where(part.prep.str[1] == "+", 1, -1)
    mean = fault(2 * part.probability.to_numpy() - 1, part.time.to_numpy(), sign)
    counts = draw_counts(table, 2000, rng)
    counts.loc[rows, "count_0"] = rng.binomial(2000, np.clip((1 + mean) / 2, 0, 1))
    return counts


def single_axis(qubit, frequencies=(1e6, 2e6, 3e6), times=TIMES):
    return exact_table(sweep(qubit, frequencies, times, RobustSingleAxisQNS))


@pytest.mark.parametrize("drive", ["x", "z"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_bad_curve_marks_its_points_and_pulls_no_others(paper_exact, name, drive, rng):
    fault, reason = FAULTS[name]
    rows = (paper_exact.drive == drive) & (paper_exact.frequency == 1e6)
    table = spoil(paper_exact, rows, fault, rng)
    result, without = analyze(table), analyze(table[~rows])
    marked = {key: list(s.frequencies[~s.good]) for key, s in result.spectra.items()}
    assert marked["dephasing"] == [-1e6, 1e6]
    assert marked["dephasing_classical"] == marked["dephasing_quantum"] == [1e6]
    assert marked["relaxation"] == marked["excitation"] == ([1e6] if drive == "z" else [])
    assert reason in result["dephasing_classical"].reasons[3]
    assert result["alpha"].n == pytest.approx(without["alpha"].n, abs=1e-6)
    for key, spectrum in result.spectra.items():
        kept = np.isin(without[key].frequencies, spectrum.frequencies[spectrum.good])
        assert spectrum.values[spectrum.good] == pytest.approx(without[key].values[kept], abs=0.05)


@pytest.mark.parametrize("name", ["oscillating", "gaussian", "swinging", "stuck at 0"])
@pytest.mark.parametrize("frequencies", [[1e6], [1e6, 2e6, 3e6, 4e6]])
def test_a_fault_in_every_curve_is_not_taken_for_scatter(name, frequencies, rng):
    exact = single_axis(QUBIT, frequencies)
    result = analyze(spoil(exact, exact.time > 0, FAULTS[name][0], rng))
    assert not result["dephasing_classical"].good.any()
    assert result.quality["alpha_M"] == "bad"


def bent_at_2_mhz(times, decay):
    """Return a self-calibrated run's exact table, one of whose five curves has this decay."""
    qubit = SimulatedQubit(dephasing=[White(5000)], alpha_m=0.88, delta=0.02)
    made = sweep(qubit, np.arange(1, 6) * 1e6, times, RobustSingleAxisQNS, self_calibrate=True)
    table = exact_table(made)
    rows = (table.frequency == 2e6) & (table.calibrates == "")
    sign = np.where(table.prep == "x+", 1, -1) * np.where(table.basis == "x", 1, -1)
    table.loc[rows, "probability"] = (1.02 + 0.88 * sign * decay(table.time))[rows] / 2
    return table


def test_one_bad_curve_of_three_times_is_flagged_and_widens_no_others(rng):
    table = bent_at_2_mhz([10e-6, 50e-6, 100e-6], lambda t: np.exp(-((t / 90e-6) ** 2)))
    result = analyze(draw_counts(table, 4000, rng))
    assert [flag.curve[:2] for flag in result.flags] == [("x", 2e6)]
    assert result.dispersion == 1


@pytest.mark.parametrize(
    ("decay", "code"),
    [
        (lambda t: np.exp(-((t / 50e-6) ** 2)), "not_exponential"),
        (lambda t: np.exp(-np.sqrt(t / 50e-6)), "not_exponential"),
        (lambda t: np.exp(-t / 80e-6) * (0.85 + 0.15 * np.cos(1e5 * t)), "oscillating"),
    ],
    ids=["gaussian", "stretched", "rippled"],
)
def test_many_shots_do_not_turn_a_bend_into_an_oscillation(decay, code):
    result = analyze(expected_counts(bent_at_2_mhz(TIMES, decay), 500_000))
    assert [flag.code for flag in result.flags] == [code]


def test_an_outlier_in_every_curve_is_not_taken_for_scatter(rng):
    exact = single_axis(QUBIT)
    rows = np.isclose(exact.time, 60e-6) & (exact.prep == "x+")
    table = spoil(exact, rows, lambda m, t, s: m - 0.25, rng)
    result = analyze(table)
    assert sorted(result.curves.left_out.explode()) == list(table.index[rows])
    assert result["dephasing"].values == pytest.approx(analyze(table[~rows])["dephasing"].values)


def test_a_bad_curve_does_not_spread_through_a_comb(rng):
    exact = exact_table(sweep(frequencies=np.arange(1, 7) * 0.25e6, times=TIMES[::2], x_drive="sx"))
    rows = (exact.drive == "x") & (exact.frequency > 0.7e6) & (exact.frequency < 0.8e6)
    result = analyze(spoil(exact, rows, FAULTS["swinging"][0], rng))
    assert list(np.flatnonzero(~result["dephasing_classical"].good)) == [2]
    assert np.abs(pulls(result, QUBIT, "dephasing_classical")).max() < 3.5


def test_a_curve_gets_its_own_intercept_where_it_needs_one(paper_exact, rng):
    rows = (paper_exact.drive == "x") & (paper_exact.frequency == 1e6)
    result = analyze(spoil(paper_exact, rows, lambda m, t, s: 0.035 + 0.92 * (m - 0.035), rng))
    assert "intercept of their own: x drive at 1 MHz." in result.notes[0]
    assert set(result.quality.values()) == {"good"}
    assert abs(pulls(result, QUBIT, "dephasing_classical")[3]) < 3
    assert abs(pulls(result, QUBIT, "alpha")[0]) < 3


def test_small_offsets_in_all_curves_widen_the_errors(paper_exact, rng):
    curve = paper_exact.groupby(["drive", "frequency"]).ngroup()
    found = []
    for _ in range(10):
        gains = 1 + 0.012 * rng.normal(size=curve.max() + 1)[curve]
        exact = paper_exact.assign(probability=0.5175 + gains * (paper_exact.probability - 0.5175))
        found += list(pulls(analyze(draw_counts(exact, 2000, rng)), QUBIT, "transverse_classical"))
    assert rms(found) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("repeats", [1, 4])
def test_excess_scatter_widens_the_errors_and_says_so(paper_exact, repeats, rng):
    table = draw_counts(pd.concat([paper_exact] * repeats, ignore_index=True), 400, rng)
    honest = analyze(table)
    result = analyze(table.assign(shots=2000, count_0=5 * table.count_0))  # five times the variance
    assert set(result.quality.values()) == {"good"}
    assert result.dispersion == pytest.approx(5, rel=0.2)
    assert result["relaxation"].errors == pytest.approx(honest["relaxation"].errors, rel=0.1)
    assert f"{result.dispersion:.1f} times the variance" in " ".join(result.notes)


@pytest.mark.parametrize("alpha_m", [1.0, 0.9])
def test_a_qubit_without_noise_has_errors_and_is_not_clipped(alpha_m, rng):
    qubit = SimulatedQubit(alpha_m=alpha_m)
    result = analyze(draw_counts(exact_table(sweep(qubit)), 500, rng))
    assert set(result.quality.values()) == {"good"}
    for name in result:
        assert np.abs(pulls(result, qubit, name)).max() < 4
    assert alpha_m == 1 or result["relaxation"].values.min() < 0


def test_fully_decayed_curves_are_flagged(rng):
    result = analyze(
        draw_counts(single_axis(SimulatedQubit(dephasing=[White(3e5)]), [30e6, 40e6]), 2000, rng)
    )
    assert set(result.quality.values()) == {"bad"}
    assert "shorter times" in result["dephasing"].reasons[0]


@pytest.mark.filterwarnings("ignore:.*≫ 1 fails")
@pytest.mark.parametrize(
    "frequency, level, reason", [(15e3, 500, "≫ 1 fails"), (30e3, 11_000, "≪ |Ω| fails")]
)
def test_broken_limits_are_flagged(frequency, level, reason, rng):
    qubit = SimulatedQubit(dephasing=[White(level)], alpha_m=0.9)
    spectrum = analyze(draw_counts(single_axis(qubit, [frequency, 1e6]), 2000, rng))[
        "dephasing_classical"
    ]
    assert reason in spectrum.reasons[0]
    assert spectrum.good[1]


def test_unphysical_results_are_flagged(multi_axis):
    assert "α_M + |δ|" in analyze(multi_axis, alpha_sp=0.85).reasons["alpha_M"]
    x_only = multi_axis[multi_axis.drive == "x"]
    negative = analyze(x_only, t1=50e-6)["dephasing_classical"]
    assert "negative" in negative.reasons[-1]
    assert negative.values[-1] < 0
    too_quantum = analyze(x_only, t1=70e-6)["dephasing_quantum"]
    assert "|S⁻| is significantly above S⁺" in too_quantum.reasons[7]
    assert (
        "swapped" in analyze(multi_axis.assign(count_0=2000 - multi_axis.count_0)).reasons["alpha"]
    )


def test_one_preparation_gives_the_classical_spectrum_only(rng):
    qubit = SimulatedQubit(
        dephasing=QUBIT.dephasing, relaxation=[White(4000)], alpha_m=0.8, delta=0.1
    )
    table = draw_counts(single_axis(qubit, times=np.linspace(10e-6, 400e-6, 20)), 4000, rng)
    table = table[table.prep == "x+"]
    raw, corrected = analyze(table), analyze(table, t1=125e-6)
    assert list(raw) == ["dephasing_classical"]
    assert any("includes 1/(2 T1)" in note for note in raw.notes)
    assert raw["dephasing_classical"].values == pytest.approx(
        corrected["dephasing_classical"].values + 4000
    )
    assert len(found := pulls(corrected, qubit, "dephasing_classical")) == 3
    assert np.abs(found).max() < 3
    assert not analyze(table[table.time < 60e-6])["dephasing_classical"].good.any()


def test_a_flip_before_readout_is_undone(rng):
    exact = single_axis(SimulatedQubit(dephasing=QUBIT.dephasing))
    flipped = exact.prep == "x-"
    mean = np.where(flipped, -1, 1) * (2 * exact.probability - 1)
    exact = exact.assign(basis=np.where(flipped, "-x", "x"), probability=(1.05 + 0.85 * mean) / 2)
    result = analyze(draw_counts(exact, 20_000, rng))
    for name in result:
        truth = SimulatedQubit(dephasing=QUBIT.dephasing, alpha_m=0.85, delta=0.05)
        assert np.abs(pulls(result, truth, name)).max() < 3.5
    with pytest.raises(ValueError, match="without a flip"):
        analyze(draw_counts(exact, 100, rng), "linear")


@pytest.mark.parametrize("detuning", [-25e3, 130e3])
def test_a_detuning_does_not_bias_the_dc_point(detuning, rng):
    qubit = SimulatedQubit(dephasing=[White(2000)], relaxation=[White(3000)], detuning=detuning)
    result = analyze(draw_counts(exact_table(sweep(qubit, [3e6], None)), 500, rng))
    assert result.quality["dephasing_dc"] == "good"
    assert abs(pulls(result, qubit, "dephasing_dc")[0]) < 3
    assert result.curves.detuning[0] == pytest.approx(detuning, abs=200)


@pytest.mark.parametrize("options", [{}, {"gates": "sx"}])
def test_a_detuning_does_not_pass_for_quantum_noise(options, rng):
    qubit = SimulatedQubit(dephasing=[White(500)], relaxation=[White(2500)], detuning=-20e3)
    table = draw_counts(
        exact_table(sweep(qubit, [0.25e6, 0.5e6, -0.4e6], None, **options)), 8000, rng
    )
    assert len(found := pulls(analyze(table), qubit, "dephasing_quantum")) == 3
    assert np.abs(found).max() < 3
    blind = analyze(table[(table.drive == "x") | (table.prep.str[0] == "z")])
    assert np.abs(pulls(blind, qubit, "dephasing_quantum")).max() > 6
    assert any("not corrected" in note for note in blind.notes)


def test_a_bend_too_small_for_any_one_curve_is_flagged(paper_exact, rng):
    def bend(mean, time, sign):
        return 0.035 + (mean - 0.035) * np.exp(-0.15 * (time / 100e-6) ** 2)

    result = analyze(spoil(paper_exact, paper_exact.drive == "x", bend, rng))
    assert all("not exponential" in why for why in result["dephasing_classical"].reasons)
    assert result["transverse_classical"].good.all()


def test_a_missing_transverse_drift_marks_the_quantum_point(multi_axis):
    lacking = (multi_axis.frequency == -1.25e6) & (multi_axis.prep == "z+")
    result = analyze(multi_axis[~lacking])
    assert list(np.flatnonzero(~result["dephasing_quantum"].good)) == [4]


def test_half_the_curves_cannot_outvote_the_others(rng):
    exact = single_axis(QUBIT, np.arange(1, 9) * 0.5e6)
    rows = (exact.frequency > 2e6) & (exact.prep == "x-")
    for _ in range(15):
        result = analyze(spoil(exact, rows, lambda m, t, s: 0.7 * m, rng))
        assert result.quality["alpha"] == "bad" or abs(pulls(result, QUBIT, "alpha")[0]) < 4


def test_two_times_a_curve_still_show_excess_scatter(rng):
    table = draw_counts(exact_table(sweep(times=[15e-6, 100e-6])), 500, rng)
    result = analyze(table.assign(shots=2000, count_0=4 * table.count_0))
    assert result.dispersion == pytest.approx(4, rel=0.45)  # three errors of 86 degrees of freedom


def test_a_wrong_alpha_sp_leaves_the_classical_spectra_good(rng):
    qubit = SimulatedQubit(
        dephasing=[White(600)], relaxation=[White(2500)], alpha_sp=0.93, alpha_m=0.9
    )
    result = analyze(draw_counts(exact_table(sweep(qubit, [1e6, 2e6])), 8000, rng))
    assert all("measure_preparation" in why for why in result["excitation"].reasons)
    assert result.quality["transverse_classical"] == "good"


def test_an_x_drive_at_zero_frequency_is_only_flagged(multi_axis):
    lowest = (multi_axis.drive == "x") & (multi_axis.frequency == 0.25e6)
    result = analyze(multi_axis.assign(frequency=multi_axis.frequency.mask(lowest, 0)))
    assert list(np.flatnonzero(~result["dephasing_quantum"].good)) == [0]


def test_the_papers_regression_tests_its_mean_alpha(paper_exact, rng):
    rows = (paper_exact.drive == "x") & (paper_exact.frequency == 1e6)
    result = analyze(spoil(paper_exact, rows, lambda m, t, s: 0.5 * m, rng), "nonlinear")
    assert result.quality["alpha"] == "bad"


@pytest.mark.parametrize(("sigmas", "codes"), [(2.8, set()), (4.5, {"no_common_intercept"})])
def test_two_curves_flag_their_intercept_only_beyond_chance(sigmas, codes):
    """A gap of 2.8σ in one of α and δ turns up in 2 % of sound runs."""
    exact = exact_table(sweep(SimulatedQubit(dephasing=[White(3000)], alpha_m=0.9), [1e6], TIMES))
    exact = exact.query("drive == 'x'")
    gap = sigmas * np.sqrt(2) * analyze(expected_counts(exact, 2000))["alpha"].s
    dimmer = 0.5 + (exact.probability - 0.5) * (1 - gap / 0.9)
    table = pd.concat([exact, exact.assign(frequency=2e6, probability=dimmer)], ignore_index=True)
    assert {flag.code for flag in analyze(expected_counts(table, 2000)).flags} == codes
