import numpy as np
import pytest
from qiskit import transpile
from qiskit.providers import JobStatus
from qiskit_experiments.framework import BatchExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeKingston, FakeSherbrooke
from systems import FREQUENCIES, QUBIT, TIMES, pulls, sweep

from qiskit_spam_qns import RobustMultiAxisQNS, RobustSingleAxisQNS, SimulatedBackend, result_of
from qiskit_spam_qns.experiments import jobs


@pytest.mark.parametrize("z_drive", ["virtual", "pairs"])
@pytest.mark.parametrize("make", [FakeKingston, FakeSherbrooke, FakeFractionalBackend])
def test_circuits_obey_the_target(make, z_drive):
    backend = make()
    target = backend.target
    experiment = RobustMultiAxisQNS([3], [-0.7e6, 1.9e6], [3.001e-6, 5.3e-6], backend)
    experiment.set_experiment_options(z_drive=z_drive, measure_preparation=True)
    experiment.set_transpile_options(optimization_level=3)
    for circuit in experiment._transpiled_circuits():
        clock, marks = 0, []
        for item in circuit.data:
            assert [circuit.find_bit(qubit).index for qubit in item.qubits] == [3]
            if item.name == "barrier":
                marks.append(clock)
                continue
            assert target.instruction_supported(item.name, (3,))
            assert clock % max(target.pulse_alignment, target.acquire_alignment) == 0
            if item.name == "delay":
                assert item.operation.unit == "dt" and item.params[0] >= target.min_length
            clock += (
                item.params[0]
                if item.name == "delay"
                else round(target[item.name][(3,)].duration / target.dt)
            )
        if "time" in circuit.metadata:
            assert (marks[-1] - marks[0]) * target.dt == pytest.approx(circuit.metadata["time"])


def test_transpiling_by_hand_merges_no_train():
    backend = FakeFractionalBackend()
    experiment = RobustSingleAxisQNS([0], [1e6], [4e-6, 8e-6], backend)
    experiment.set_experiment_options(x_drive="rx")
    trains = [c for c in experiment.circuits() if c.count_ops().get("rx", 0) > 50]
    assert {circuit.metadata.get("folds", 0) for circuit in trains} == {0, 3}
    for circuit in trains:
        after = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
        assert after.count_ops()["rx"] >= circuit.count_ops()["rx"]


def test_the_real_sampler_gives_the_rates_that_the_fake_device_implies():
    backend = FakeFractionalBackend()
    experiment = RobustMultiAxisQNS([0], [1e6], [3e-6, 20e-6, 45e-6], backend)
    experiment.set_experiment_options(virtual_steps=10, self_calibrate=False)
    experiment.analysis.set_options(plot=False)
    sampler = SamplerV2(backend, options={"simulator": {"seed_simulator": 1}})
    with pytest.warns(UserWarning, match="the gates add up to"):
        data = experiment.run(sampler=sampler, shots=4000)
    result = result_of(data)
    curves = result.curves.set_index("kind")
    qubit, rx = backend.qubit_properties(0), backend.target["rx"][(0,)]
    # Aer tops each gate's relaxation up to its listed error, with depolarising noise.
    relaxation_error = rx.duration * (1 / qubit.t1 + 2 / qubit.t2) / 6
    depolarising = 2 * max(rx.error - relaxation_error, 0) / rx.duration
    for kind, rate in {
        "z": 1 / qubit.t1,
        "aligned": 1 / qubit.t2,
        "x": 1 / qubit.t2 + depolarising,
    }.items():
        assert abs(curves.rate[kind] - rate) < 3 * curves.rate_error[kind] < 0.2 * rate
    assert any("Gate errors add" in note for note in result.notes)


@pytest.mark.parametrize(
    "option", ["dynamical_decoupling.enable", "twirling.enable_gates", "twirling.enable_measure"]
)
def test_a_sampler_that_adds_pulses_is_refused(option):
    group, name = option.split(".")
    sampler = SamplerV2(FakeFractionalBackend(), options={group: {name: True}})
    with pytest.raises(ValueError, match=option):
        RobustSingleAxisQNS([0], [1e6], TIMES).run(sampler=sampler)


def test_a_short_rep_delay_warns():
    experiment = sweep(frequencies=[1e6], times=TIMES[:2])
    with pytest.warns(UserWarning, match="rep_delay .20 µs. is too short"):
        experiment.run(rep_delay=20e-6, shots=10, analysis=None)


def test_jobs_stay_within_ibm_limits(monkeypatch):
    plans = RobustMultiAxisQNS([0], FREQUENCIES, TIMES, FakeFractionalBackend())._plans()[:340]
    assert [(job.start, job.stop) for job in jobs.split_jobs(plans, 50_000, None)] == [
        (0, 200),
        (200, 340),
    ]
    monkeypatch.setattr(jobs, "MAX_CONTROL_INSTRUCTIONS", 20_000)
    experiment = RobustMultiAxisQNS([0], [1e6], TIMES, FakeFractionalBackend())
    experiment.set_experiment_options(self_calibrate=False, virtual_steps=1000)
    circuits, parts = experiment.circuits(), jobs.split_jobs(experiment._plans(), 100, None)
    costs = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "rx": 2, "measure": 10, "barrier": 0}
    assert experiment.job_info()["Total number of jobs"] == len(parts) > 1
    assert [c for part in parts for c in circuits[part]] == circuits
    for part in parts:
        assert sum(50 + sum(costs[item.name] for item in c.data) for c in circuits[part]) <= 20_000


def test_a_composite_that_overfills_a_job_warns():
    batch = BatchExperiment([RobustSingleAxisQNS([0], [1e6], TIMES[:2])], FakeFractionalBackend())
    batch.set_run_options(shots=5_000_000)
    with pytest.warns(UserWarning, match="separate_jobs"):
        batch._transpiled_circuits()


def test_an_absurd_sweep_is_refused_before_it_is_built():
    backend = FakeFractionalBackend()
    with pytest.warns(UserWarning, match="Times are in seconds"):
        experiment = RobustMultiAxisQNS([0], FREQUENCIES, 1e6 * TIMES, backend)
    with pytest.raises(ValueError, match="instructions; the limit is 4,000,000"):
        experiment.run()


class Unreliable(SimulatedBackend):
    calls, fault = 0, ""

    def run(self, circuits, **options):
        self.calls += 1
        if self.calls == 3 and self.fault == "submission":
            raise ConnectionError("no route")
        job = super().run(circuits, **options)
        if self.calls == 2 and self.fault == "job":
            job.status, job.result = lambda: JobStatus.ERROR, lambda: 1 / 0
        return job


@pytest.mark.parametrize("fault", ["job", "submission"])
def test_a_failed_job_leaves_the_others_usable(fault, recwarn):
    backend = Unreliable(QUBIT, seed=1)
    backend.fault = fault
    experiment = RobustMultiAxisQNS([0], [1e6, 2e6], TIMES, backend)
    experiment.set_experiment_options(max_circuits=60, self_calibrate=False)
    result = result_of(experiment.run(shots=2000))
    missing = 60 if fault == "job" else 40
    assert len(result.counts) == 160 - missing
    assert result.notes[0].startswith(
        f"{missing} of 160 circuits are missing: frame-aligned series at 2 MHz ("
    )
    assert any("circuits are missing" in str(warning.message) for warning in recwarn)
    assert np.abs(pulls(result, QUBIT, "relaxation")).max() < 3.5
