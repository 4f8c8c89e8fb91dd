from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch
from systems import exact_table, sweep

from qiskit_spam_qns import GaussianNoise, Lorentzian, RobustSingleAxisQNS, SimulatedQubit, White

LINE = Lorentzian(2000, 0.7e6, 0.8e6, mirror=1)
NOISE = GaussianNoise(LINE.spectrum, 3e6, trajectories=2000)


def means(qubit, frequency, times, **options):
    table = exact_table(sweep(qubit, [frequency], times, RobustSingleAxisQNS, **options))
    return 2 * table.pivot(index="time", columns="prep", values="probability") - 1


def test_trajectories_have_the_spectrum_and_the_lag():
    noise = replace(NOISE, trajectories=300, lag=7 * NOISE.step)
    now, later = noise.sample(4096)
    f, density = welch(now, 1 / noise.step, nperseg=1024, detrend=False, axis=0)
    band = (f > 0.1e6) & (f < 2.8e6)
    # One-sided; 300 trajectories of 7 segments leave 2.3 % a bin.
    assert density.mean(axis=1)[band] / 2 == pytest.approx(LINE.spectrum(f[band]), rel=0.1)
    assert later[:-7] == pytest.approx(now[7:], abs=1e-6)


@pytest.mark.parametrize("coupling, share", [("two-axis", 1), ("three-axis", 1.5)])
@pytest.mark.parametrize("frequency", [0.6e6, -0.9e6])
def test_bath_qubit_has_the_stated_spectra(coupling, share, frequency):
    weak = replace(LINE, height=100)
    qubit = SimulatedQubit(
        trajectories=replace(NOISE, generator=weak.spectrum, coupling=coupling, lag=0.2e-6)
    )
    plus, minus = (means(qubit, frequency, [5e-6, 25e-6]).diff().iloc[1][p] for p in ("x+", "x-"))
    generating = weak.spectrum(frequency)
    expected = [share * generating, generating * np.sin(2 * np.pi * frequency * 0.2e-6)]
    found = np.array([minus - plus, minus + plus]) / 2 / 20e-6
    assert found == pytest.approx(expected, abs=4 * share * generating / np.sqrt(2000))
    truth = qubit.true_spectra(frequency).iloc[0]
    assert [truth.dephasing_classical, truth.dephasing_quantum] == pytest.approx(expected)


@pytest.mark.parametrize("x_drive", ["pulse", "sx"])
def test_the_two_simulators_agree(x_drive):
    strong = replace(LINE, height=8000)
    exact = SimulatedQubit(trajectories=replace(NOISE, generator=strong.spectrum), alpha_sp=0.9)
    tiered = SimulatedQubit(dephasing=[strong], alpha_sp=0.9)
    first, second = (means(q, 0.8e6, [10e-6, 30e-6], x_drive=x_drive) for q in (exact, tiered))
    assert second["x+"].iloc[1] < 0.65
    assert first.to_numpy() == pytest.approx(second.to_numpy(), abs=4 * 0.4 / np.sqrt(2000))


def test_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="cannot be combined"):
        SimulatedQubit(trajectories=NOISE, relaxation=[White(1)])
    with pytest.raises(ValueError, match="not negative"):
        GaussianNoise(lambda f: 1e6 - f, 3e6)
    with pytest.raises(ValueError, match="too much memory"):
        NOISE.sample(10**6)
