"""Figures 1 to 3: the bath-qubit model, at 1,000 shots and 15 times."""

import numpy as np

from qiskit_spam_qns import GaussianNoise, RobustSingleAxisQNS, SimulatedQubit, SingleAxisQNS
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.spectra import draw_truth
from studies import measure, pull_limit, rms_pull, uncorrected

# The paper gives the line's shape; the rest is our choice. The model's rates depart from its stated
# spectra by S⁺t / 2 and by t_c / t, so both are kept well under the errors.
CENTRE, MEMORY = 4e6, 0.5e-6  # ω₀ in rad/s, and t_c
PEAK, LAG, CUTOFF = 800.0, 0.3e-6, 3.5e6
TIMES = np.linspace(18e-6, 60e-6, 15)
NAMES = ("dephasing_classical", "dephasing_quantum", "dephasing")
COLORS = ("black", "C3", "C2")


def noise(peak, coupling, trajectories):
    def lorentzian(f):
        return peak / (1 + (MEMORY * (2 * np.pi * f - CENTRE)) ** 2)

    return GaussianNoise(lorentzian, CUTOFF, coupling, LAG, trajectories)


def run(check, *, quick):
    print(f"Our choices: a peak of {PEAK:g} /s, a lag of {LAG * 1e6:g} µs, times of 18 to 60 µs.")
    bath = noise(PEAK, "two-axis", 600 if quick else 4000)
    frequencies = np.linspace(0.3e6, 1.5e6, 5 if quick else 16)
    truth = SimulatedQubit(trajectories=bath)
    rate, drift = (truth.true_spectra(frequencies)[name].to_numpy() for name in NAMES[:2])
    ensemble_error = rate / np.sqrt(bath.trajectories)
    seeds = iter(range(100))

    def study(protocol, alpha_sp, alpha_m, delta):
        qubit = SimulatedQubit(trajectories=bath, alpha_sp=alpha_sp, alpha_m=alpha_m, delta=delta)
        robust = protocol is RobustSingleAxisQNS
        result = measure(
            protocol, qubit, frequencies, TIMES if robust else TIMES[-1], 1000, next(seeds)
        )
        expected = (rate, drift) if robust else uncorrected(rate, drift, qubit, TIMES[-1])
        label = f"{'robust' if robust else 'standard'}, α_SP {alpha_sp}, α_M {alpha_m}, δ {delta}"
        against = "truth" if robust else "predicted bias"
        for name, values in zip(NAMES, expected, strict=False):
            pull = rms_pull(result[name], values, ensemble_error)
            check(
                f"{label}: rms pull of {name} from the {against}",
                pull,
                high=pull_limit(result[name]),
            )
        if robust:
            check(
                f"{label}: pull of α_M",
                (result["alpha_M"].n - alpha_m) / result["alpha_M"].s,
                -3.5,
                3.5,
            )
        elif alpha_m < 0.98:
            pull = rms_pull(result[NAMES[0]], rate, ensemble_error)
            check(f"{label}: rms pull of S⁺ from the truth", pull, low=pull_limit(result[NAMES[0]]))
        return result

    def draw(axes, name, entries):
        draw_truth(axes, truth, name, entries[0][0][name].frequencies)
        for result, label, color in entries:
            hollow = {"fmt": "s", "markerfacecolor": "none", "alpha": 0.6}
            style.draw_points(
                axes, result[name], label, color, **(hollow if result.method == "standard" else {})
            )

    def three_panels(entries, title):
        figure, (row,) = style.panels(1, 3, height=3.6)
        for axes, name in zip(row, NAMES, strict=True):
            draw(axes, name, entries)
        return style.finish(figure, title)

    errors = ((1, 1, 0), (0.99, 0.97, 0.01), (0.98, 0.94, 0.02))
    entries = [
        (study(SingleAxisQNS, *spam), "α_SP = {}, α_M = {}, δ = {}".format(*spam), color)
        for spam, color in zip(errors, COLORS, strict=True)
    ]
    yield (
        "figure1",
        three_panels(entries, "Figure 1, simulated: SPAM errors bias the standard protocol"),
    )

    readouts = ((0.92, 0.02), (0.96, 0.01), (0.99, 0.005), (1, 0))
    protocols = {"standard": SingleAxisQNS, "robust": RobustSingleAxisQNS}
    runs = {
        (r, kind): study(protocol, 1, *r) for r in readouts for kind, protocol in protocols.items()
    }
    entries = [
        (runs[readout, kind], f"{kind}, α_M = {readout[0]}", color)
        for readout, color in zip(readouts[1::-1], COLORS[1:], strict=True)
        for kind in protocols
    ]
    yield (
        "figure2",
        three_panels(entries, "Figure 2, simulated: the robust protocol removes the bias"),
    )

    figure, (row,) = style.panels(1, 4, height=3.6, sharey=True)
    for axes, readout in zip(row, readouts, strict=True):
        colors = zip(protocols, ("C2", "black"), strict=True)
        draw(axes, "dephasing", [(runs[readout, kind], kind, color) for kind, color in colors])
        axes.set_title("α_M = {}, δ = {}".format(*readout))
    yield (
        "figure3",
        style.finish(figure, "Figure 3, simulated: the gain shrinks with the SPAM error"),
    )
