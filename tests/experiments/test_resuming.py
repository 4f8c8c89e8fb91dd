import pickle

import pytest
from ibm_cloud import Cloud
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentStatus,
    ParallelExperiment,
)
from qiskit_ibm_runtime import Batch, SamplerV2

from qiskit_spam_qns import (
    RobustSingleAxisQNS,
    SQLiteExperimentService,
    result_of,
    resume,
)
from qiskit_spam_qns.experiments import jobs

CIRCUITS = 8
OUTAGE = ConnectionError("no route")


@pytest.fixture
def cloud(monkeypatch):
    monkeypatch.setattr(jobs, "RETRY_WAITS", (0, 0, 0))
    cloud = Cloud()
    yield cloud
    cloud.client.started.set()


def make(cloud, qubit=3, per_job=4):
    experiment = RobustSingleAxisQNS([qubit], [2e5], [10e-6, 20e-6, 30e-6, 40e-6], cloud.device)
    experiment.set_experiment_options(self_calibrate=False, max_circuits=per_job)
    experiment.analysis.set_options(plot=False)
    return experiment


def test_failed_polls_and_downloads_are_retried(cloud):
    cloud.client.faults |= {"poll": [OUTAGE] * 4, "results": [OUTAGE]}
    data = make(cloud, per_job=None).run(shots=200)
    assert result_of(data).counts.shots.tolist() == [200] * CIRCUITS


def test_a_job_out_of_reach_is_not_taken_for_a_failed_one(cloud):
    cloud.client.faults["results"] = [None, *[OUTAGE] * 4]
    data = make(cloud).run(shots=200)
    with pytest.raises(ValueError, match=r"job\d could not be fetched .no route.*resume"):
        result_of(data)
    assert data.status() != ExperimentStatus.DONE
    assert result_of(resume(data)).counts.shots.tolist() == [200] * CIRCUITS
    assert data.status() == ExperimentStatus.DONE and len(cloud.client.submitted) == 2


def test_a_failed_job_leaves_the_others_analysed(cloud):
    cloud.client.failed = {"job3"}
    with pytest.warns(UserWarning, match="2 of 8 circuits are missing"):
        data = make(cloud, per_job=2).run(shots=200).block_for_results()
    assert len(result_of(data).counts) == 6 and data.status() == ExperimentStatus.ERROR


def test_ctrl_c_keeps_the_jobs_so_far(cloud, tmp_path, capsys):
    database, experiment = SQLiteExperimentService(tmp_path / "runs.db"), make(cloud, per_job=3)
    cloud.client.faults["run"] = [None, None, KeyboardInterrupt()]
    with pytest.warns(UserWarning, match="2 of 8 circuits are missing"):
        with pytest.raises(KeyboardInterrupt):
            experiment.run(shots=200, service=database)
        assert len(result_of(experiment.last_run).counts) == 6
    assert "['job0', 'job1']" in capsys.readouterr().err
    assert database.load(experiment.last_run.experiment_id).job_ids == ["job0", "job1"]
    assert experiment.last_run.job_ids == ["job0", "job1"] and experiment.copy().last_run is None


def test_a_queued_run_is_finished_from_its_database(cloud, tmp_path, monkeypatch):
    database, experiment = SQLiteExperimentService(tmp_path / "runs.db"), make(cloud)
    experiment.analysis.set_options(alpha_sp=0.97)
    stored, submit = [], cloud.client.program_run

    def watched(**request):
        stored.append(database.experiment(database.experiments()[0]).job_ids)
        return submit(**request)

    monkeypatch.setattr(cloud.client, "program_run", watched)
    cloud.client.started.clear()
    first = experiment.run(shots=200, service=database)
    assert stored == [[], ["job0"]]

    later = SQLiteExperimentService(database.path)
    resume(later.load(first.experiment_id), Cloud(cloud.client.results)).block_for_results().save()
    cloud.client.started.set()
    found = result_of(later.load(first.experiment_id))
    assert found["alpha_M"].n == pytest.approx(result_of(first)["alpha_M"].n)
    assert found.qubit == 3 and later.experiments() == [first.experiment_id]


def test_job_ids_and_the_experiment_are_enough(cloud):
    first = make(cloud).run(shots=200).block_for_results()
    later = Cloud(cloud.client.results)
    data = resume(first.job_ids, later, experiment=make(later))
    assert result_of(data)["alpha_M"].n == pytest.approx(result_of(first)["alpha_M"].n)
    assert not later.client.submitted
    with pytest.raises(ValueError, match=r"different qubits: \[1\] and \[3\]"):
        result_of(resume(first.job_ids, later, experiment=make(later, qubit=1)))
    with pytest.raises(ValueError, match="typo could not be looked up"):
        resume(["job0", "typo"], later, experiment=make(later))
    with pytest.raises(ValueError, match="experiment="):
        resume(first.job_ids, later)


@pytest.mark.parametrize(("kind", "flat"), [(BatchExperiment, False), (ParallelExperiment, True)])
def test_a_composite_is_finished_either_way(cloud, tmp_path, kind, flat):
    def composite(cloud):
        return kind([make(cloud, 3), make(cloud, 1)], cloud.device, flatten_results=flat)

    cloud.client.started.clear()
    first = composite(cloud).run(shots=200)
    first.service = database = SQLiteExperimentService(tmp_path / "runs.db")
    with pytest.warns(UserWarning, match="before it has finished"):
        first.save()
    cloud.client.started.set()
    later = Cloud(cloud.client.results)
    resume(database.load(first.experiment_id), later).block_for_results().save()
    from_ids = resume(first.job_ids, later, experiment=composite(later))
    for data in (database.load(first.experiment_id), from_ids):
        for qubit in (1, 3):
            assert result_of(data, qubit).counts.equals(result_of(first, qubit).counts)


def test_a_child_without_counts_is_not_given_the_next_ones(cloud):
    batch = BatchExperiment([make(cloud, per_job=None) for _ in range(2)], cloud.device)
    batch.set_experiment_options(separate_jobs=True)
    batch.run(shots=200, analysis=None).block_for_results()
    with pytest.raises(ValueError, match="circuit of component 0"):
        result_of(resume(["job1"], cloud, experiment=batch))


def test_a_bare_run_names_its_qubit_only_if_its_circuits_do(cloud):
    experiment = make(cloud)
    raw = experiment.run(shots=200, analysis=None).block_for_results().data()
    for qubit in (3, None):
        bare = ExperimentData()
        bare.add_data(pickle.loads(pickle.dumps(raw)))
        data = experiment.analysis.run(bare)
        assert result_of(data).qubit == qubit
        components = data.analysis_results("alpha_M", dataframe=True).components.iloc[0]
        assert [component.index for component in components] == [qubit] * (qubit is not None)
        for datum in raw:
            datum["metadata"].pop("physical_qubits", None)


def test_a_batch_mode_sampler_gets_the_run_options(cloud, capsys):
    experiment = make(cloud)
    with Batch(cloud.device) as batch:
        sampler = SamplerV2(batch)
        experiment.run(sampler=sampler, shots=200, rep_delay=400e-6).block_for_results()
    sent = [(job["session"], job["rep_delay"]) for job in cloud.client.submitted]
    assert sent == [("batch", 400e-6)] * 2 and sampler.options.execution.rep_delay is None
    experiment.set_run_options(rep_delay=400e-6)
    seconds = experiment.device_time(200)
    assert f"2 job(s) on {cloud.device.name}: about {seconds:.3g} s" in capsys.readouterr().err


def test_a_rep_delay_out_of_range_spends_nothing(cloud):
    sampler = SamplerV2(cloud.device, options={"execution": {"rep_delay": 0.01}})
    for options in ({"rep_delay": 0.01}, {"sampler": sampler}):
        with pytest.raises(ValueError, match=r"takes 0 to 0\.0005 s"):
            make(cloud).run(**options)
    assert not cloud.client.submitted
