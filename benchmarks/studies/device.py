"""Figures 4 to 6 and the SPAM table: a SIMULATED qubit like the paper's, at 2,000 shots."""

import numpy as np
from systems import TIMES

from qiskit_spam_qns import (
    Lorentzian,
    MultiAxisQNS,
    RobustMultiAxisQNS,
    SimulatedQubit,
    White,
    compare_runs,
    quantumness,
)
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.spectra import draw_truth
from studies import mean_in_sigmas, measure, pull_limit, rms_pull, uncorrected

T1, T2 = 169.66e-6, 256.44e-6
FREQUENCIES = np.linspace(-3.83e6, 3.83e6, 14)
STANDARD_TIME = 60e-6
# The line is our choice. White noise makes up the rest of 1/T2 = 1/(2 T1) + 2 S₀₀(0).
LINE = Lorentzian(1200, -1.2e6, 1e6)
QUBIT = SimulatedQubit(
    dephasing=[White((1 / T2 - 1 / (2 * T1)) / 2 - float(LINE.spectrum(0))), LINE],
    relaxation=[White(1 / (2 * T1))],
    alpha_m=0.88,
    delta=0.0138,
)
PAPER_ERRORS = {"alpha_M": 1.1, "delta": 1.4}  # of its first run, in 10⁻², at 95 %
NAMES = ("dephasing", "excitation", "relaxation")


def draw(axes, name, standard=None, robust=None):
    draw_truth(axes, QUBIT, name, FREQUENCIES)
    if standard:
        hollow = {"fmt": "s", "markerfacecolor": "none", "mark_bad": False}
        style.draw_points(axes, standard[name], "standard", style.UNCORRECTED, **hollow)
    if robust:
        style.draw_points(axes, robust[name], "SPAM-robust", style.ROBUST)


def run(check, *, quick):
    print("Our choices: a dephasing line at −1.2 MHz; physical z drives; times of 12 to 120 µs.")
    repeats = [
        measure(RobustMultiAxisQNS, QUBIT, FREQUENCIES, TIMES, 2000, seed) for seed in range(3)
    ]
    standards = [
        measure(MultiAxisQNS, QUBIT, FREQUENCIES, STANDARD_TIME, 2000, 3 + seed)
        for seed in range(3)
    ]
    robust, standard = repeats[0], standards[0]

    for name in (*NAMES, "dephasing_quantum"):
        truth = QUBIT.true_spectra(robust[name].frequencies)[name].to_numpy()
        check(
            f"robust: rms pull of {name}",
            rms_pull(robust[name], truth),
            high=pull_limit(robust[name]),
        )
    rate, drift = uncorrected(1 / T1, 1 / T1, QUBIT, STANDARD_TIME)
    false, predicted = standard["excitation"], (rate - drift) / 4
    check("standard: mean excitation in 1/s, where there is none", false.values.mean())
    check("standard: the same in σ", mean_in_sigmas(false), low=5)
    check(
        f"standard: its rms pull from the predicted {predicted:.0f} /s",
        rms_pull(false, predicted),
        high=pull_limit(false),
    )
    check("robust: mean excitation in σ", mean_in_sigmas(robust["excitation"]), -3.5, 3.5)
    figure, (row,) = style.panels(1, 3, height=3.6)
    for axes, name in zip(row, NAMES, strict=True):
        draw(axes, name, standard, robust)
    yield (
        "figure4",
        style.finish(figure, "Figure 4, simulated: SPAM errors fake an excitation spectrum"),
    )

    check("standard: mean S⁻ in 1/s, which must be 0", standard["dephasing_quantum"].values.mean())
    check("standard: the same in σ", mean_in_sigmas(standard["dephasing_quantum"]), low=2)
    check("robust: mean S⁻ in σ", mean_in_sigmas(robust["dephasing_quantum"]), -3.5, 3.5)
    check("robust: p-value of S⁻ being odd", quantumness(robust).antisymmetry.p_value, low=1e-3)
    figure, (row,) = style.panels(1, 2, height=3.6, sharey=True)
    draw(row[0], "dephasing_quantum", standard=standard)
    draw(row[1], "dephasing_quantum", robust=robust)
    yield "figure5", style.finish(figure, "Figure 5, simulated: δ offsets the quantum spectrum")

    for kind, runs in (("robust", repeats), ("standard", standards)):
        check(
            f"{kind}: p-value of three repeats agreeing",
            compare_runs(runs).overall.p_value,
            low=1e-3,
        )
    figure, grid = style.panels(3, 3, height=2.9, sharey="row")
    for row, name in zip(grid, NAMES, strict=True):
        for index, axes in enumerate(row):
            draw(axes, name, standards[index], repeats[index])
            axes.set_title(f"{style.TITLES[name]}, run {index + 1}")
    yield "figure6", style.finish(figure, "Figure 6, simulated: three repeats agree")

    print(
        "SPAM table, in 10⁻² with 95 % errors. Ours are simulated; the paper's are from hardware."
    )
    for name, truth in (("alpha_M", QUBIT.alpha_m), ("delta", QUBIT.delta)):
        cells = (f"{100 * r[name].n:.2f} ± {196 * r[name].s:.2f}" for r in repeats)
        reference = f"true {100 * truth:.2f}   paper's error ± {PAPER_ERRORS[name]}"
        print(f"  {name:8}{'   '.join(cells)}   {reference}")
        check(
            f"largest pull of {name}",
            max(abs(r[name].n - truth) / r[name].s for r in repeats),
            high=3.5,
        )
