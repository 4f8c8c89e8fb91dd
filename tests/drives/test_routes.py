import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from systems import QUBIT, TIMES, exact_table, pulls, rms, sweep

from qiskit_spam_qns import (
    AmplitudeMap,
    Lorentzian,
    RabiCalibration,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    White,
    analyze,
    result_of,
)
from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.spectra.windows import window

FREQUENCIES = np.array([0.4, -0.8, 1.2, 1.6, -2.0, 2.4, 2.8]) * 1e6
FLAT_TRANSVERSE = replace(QUBIT, relaxation=[White(2700)])


@pytest.mark.parametrize(
    "x_drive, z_drive, options",
    [
        ("pulse", "pulse", {"ramp": 40e-9, "max_pulse_length": 19e-6}),
        ("rx", "pairs", {}),
        ("sx", "pulse", {}),
        ("sx", "pairs", {}),
        ("rx", "virtual", {}),
        ("sx", "virtual", {"virtual_steps": 50}),
    ],
)
def test_every_route_recovers_the_truth(x_drive, z_drive, options):
    qubit = FLAT_TRANSVERSE if z_drive == "virtual" else QUBIT
    experiment = sweep(qubit, FREQUENCIES, TIMES[::2], x_drive=x_drive, z_drive=z_drive, **options)
    result = result_of(experiment.run(shots=4000))
    assert set(result.quality.values()) == {"good"}
    assert rms(pulls(result, qubit, "dephasing")) < 1.5
    assert rms(np.concatenate([pulls(result, qubit, name) for name in result])) < 1.5
    if z_drive == "virtual":
        assert list(result["relaxation"].frequencies) == [0]
        assert (result.counts.prep == "z-").sum() == 5
        assert any("takes them as flat" in note for note in result.notes)


@pytest.mark.parametrize(
    "gates, trains",
    [
        ("drives", {""}),
        ("rx", {"rx", "virtual"}),
        ("sx", {"sx", "virtual"}),
    ],
)
def test_auto_takes_the_first_route_that_plays(gates, trains):
    circuits = sweep(frequencies=[1e6], times=TIMES[:2], gates=gates).circuits()
    assert {circuit.metadata.get("train", "") for circuit in circuits} == trains


@pytest.mark.parametrize("self_calibrate", [True, False])
def test_auto_warns_of_a_train_that_a_calibration_would_avoid(self_calibrate):
    experiment = sweep(frequencies=[1e6], times=TIMES[:2], gates="pulses")
    experiment.set_experiment_options(self_calibrate=self_calibrate)
    with pytest.warns(UserWarning, match="calibration is not set, so a train"):
        assert "sx" in {circuit.metadata.get("train") for circuit in experiment.circuits()}
    experiment.set_experiment_options(x_drive="sx")  # asked for, so no warning
    experiment.circuits()


@pytest.mark.parametrize(
    "train, frequency", [("sx", 0.6e6), ("sx", -3e6), ("pairs", 0.5e6), ("pairs", -3e6)]
)
def test_a_window_predicts_the_simulated_rate_and_drift(train, frequency):
    """Lines far outside the band are felt through the pulses alone."""
    qubit = SimulatedQubit(
        dephasing=[Lorentzian(3000, -2e6, 3e6), Lorentzian(6000, 13e6, 12e6)],
        relaxation=[Lorentzian(3000, 0.5e6, 3e6), Lorentzian(5000, -15e6, 12e6)],
        excitation=[Lorentzian(1500, 3e6, 8e6)],
    )
    drive = "x" if train == "sx" else "z"
    exact = exact_table(
        sweep(qubit, [frequency], [20e-6, 50e-6, 80e-6], **{f"{drive}_drive": train})
    )
    exact = exact[(exact.train == train) & (exact.frequency * frequency > 0)]
    curve = analyze(
        exact.assign(shots=10**7, count_0=(10**7 * exact.probability).round())
    ).curves.iloc[0]
    row = exact.iloc[0]
    rate = drift = 0
    for family, comb in window(
        Curve(drive, row.frequency, train, row.period, row.gate_time)
    ).items():
        truth = qubit.true_spectra(comb.frequencies)
        rate += comb.rate @ truth[f"{family}_classical"]
        drift += comb.drift @ truth[f"{family}_quantum"]
    assert [curve.rate, curve.drift] == pytest.approx(
        [rate, drift], abs=2e-3 * rate
    )  # rate / width


def test_pairs_resolve_a_narrow_defect():
    qubit = replace(QUBIT, relaxation=[White(2000), Lorentzian(7000, 0.5e6, 0.4e6)])
    experiment = sweep(qubit, np.arange(1, 9) * 0.125e6, None, gates="sx", z_drive="pairs")
    found = result_of(experiment.run(shots=2000))["relaxation"]
    assert found.good.all()
    assert found.values == pytest.approx(qubit.true_spectra(found.frequencies).relaxation, rel=0.2)


def test_what_lies_outside_the_band_is_in_the_errors():
    qubit = SimulatedQubit(dephasing=[Lorentzian(4000, 0, 3e6, mirror=1)])  # far lower at 3 f
    experiment = sweep(qubit, [0.6e6, 0.8e6, 1e6], TIMES[::3], RobustSingleAxisQNS, x_drive="sx")
    result = result_of(experiment.run(shots=200_000))
    shot_noise = np.sqrt(np.diag(result.covariance("dephasing_classical", shot_noise_only=True)))
    found = pulls(result, qubit, "dephasing_classical")
    assert np.abs(found).max() < 2
    assert np.abs(found * result["dephasing_classical"].errors / shot_noise).min() > 10


def test_gate_errors_add_twice_their_size_a_gate():
    qubit = SimulatedQubit(dephasing=[White(1000)], gate_error=2e-4)
    with pytest.warns(UserWarning, match=r"6\.2 times 1/T2"):
        data = sweep(qubit, [1e6], None, RobustSingleAxisQNS, x_drive="rx").run(shots=4000)
    result = result_of(data)
    spectrum = result["dephasing_classical"]
    assert abs(spectrum.values[0] - 2000 - 12_500) < 3 * spectrum.errors[0]
    assert any("add up to 1.25e+04 /s" in note for note in result.notes)


def test_results_state_the_frequencies_played():
    experiment = sweep(QUBIT, [3.3e6, 3.31e6], TIMES[:3], RobustSingleAxisQNS, gates="sx")
    result = result_of(experiment.run(shots=100))
    assert result["dephasing_classical"].frequencies == pytest.approx([1 / (4 * 76e-9)])
    assert len(result.counts) == 6


@pytest.mark.parametrize(
    "frequency, options, message",
    [
        (9e6, {"gates": "sx"}, "9 MHz is out of reach: a train of sx plays -7.812 to 7.812 MHz"),
        (-9e6, {"gates": "rx"}, "a train of rx plays -7.812 to 7.812"),
        (5e6, {"z_drive": "pairs"}, "a train of pairs plays -4.167 to 4.167"),
        (1e6, {"gates": "sx", "z_drive": "pulse"}, "no z_drive instruction"),
        (1e6, {"gates": "sx", "x_drive": "rx"}, "no rx instruction"),
        (1e6, {"gates": "pulses", "x_drive": "pulse"}, "need the option calibration"),
        (1e6, {"ramp": 1e-6}, "Shorten the ramp"),
        (5e6, {"calibration": AmplitudeMap([0.1, 0.3], [1e6, 3e6])}, "covers 1 to 3 MHz"),
    ],
)
def test_what_cannot_be_played_is_refused(frequency, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(frequencies=[frequency], **options).run()


def test_long_pulses_are_split_on_the_grid():
    experiment = sweep(
        QUBIT, [1e6], [12e-6, 50.004e-6], RobustSingleAxisQNS, ramp=21e-9, max_pulse_length=19e-6
    )
    circuit = max(experiment.circuits(), key=len)
    pulses = np.array([item.params[1:] for item in circuit.data if item.name == "x_drive"]) / 4e-9
    assert pulses == pytest.approx(np.array([[4167, 5]] * 3))


def test_calibration_closes_the_loop_on_a_compressing_amplifier():
    qubit = replace(QUBIT, relaxation=[], excitation=[], rabi_frequency=6e6, compression=1.3)
    backend = SimulatedBackend(qubit, gates="pulses", seed=1)
    rabi = RabiCalibration([0], np.linspace(0.05, 1, 9), 4e6, backend)
    rabi.set_experiment_options(ramp=20e-9)
    data = rabi.run(shots=500).block_for_results()
    mapping = data.analysis_results("amplitude_map", dataframe=True).iloc[0].value
    assert len(mapping.amplitudes) == 9 and len(data.figure_names) == 1
    for amplitude in (0.1, 0.47, 0.95):
        assert mapping.frequency(amplitude) == pytest.approx(
            6e6 * np.tanh(1.3 * amplitude) / 1.3, rel=3e-3
        )
    stored = json.loads(json.dumps(mapping, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert stored == mapping

    def pull(calibration):
        options = {"gates": "pulses", "calibration": calibration, "ramp": 20e-9}
        experiment = sweep(qubit, FREQUENCIES, TIMES, RobustSingleAxisQNS, **options)
        return rms(pulls(result_of(experiment.run(shots=2000)), qubit, "dephasing"))

    assert pull(stored) < 1.5 < 3 < pull(AmplitudeMap([0.05, 1], [0.3e6, 6e6]))
    for outside in (lambda: mapping.amplitude(4.2e6), lambda: mapping.frequency(0.01)):
        with pytest.raises(ValueError, match=r"out of reach|outside"):
            outside()
