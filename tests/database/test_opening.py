import logging

import pytest
from qiskit_experiments.database_service import DbExperimentData, ExperimentEntryNotFound
from qiskit_experiments.framework import ArtifactData, ExperimentData

from qiskit_spam_qns import SQLiteExperimentService


def test_only_a_save_creates_a_database(tmp_path):
    service = SQLiteExperimentService(tmp_path / "typo/runs.sqlite")
    for load in (service.load, lambda run: ExperimentData.load(run, service)):
        with pytest.raises(ExperimentEntryNotFound, match="no database"):
            load("3fa2")
    for search in (service.runs, service.experiments, service.analysis_results):
        with pytest.warns(UserWarning, match="no database"):
            assert not len(search())
    service.delete_analysis_result("none")
    assert not list(tmp_path.iterdir())
    (data := ExperimentData(service=service)).save(suppress_errors=False)
    assert service.experiments() == [data.experiment_id]


def test_a_place_that_cannot_hold_a_database_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="none can be made"):
        SQLiteExperimentService(tmp_path / "file/runs.sqlite")


def test_a_run_loads_quietly_by_the_start_of_its_id(tmp_path, caplog):
    service = SQLiteExperimentService(tmp_path / "runs.sqlite")
    data = ExperimentData(service=service)
    data.add_artifacts(ArtifactData("note", {"a": 1}))
    data.add_child_data(ExperimentData(service=service))
    data.save(suppress_errors=False)
    caplog.clear()
    with caplog.at_level(logging.WARNING, "qiskit_experiments"):
        loaded = service.load(data.experiment_id[:8])
        assert not caplog.text
        stock = ExperimentData.load(data.experiment_id[:8], service)
        assert "Job data is not available" in caplog.text  # the framework is left as it was
    for run in (loaded, stock):
        assert (run.experiment_id, run.artifacts("note").data) == (data.experiment_id, {"a": 1})

    for run_id in ("twin-1", "twin-2"):
        service.create_or_update_experiment(DbExperimentData(experiment_id=run_id))
    with pytest.raises(ValueError, match="2 runs start with 'twin'"):
        service.load("twin")
    for absent in ("", "%"):
        with pytest.raises(ExperimentEntryNotFound):
            service.load(absent)
