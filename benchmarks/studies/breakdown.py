"""Beyond the paper: the coupling raised until the protocol fails, by exact trajectories."""

import warnings

import numpy as np

from qiskit_spam_qns import RobustSingleAxisQNS, SimulatedQubit
from qiskit_spam_qns.plots import style
from studies import bath_qubit, measure

FREQUENCY = bath_qubit.CENTRE / (2 * np.pi)
FREQUENCIES = FREQUENCY * np.array([0.7, 1.0, 1.3, 1.6])


def classical(strength, trajectories):
    """The peak rate is ``strength`` / t_c, and the times follow it."""
    rate = strength / bath_qubit.MEMORY
    return bath_qubit.noise(rate / 2, "classical", trajectories), np.linspace(0.1, 1.5, 15) / rate


def quantum(strength, trajectories):
    """The peak rate is ``strength`` / (the longest time), at fixed times."""
    times = np.linspace(6e-6, 20e-6, 15)
    return bath_qubit.noise(strength / times[-1], "two-axis", trajectories), times


def outcome(qubit, times, shots, seed, **options):
    """Return in % the largest error, the flagged points, and those that are wrong but unflagged."""
    with warnings.catch_warnings():  # that |Ω| t ≫ 1 fails is the point
        warnings.filterwarnings("ignore", ".*≫ 1 fails")
        result = measure(RobustSingleAxisQNS, qubit, FREQUENCIES, times, shots, seed, **options)
    spectrum = result["dephasing"]
    truth = qubit.true_spectra(spectrum.frequencies)
    ensemble = (
        truth["dephasing_classical"].to_numpy() / 2 / np.sqrt(qubit.trajectories.trajectories)
    )
    off = np.abs(spectrum.values - truth["dephasing"].to_numpy())
    silent = (off > 3.5 * np.hypot(spectrum.errors, ensemble)) & spectrum.good
    shares = off.max() / truth["dephasing"].max(), np.mean(~spectrum.good), silent.mean()
    return 100 * np.array(shares)


def run(check, *, quick):
    shots, trajectories = (200, 2000) if quick else (1000, 10_000)
    cases = (
        (
            classical,
            "Classical noise",
            "Peak rate × memory time",
            [0.02, 0.1, 1] if quick else [0.02, 0.05, 0.1, 0.2, 0.5, 1],
        ),
        (
            quantum,
            "Bath qubit",
            "Peak rate × longest time",
            [0.1, 3] if quick else [0.1, 0.2, 0.4, 0.8, 1.5, 3],
        ),
    )
    figure, grid = style.panels(2, 2, height=2.8, sharex="col")
    for (model, title, measure_of, strengths), top, bottom in zip(cases, *grid, strict=True):
        rows = []
        for seed, strength in enumerate(strengths):
            bath, times = model(strength, trajectories)
            qubit = SimulatedQubit(trajectories=bath, alpha_m=0.92, delta=0.02)
            default = outcome(qubit, times, shots, seed)
            plain = outcome(qubit, times, shots, seed, self_calibrate=False)
            rows.append([*default, plain[2]])
            print(
                f"  {title}, {measure_of.lower()} {strength:g}: off by up to {default[0]:.0f} %; "
                f"{default[1]:.0f} % of points flagged, {default[2]:.0f} % wrong and not "
                f"(plain circuits: {plain[1]:.0f} and {plain[2]:.0f} %)"
            )
        error, flagged, unflagged, on_plain = np.array(rows).T
        check(f"{title}, weakest: % of points wrong or flagged", flagged[0] + unflagged[0], high=0)
        check(f"{title}, strongest: % of points flagged", flagged[-1], low=50)
        check(f"{title}, strongest: % of points wrong and not flagged", unflagged[-1], high=0)
        top.plot(strengths, error, "o-", color=style.TRUTH)
        top.set(title=title, ylabel="Largest error (% of the peak)", xscale="log", ylim=(0, None))
        bottom.plot(strengths, flagged, "o-", color=style.ROBUST, label="flagged")
        bottom.plot(
            strengths, unflagged, "x--", color=style.BAD, label="over 3.5σ off, and not flagged"
        )
        bottom.plot(
            strengths, on_plain, "+:", color=style.UNCORRECTED, label="the same, on plain circuits"
        )
        bottom.set(xlabel=measure_of, ylabel="Points (%)", ylim=(-5, 105))
    yield "breakdown", style.finish(figure, "Where the protocol fails, simulated")
