"""The circuits with which the robust protocols calibrate themselves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from systems import FREQUENCIES, TIMES, pulls, rms
from transmon import IDEAL, TYPICAL

from qiskit_spam_qns import (
    ManyQubitQNS,
    MultiAxisQNS,
    RobustMultiAxisQNS,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SingleAxisQNS,
    White,
    analyze,
    result_of,
)
from qiskit_spam_qns.drives.device import listed_anharmonicity
from qiskit_spam_qns.table import for_file

FIVE = np.linspace(0.25e6, 3.5e6, 5)


def experiment(qubit=TYPICAL, gates="sx", protocol=RobustMultiAxisQNS, *arguments, **options):
    made = protocol(
        [0], *(arguments or [FIVE]), backend=SimulatedBackend(qubit, gates=gates, seed=1)
    )
    made.set_experiment_options(**options)
    made.analysis.set_options(plot=False)
    return made


@pytest.mark.parametrize("shots", [200, 201, 1, None])
def test_each_setting_gets_its_shots_half_of_them_flipped(shots):
    run = experiment(IDEAL, "drives", RobustMultiAxisQNS, FIVE, TIMES[::3]).run(shots=shots)
    counts = result_of(run).counts
    counts = counts.assign(flipped=counts.shots * counts.basis.str.startswith("-"))
    settings = counts.groupby(["drive", "frequency", "time", "prep"])[["shots", "flipped"]].sum()
    assert set(settings.shots) == {shots or 1024}  # the simulator's default
    assert np.abs(settings.flipped - settings.shots / 2).max() <= 0.5
    assert settings.flipped.sum() == pytest.approx(settings.shots.sum() / 2, rel=0.02)


def test_each_pass_has_every_setting_in_an_order_of_its_own():
    table = pd.DataFrame([plan.metadata for plan in experiment().blueprint(shots=2).plans])
    table["flipped"] = table.pop("basis").str.startswith("-")
    first, second = (
        part.reset_index(drop=True).reset_index(names="place")
        for part in (table[: len(table) // 2], table[len(table) // 2 :])
    )
    both = first.merge(second, on=list(table.columns.drop("flipped")))
    assert len(both) == len(first) and (both.flipped_x != both.flipped_y).all()
    for one, other in (("place_x", "place_y"), ("place_x", "time"), ("place_x", "flipped_x")):
        assert abs(np.corrcoef(both[one], both[other])[0, 1]) < 3 / np.sqrt(len(both))


def seconds(made, wait):
    blueprint = made.blueprint(shots=2000)
    lengths = [blueprint.devices[0].length(plan.lanes[0]) + wait for plan in blueprint.plans]
    return np.dot(blueprint.shots, lengths)


@pytest.mark.parametrize("protocol", [RobustSingleAxisQNS, RobustMultiAxisQNS])
@pytest.mark.parametrize(
    "gates, options",
    [("sx", {}), ("rx", {}), ("rx", {"x_drive": "rx", "z_drive": "pairs"}), ("drives", {})],
)
def test_calibrating_costs_little_more_device_time(protocol, gates, options):
    qubit = replace(TYPICAL, listed_gate_error=3e-4)
    for frequencies, limit in ((FIVE, 1.5), (FREQUENCIES, 1.25), ([1e6], 1.6)):
        for times in (None, TIMES, TIMES[:4]):
            new, old = (
                experiment(qubit, gates, protocol, frequencies, times, self_calibrate=on, **options)
                for on in (True, False)
            )
            for wait in (0, 250e-6):
                assert seconds(new, wait) <= limit * seconds(old, wait)


@pytest.mark.parametrize(
    "changes, train",
    [
        ({"gate_error": 0.0}, "rx"),
        ({"gate_error": 1e-5}, "rx"),
        ({"gate_error": 3e-4}, "sx"),
        ({"gate_error": 3e-4, "dephasing": [White(20_000)]}, "rx"),  # sx's side teeth cost more
    ],
)
def test_auto_takes_the_train_that_will_err_less(changes, train):
    plans = experiment(replace(IDEAL, **changes), "rx").blueprint().plans
    sweep = [plan.metadata for plan in plans if "calibrates" not in plan.metadata]
    assert {row["train"] for row in sweep if row["drive"] == "x"} == {train}


@pytest.mark.parametrize("protocol", [SingleAxisQNS, MultiAxisQNS])
def test_the_standard_protocols_keep_the_papers_circuits(protocol):
    circuits = experiment(replace(IDEAL, gate_error=3e-4), "rx", protocol).circuits()
    table = pd.DataFrame([circuit.metadata for circuit in circuits])
    assert set(table.train) <= {"rx", "virtual"} and set(table.basis) <= {"x", "y", "z"}
    assert not {"calibrates", "echo"} & set(table)


FAULTY = [replace(IDEAL, gate_error=error, leakage=5e-5, detuning=20e3) for error in (1e-4, 3e-4)]


def assert_right(data, qubits):
    for index in qubits:
        result, qubit = result_of(data, index), FAULTY[index]
        assert set(result.quality.values()) == {"good"}
        for name in ("dephasing_classical", "dephasing_quantum"):
            assert rms(pulls(result, qubit, name)) < 2.4  # once in a thousand, for three points
        decay = result["gate_decay"]
        assert abs(decay.n - 2 * qubit.gate_error - 2.5e-5) < 3 * decay.s < 0.4 * decay.n


def test_many_qubits_each_get_their_own_calibration():
    made = ManyQubitQNS([1, 0], FIVE[::2], backend=SimulatedBackend(FAULTY, gates="sx", seed=1))
    made.analysis.set_options(plot=False)
    assert_right(made.run(shots=4000), [0, 1])


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_a_composite_calibrates_in_one_pass(composite):
    backend = SimulatedBackend(FAULTY, gates="sx", seed=1)
    made = composite([RobustMultiAxisQNS([qubit], FIVE[::2]) for qubit in (0, 1)], backend)
    made.analysis.set_options(plot=False)
    data = made.run(shots=4000, backend_run=True)
    assert_right(data, [0, 1])
    counts = result_of(data, 0).counts
    assert set(counts.shots) == {4000}
    assert counts.basis.str.startswith("-").mean() == pytest.approx(0.5, abs=0.05)


@pytest.fixture(scope="module")
def calibrated():
    made = experiment(FAULTY[1], "sx", RobustMultiAxisQNS, FIVE[:3], z_drive="pairs")
    return made, made.run(shots=2000).block_for_results()


def test_an_exported_table_gives_the_same_result(calibrated, tmp_path):
    result = result_of(calibrated[1])
    for_file(result.counts).to_csv(tmp_path / "counts.csv", index=False)
    assert str(analyze(tmp_path / "counts.csv")) == str(result)
    assert result.plot_decays().axes and len(result.plot_spectra().axes[0].containers) == 2


@pytest.mark.parametrize("method", ["nonlinear", "linear", "standard"])
def test_the_papers_methods_read_a_calibrated_run(calibrated, method):
    result = analyze(result_of(calibrated[1]).counts, method)
    assert ("gate_decay" in result) == (method != "standard")
    assert result.plot_decays().axes
    if method != "standard":
        assert np.abs(pulls(result, FAULTY[1], "dephasing_classical")).max() < 3.5


def test_a_plan_keeps_the_calibration(calibrated):
    made, pilot = calibrated
    plan = made.plan(pilot, shots=2000, num_times=4)
    result = result_of(plan.run())
    assert result["gate_decay"].s == pytest.approx(plan.expected_errors["gate_decay"], rel=0.25)
    assert np.abs(pulls(result, FAULTY[1], "dephasing_classical")).max() < 3.5


def test_a_listed_anharmonicity_reaches_the_table():
    assert listed_anharmonicity(FakeManilaV2(), 0) == pytest.approx(-345e6, rel=0.01)
    made = experiment(IDEAL, "drives", RobustSingleAxisQNS, [30e6], TIMES[::3])
    with pytest.warns(UserWarning, match="At 30 MHz a transmon's third level"):
        made.run(shots=10, analysis=None)
    made.backend.properties = FakeManilaV2().properties
    assert "anharmonicity of 344" in " ".join(result_of(made.run(shots=100)).notes)
