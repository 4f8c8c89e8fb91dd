"""Plans for a budget or an error. benchmarks/planning.py measures their gain."""

import json
from dataclasses import replace

import numpy as np
import pytest
from planning import ALL, experiment
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from systems import QUBIT, TIMES, Runs, pulls, rms
from transmon import IDEAL

from qiskit_spam_qns import ManyQubitQNS, SimulatedBackend, White, analyze, result_of

THREE = [0.5e6, 1.5e6, 2.5e6]


def size(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def piloted():
    made = experiment(QUBIT, "drives", THREE)
    return made, result_of(made.run(shots=40))


def test_a_budget_is_kept_and_spent_on_what_matters(piloted):
    made, pilot = piloted
    even = Runs(made).result(2 * round(42 / made.device_time(2)), 0)[0]
    gains = {}
    for name in ("dephasing_classical", "relaxation"):
        plan = made.plan(pilot, device_time=40, spectra=name)
        before = made.backend.clock
        result = result_of(plan.run())
        assert 39 < made.backend.clock - before == pytest.approx(plan.device_time)
        assert plan.device_time <= 40 and not result.flags
        assert size(result[name].errors) == pytest.approx(
            size(plan.expected_errors[name]), rel=0.15
        )
        assert rms(np.concatenate([pulls(result, QUBIT, own) for own in result])) < 1.5
        gains[name] = {own: (size(even[own].errors) / size(result[own].errors)) ** 2 for own in ALL}
    for name, other in (list(gains), list(gains)[::-1]):
        assert gains[name][name] > 1.3 > gains[other][name]
    stored = json.loads(json.dumps(plan.experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    stored.backend = made.backend
    assert stored.device_time() == plan.device_time


def test_a_planned_run_still_flags_a_curve_that_is_not_exponential(piloted, rng):
    made, pilot = piloted
    plan = made.plan(pilot, device_time=60, spectra="dephasing_classical")
    counts = Runs(plan.experiment).result(plan.shots, 0)[0].counts
    rows = (counts.drive == "x") & (counts.frequency == 1.5e6)
    sign = np.where(counts.prep == "x+", 1, -1) * np.where(counts.basis == "x", 1, -1)
    bent = (1.035 + 0.88 * sign * np.exp(-((counts.time / 100e-6) ** 2))) / 2
    spoiled = counts.assign(
        count_0=np.where(rows, rng.binomial(counts.shots, bent), counts.count_0)
    )
    assert [flag.curve[:2] for flag in analyze(spoiled).flags] == [("x", 1.5e6)]


def test_an_error_is_reached_without_a_pilot_on_gates():
    qubit = replace(IDEAL, gate_error=1e-4, listed_gate_error=0.6e-4, leakage=2e-5, detuning=10e3)
    made = experiment(qubit, "sx", THREE[:2])
    plan = made.plan(error=500, spectra=ALL[:2])
    assert "if the listed T1 and T2 hold" in repr(plan)
    source = Runs(plan.experiment)
    result, *others = (source.result(plan.shots, seed)[0] for seed in range(5))
    errors = [size(own[ALL[0]].errors) for own in (result, *others)]  # a short run's vary
    assert np.median(errors) == pytest.approx(500, rel=0.15)
    assert max(np.abs(pulls(result, qubit, name)).max() for name in ALL[:2]) < 3.5
    assert abs(result["gate_decay"].n - 2.1e-4) < 3 * result["gate_decay"].s
    with pytest.raises(ValueError, match=r"out of reach.*dephasing_classical keeps \d+ /s"):
        made.plan(error=100, spectra=ALL[0])


def test_many_qubits_share_one_plan():
    qubits = [replace(IDEAL, dephasing=[White(level)]) for level in (1500, 3000)]
    backend = SimulatedBackend(qubits, rep_delay=250e-6, seed=1)
    made = ManyQubitQNS([1, 0], THREE[:2], backend=backend, multi_axis=False)
    made.analysis.set_options(plot=False)
    pilot = made.run(shots=60)
    plan = made.plan(pilot, device_time=15)
    data = plan.run()
    errors = np.hstack([result_of(data, qubit)[ALL[0]].errors for qubit in (1, 0)])
    assert errors == pytest.approx(plan.expected_errors[ALL[0]], rel=0.2)
    for qubit in (0, 1):
        earlier = result_of(pilot, qubit).counts.count_0
        assert list(result_of(data, qubit).counts.count_0[: len(earlier)]) == list(earlier)


def test_the_plain_circuits_can_be_planned_too():
    made = experiment(QUBIT, "drives", THREE[:1], TIMES, self_calibrate=False)
    plan = made.plan(device_time=20, spectra=["dephasing_quantum", "dephasing_dc"])
    result = result_of(plan.run())
    assert "calibrates" not in result.counts and not result.flags
    assert abs(pulls(result, QUBIT, "dephasing_dc")[0]) < 3


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "exactly one of"),
        ({"device_time": 10, "shots": 100}, "exactly one of"),
        ({"device_time": 0.1}, "too few to test and calibrate"),
        ({"device_time": 10, "spectra": "S+"}, "gives no 'S\\+'"),
        ({"error": -1}, "must be positive"),
        ({"shots": 100}, "from its pilot"),
    ],
)
def test_what_cannot_be_planned_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        experiment(QUBIT, "drives", THREE[:1]).plan(**options)
