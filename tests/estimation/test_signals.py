"""Analog signals, outliers and lifetimes. benchmarks/signals.py has the long versions."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import signals
from systems import QUBIT, TIMES, draw_counts, exact_table, pulls, rms, sweep

from qiskit_spam_qns import AmplitudeMap, RobustSingleAxisQNS, analyze, findings, result_of

RATES = [12_000, 26_000, 17_000]
GROWING = "noise that grows fivefold with the level"


def as_signal(counts, form):
    share = counts.count_0 / counts.shots
    table = counts.drop(columns=["count_0", "shots"])
    if form == "volts":
        return table.assign(signal=3e-3 - 7e-4 * share)
    across = np.random.default_rng(0).normal(0, 0.01, len(share))
    point = (0.3 - 2j) + (share + 1j * across) * 40 * np.exp(2.2j)
    return table.assign(I=np.real(point), Q=np.imag(point))


@pytest.mark.parametrize("form", ["volts", "I and Q"])
def test_every_spectrum_follows_from_an_uncalibrated_signal(multi_axis, data_folder, form):
    result = analyze(as_signal(multi_axis, form))
    assert set(result.quality.values()) == {"good"} and len(result.spectra) == 7
    assert not result.keys() & {"alpha", "alpha_M", "delta"}
    truth = pd.read_csv(data_folder / "multi_axis.truth.csv").set_index("frequency")
    for name, spectrum in result.spectra.items():
        found = (spectrum.values - truth[name][spectrum.frequencies].to_numpy()) / spectrum.errors
        assert abs(rms(found) - 1) < 3 / np.sqrt(2 * len(found)), name
    drawn = result.plot_decays().axes[0]
    assert drawn.get_ylabel() == "Signal" and np.ptp(drawn.get_ylim()) not in (0, 2.1)
    assert "quantum" in findings(result)


@pytest.mark.parametrize("noise, points", [("constant noise", 6), (GROWING, 10)])
def test_a_few_points_give_honest_errors(noise, points, rng):
    found = signals.t1_pulls(points, signals.NOISE[noise], 400, rng)
    assert np.mean(np.abs(found) < 1.96) == pytest.approx(0.95, abs=3 * np.sqrt(0.0475 / 400))


def test_repeated_rows_show_how_the_noise_grows():
    time = np.linspace(2e-6, 500e-6, 8).repeat(400)
    exact = pd.DataFrame({"time": time, "probability": 0.05 + 0.9 * np.exp(-1e4 * time)})
    blind, told = (
        analyze(
            signals.as_volts(exact, signals.NOISE[GROWING], np.random.default_rng(1), errors=given),
            kind="t1",
        ).curves.rate_error[0]
        for given in (False, True)
    )
    assert blind == pytest.approx(told, rel=3 / np.sqrt(2 * 800))  # two times decide the rate


def test_noise_that_depends_on_the_level_is_allowed_for(rng):
    noise = signals.NOISE[GROWING]
    assert rms(signals.sweep_pulls(noise, 12, rng)) == pytest.approx(1, abs=0.15)
    exact = exact_table(sweep(QUBIT, [1e6, 2e6, 3e6]))
    blind, told = (
        analyze(signals.as_volts(exact, noise, np.random.default_rng(1), errors=given))
        for given in (False, True)
    )
    assert blind["excitation"].errors == pytest.approx(told["excitation"].errors, rel=0.2)


@pytest.mark.parametrize(
    "change, why",
    [
        (lambda p: 1.2 * p - 0.1, "stray outside"),
        (lambda p: 0.002 + 0.003 * p, "scatter far less"),  # millivolts
    ],
)
def test_probabilities_that_are_no_counts_are_a_signal(small_table, change, why):
    table = small_table.drop(columns="count_0")
    share = small_table.count_0 / small_table.shots
    result, counted = analyze(table.assign(p_0=change(share))), analyze(table.assign(p_0=share))
    assert why in result.notes[0] and "alpha_M" not in result
    assert counted.spectra == analyze(small_table).spectra
    for name, spectrum in counted.spectra.items():
        assert np.all(np.abs(result[name].values - spectrum.values) < 2 * spectrum.errors)


def test_a_signal_that_oscillates_is_flagged_though_it_has_no_errors(rng):
    time = np.linspace(1e-6, 300e-6, 40)
    signal = np.exp(-1e4 * time) * (1 + 0.2 * np.cos(1e5 * time)) + rng.normal(0, 0.005, 40)
    (flag,) = analyze(pd.DataFrame({"time": time, "signal": signal}), kind="t1").flags
    assert flag.code == "oscillating" and "faster" not in flag.advice


@pytest.mark.parametrize("analog", [False, True])
def test_outliers_are_named_and_left_out_of_a_sound_curve(multi_axis, analog):
    rows = multi_axis.query("drive == 'x' and frequency == 1e6 and prep == 'x+'").index[[0, 4]]
    spoiled = multi_axis.assign(count_0=multi_axis.count_0 - 400 * multi_axis.index.isin(rows))
    result, without = (
        analyze(as_signal(table, "volts") if analog else table)
        for table in (spoiled, multi_axis.drop(rows))
    )
    assert not result.flags
    assert f"otherwise sound: rows {rows[0]}; {rows[1]}." in " ".join(result.notes)
    found, clean = result["dephasing_classical"], without["dephasing_classical"]
    assert np.all(np.abs(found.values - clean.values) < 0.05 * clean.errors)
    assert "outlier, left out" in result.plot_decays().axes[0].get_legend_handles_labels()[1]


def test_an_outlier_does_not_make_its_neighbours_look_like_outliers(rng):
    time = np.linspace(0, 500e-6, 120)
    signal = np.append(np.exp(-1e4 * time[:-1]) + rng.normal(0, 0.01, 119), 1.0)
    result = analyze(pd.DataFrame({"time": time, "signal": signal}), kind="t1")
    assert list(result.curves.left_out) == [[119]]


def test_stuck_counts_give_no_confident_readout(multi_axis):
    curve = multi_axis.query("drive == 'x' and frequency == 1e6")
    for table in (curve.assign(count_0=2000), multi_axis.assign(count_0=1590)):
        assert analyze(table)["delta"].s >= 1


def test_lifetimes_are_printed_and_listed(rng):
    made = sweep(QUBIT, [2e6], TIMES, z_drive="virtual")
    result = analyze(draw_counts(exact_table(made), 2000, rng))
    curves = result.curves.set_index("kind")
    t1 = 1 / (2 * QUBIT.true_spectra(0).transverse_classical.iloc[0])
    assert abs(curves.lifetime["z"] - t1) < 3 * curves.lifetime_error["z"] < 0.1 * t1
    assert f"\nT1 = {1e6 * curves.lifetime['z']:.1f} ± " in str(result)
    assert f"\nT1ρ = {1e6 * curves.lifetime['x']:.1f} ± " in str(result)


@pytest.mark.parametrize("name", ["wide.csv", "iq.dat", "sheet.xlsx", "by_amplitude.csv"])
def test_each_layout_gives_its_three_rates(data_folder, name):
    result = analyze(data_folder / "layouts" / name, kind="t1rho")
    assert not any(result.curves.reason)
    assert np.all(np.abs(result.curves.rate - RATES) < 3 * result.curves.rate_error)
    assert np.all(result.curves.rate_error < 0.2 * result.curves.rate)


def test_a_sweep_against_amplitude_needs_a_map_for_its_spectrum(data_folder, tmp_path):
    path = data_folder / "layouts/by_amplitude.csv"
    bare = analyze(path, kind="t1rho")
    assert not bare.spectra and list(bare.curves.drive_amplitude) == [0.05, 0.1, 0.2]
    assert "T1ρ" in str(bare) and "Repeats" not in str(bare)
    assert "Hz" not in f"{bare} {findings(bare)}"
    assert bare.plot_spectra().axes[0].get_xlabel() == "Drive amplitude"
    assert list(bare.to_frame().value) == list(bare.curves.rate)
    mapped = analyze(path, kind="t1rho", calibration=AmplitudeMap([0.01, 0.3], [0.1e6, 3e6]))
    assert mapped["dephasing_classical"].frequencies == pytest.approx([0.5e6, 1e6, 2e6])
    assert mapped["dephasing_classical"].values == pytest.approx(bare.curves.rate.to_numpy())


@pytest.mark.parametrize(
    "name, options, t1, error",
    [
        ("quantify_t1_iq.hdf5", {"kind": "t1"}, 7.59, 0.09),
        ("quantify_t1_volts.hdf5", {"kind": "t1"}, 10.7, 0.4),
        ("pycqed_t1.csv", {"kind": "t1", "qubit": "QL"}, 36.2, 1.3),
        ("pycqed_t1.csv", {"kind": "t1", "qubit": "QR"}, 19.1, 0.7),
        ("pycqed_t1.csv", {"kind": "t1", "qubit": "Z1"}, 32.4, 0.7),
        ("qibocal_spectator.csv", {}, 14.5, 0.5),
    ],
)
def test_measured_files_give_their_t1(name, options, t1, error):
    if not (folder := os.environ.get("SPAM_QNS_MEASURED_DATA")):
        pytest.skip("SPAM_QNS_MEASURED_DATA does not name the folder of the measured tables")
    result = analyze(Path(folder, name), **options)
    assert result["transverse_classical"].good.all()
    assert 1e6 * result.curves.lifetime[0] == pytest.approx(t1, abs=error)


@pytest.mark.parametrize("returned", ["single", "avg"])
def test_a_run_can_take_i_and_q(returned):
    made = sweep(QUBIT, [0.5e6, 2e6], TIMES[::2], self_calibrate=True)
    data = made.run(shots=1000, meas_level=1, meas_return=returned)
    result = result_of(data)
    assert ("error" in result.counts) == (returned == "single") and "alpha" not in result
    assert rms(np.concatenate([pulls(result, QUBIT, name) for name in result])) < 1.5
    assert result_of(made.analysis.run(data)).spectra == result.spectra


def test_what_needs_counts_refuses_a_signal_before_any_shot():
    made = sweep(QUBIT, [1e6], TIMES, RobustSingleAxisQNS, measure_preparation=True)
    with pytest.raises(ValueError, match="needs classified counts"):
        made.run(meas_level=1)
    assert not made.backend.clock


def test_rows_pasted_twice_count_once(rng):
    time = np.linspace(1e-6, 300e-6, 12)
    once = pd.DataFrame({"time": time, "signal": np.exp(-1e4 * time) + rng.normal(0, 0.01, 12)})
    single, double = (analyze(pd.concat([once] * n, ignore_index=True), kind="t1") for n in (1, 2))
    assert double.curves.rate_error[0] == pytest.approx(single.curves.rate_error[0])
    assert "copies of rows are left out (12 " in str(double)


@pytest.mark.parametrize("points", [6, 20])
def test_a_signal_without_noise_is_not_flagged(points):
    time = np.linspace(1e-6, 300e-6, points)
    result = analyze(pd.DataFrame({"time": time, "signal": 5 - 3 * np.exp(-1e4 * time)}), kind="t1")
    assert not result.flags and result.curves.rate[0] == pytest.approx(1e4)


@pytest.mark.parametrize("row", [1, 2, 3])
def test_an_early_outlier_does_not_pass_for_noise_at_its_level(row, rng):
    time = np.linspace(2e-6, 300e-6, 40)
    signal = np.exp(-1e4 * time) + rng.normal(0, 0.01, 40) + 0.3 * (np.arange(40) == row)
    result = analyze(pd.DataFrame({"time": time, "signal": signal}), kind="t1")
    assert result.curves.left_out[0] == [row] and not result.flags
