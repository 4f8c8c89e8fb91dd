import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import QUBIT, TIMES, draw_counts, exact_table, rms, sweep

from qiskit_spam_qns import (
    RobustSingleAxisQNS,
    SimulatedQubit,
    Spectrum,
    White,
    analyze,
    fit_noise_model,
)


def spectrum(name, frequencies, values, error=10.0):
    size = len(values)
    return Spectrum(name, frequencies, values, error**2 * np.eye(size), [""] * size)


def line_pulls(axes, label, points):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    drawn = np.interp(points.frequencies / 1e6, *line.get_data())
    return (1e3 * drawn - points.values) / points.errors


@pytest.mark.parametrize("t1", [None, 1 / (2 * 2850)])
def test_the_truth_holds_what_the_points_of_protocol_2_do(rng, t1):
    flat = SimulatedQubit(dephasing=QUBIT.dephasing, relaxation=[White(2850)])
    qubit = QUBIT if t1 is None else flat
    table = draw_counts(exact_table(sweep(qubit, protocol=RobustSingleAxisQNS)), 20000, rng)
    result = analyze(table, t1=t1)
    for axes, points in zip(result.plot_spectra(qubit).axes, result.spectra.values(), strict=True):
        assert rms(line_pulls(axes, "truth", points)) < 1.6
    assert ("T1" in result.plot_spectra().axes[0].get_title()) == (t1 is None)


def test_the_model_passes_through_every_panel(paper_result):
    names, model = list(paper_result.spectra), fit_noise_model(paper_result)
    figure = paper_result.plot_spectra(names=names, model=model, uncorrected=False)
    for axes, name in zip(figure.axes, names, strict=True):
        assert rms(line_pulls(axes, "fitted model", paper_result[name])) < 1.6
        assert "uncorrected" not in axes.get_legend_handles_labels()[1]


def test_the_truth_sets_no_limits_on_the_users_axes(paper_result):
    figure = Figure()
    plain, beside = figure.subplots(2)
    options = {"names": "dephasing", "uncorrected": False}
    assert paper_result.plot_spectra(ax=plain, **options) is figure
    paper_result.plot_spectra(SimulatedQubit(dephasing=[White(1e6)]), ax=beside, **options)
    assert plain.axis() == beside.axis()
    assert not figure.texts
    with pytest.raises(ValueError, match="choose with names="):
        paper_result.plot_spectra(ax=plain, uncorrected=False)


def test_a_log_spaced_sweep_gets_log_axes_that_hide_no_point():
    f = np.geomspace(1e4, 1e7, 10)
    for frequencies, values, scales in (
        (f, 1e10 / f, ("log", "log")),
        (np.r_[-f[::-1], f], np.linspace(-5, 100, 20), ("symlog", "linear")),
        (np.linspace(1e4, 1e7, 10), 1e10 / f, ("linear", "linear")),
    ):
        figure = spectrum("dephasing", frequencies, values).plot()
        assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == scales
    negative = spectrum("dephasing_quantum", f, -1e10 / f).plot(yscale="log")
    negative.savefig(io.BytesIO())
    assert negative.axes[0].get_ylim()[0] < -1e3


def test_the_conventions_give_the_textbook_decay_of_white_noise():
    # H = Z B with S = 500 /s dephases at 1000 /s, which is S_ω/2, or π² S_ν one-sided.
    classical = spectrum("dephasing_classical", [1e6], [1000.0])
    assert classical.to_frame("rad^2/s")["value"][0] / 2 == pytest.approx(1000)
    assert classical.to_frame("Hz^2/Hz")["value"][0] * np.pi**2 == pytest.approx(1000)
    mirrored = spectrum("dephasing", [-2e6, 1e6], [700.0, 300.0]).to_frame("rad^2/s")
    assert mirrored[["frequency", "value"]].to_numpy().tolist() == [[-1e6, 1200], [2e6, 2800]]
    with pytest.raises(ValueError, match="is for dephasing_classical"):
        spectrum("relaxation", [0], [1.0]).to_frame("Hz^2/Hz")


def test_lifetimes_are_those_of_the_curves_or_only_bounds(paper_result):
    table = paper_result.to_frame("lifetime").query("name == 'transverse_classical'")
    curves = paper_result.curves.query("kind == 'z'").sort_values("frequency")
    np.testing.assert_allclose(table["value"], curves["lifetime"], rtol=1e-6)
    faint = spectrum("excitation", [0, 1e6], [-5.0, 20.0]).to_frame("lifetime")
    assert faint["value"].isna().all()
    assert np.isinf(faint["high"]).all()
    np.testing.assert_allclose(faint["low"], [1 / 39.2, 1 / 79.2])


def test_one_decay_is_drawn_with_its_flag(paper_exact, rng):
    dead = (paper_exact["drive"] == "x") & np.isclose(paper_exact["frequency"], 1e6)
    broken = paper_exact.assign(probability=paper_exact["probability"].mask(dead, 0.5))
    result = analyze(draw_counts(broken, 2000, rng))
    index = result.curves.query("kind == 'x' and reason != ''").index[0]
    top = result.plot_decays(index).axes[0]
    assert top.get_title().startswith("x drive at 1 MHz\nBad: ")
    assert result.curves["reason"][index] in top.get_title().replace("\n", " ")
    assert len(top.collections[-1].get_offsets()) == 2 * len(TIMES)
    with pytest.raises(ValueError, match="from 0 to"):
        result.plot_decays(len(result.curves))


def test_merged_runs_and_sweeps_in_amplitude_plot(small_table, data_folder):
    merged = analyze([small_table, small_table.assign(count_0=small_table["count_0"] - 1)])
    assert " of run " in merged.plot_decays(len(merged.curves) - 1).axes[0].get_title()
    swept = analyze(data_folder / "layouts/by_amplitude.csv", kind="t1rho")
    for result in (merged, swept):
        assert result.plot_spectra(unit="lifetime").axes[0].get_ylabel() == "Lifetime (µs)"
