import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from qiskit_experiments.database_service import (
    ExperimentDataSaveFailed,
    ExperimentEntryNotFound,
    Qubit,
)
from qiskit_experiments.framework import (
    ArtifactData,
    BatchExperiment,
    ExperimentData,
    ExperimentEncoder,
    ExperimentService,
)
from qiskit_experiments.library import T1
from qiskit_experiments.library.characterization import T1Analysis
from systems import QUBIT, TIMES
from uncertainties import UFloat, ufloat

from qiskit_spam_qns import (
    RobustMultiAxisQNS,
    RobustMultiAxisQNSAnalysis,
    SimulatedBackend,
    SQLiteExperimentService,
    StatePreparationError,
    StatePreparationErrorAnalysis,
    analyze,
    result_of,
)
from qiskit_spam_qns.database import records, schema

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
DELAYS = np.linspace(1e-6, 400e-6, 8)

DESCRIBE = """
import json
from qiskit_experiments.framework import ExperimentEncoder

def describe(data):
    columns = ["name", "value", "quality", "unit", "chisq", "components", "result_id"]
    table = data.analysis_results(dataframe=True, columns="all").reindex(columns=columns)
    rows = [[*row, isinstance(row[1], dict)] for row in table.values.tolist()]
    return [
        data.experiment_type, data.tags, data.backend_name, data.figure_names, rows,
        sorted((a.name, a.artifact_id, a.dtype) for a in data.artifacts()),
        [describe(child) for child in data.child_data()],
    ]
"""
LOAD = """
import sys
from qiskit_experiments.framework import ExperimentData
from qiskit_spam_qns import SQLiteExperimentService
runs = [ExperimentData.load(run, SQLiteExperimentService(sys.argv[1])) for run in sys.argv[2:]]
assert b"<svg" in runs[0].figure(0).figure
print(json.dumps([describe(run) for run in runs], cls=ExperimentEncoder))
"""


@pytest.fixture
def service(tmp_path):
    return SQLiteExperimentService(tmp_path / "runs.sqlite")


def ours(plot=False):
    experiment = RobustMultiAxisQNS([1], [1e6], TIMES[::3])
    experiment.analysis.set_options(plot=plot)
    return experiment


def stock(plot=False):
    experiment = T1([0], DELAYS)
    experiment.analysis.set_options(plot=plot)
    return experiment


def saved(experiment, service):
    data = experiment.run(SimulatedBackend([QUBIT] * 2, seed=1), shots=500).block_for_results()
    data.service = service
    data.save(suppress_errors=False)
    return data


def handmade(service, results=3, **fields):
    data = ExperimentData(service=service, **fields)
    for index in range(results):
        data.add_analysis_results(
            name=f"r{index}", value=ufloat(1.23e-12, index + 1), components=[Qubit(0)]
        )
    data.add_figures(b"<svg/>", "figure.svg")
    data.add_artifacts(ArtifactData("note", {"a": 1}))
    return data


def dump(service):
    with closing(sqlite3.connect(service.path)) as db:
        return list(db.iterdump())


def test_fault_1_runs_load_whole_in_a_new_process(service):
    nested = BatchExperiment(
        [stock(), BatchExperiment([ours()], flatten_results=False)], flatten_results=False
    )
    flat = BatchExperiment([stock(), ours(), StatePreparationError([0])])
    runs = [
        saved(experiment, service)
        for experiment in (stock(plot=True), ours(plot=True), nested, flat)
    ]
    runs[1].tags = ["cooldown 3"]
    runs[1].save()
    command = [
        sys.executable,
        "-c",
        DESCRIBE + LOAD,
        service.path,
        *(run.experiment_id for run in runs),
    ]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    scope = {}
    exec(DESCRIBE, scope)
    assert loaded.strip() == json.dumps(
        [scope["describe"](run) for run in runs], cls=ExperimentEncoder
    )
    assert '"Spectrum"' in loaded


def test_faults_2_and_3_ufloats_come_back_exact(service):
    data = handmade(service)
    data.save()
    value = (
        ExperimentData.load(data.experiment_id, service)
        .analysis_results("r2", dataframe=True)
        .iloc[0]
        .value
    )
    assert isinstance(value, UFloat)
    assert (value.n, value.s) == (1.23e-12, 3)


def test_fault_4_saving_twice_changes_nothing(service):
    data = saved(
        BatchExperiment([stock(plot=True), ours(plot=True)], flatten_results=False), service
    )
    before = dump(service)
    data.save()
    assert dump(service) == before
    assert (
        len(
            ExperimentData.load(data.experiment_id, service)
            .child_data(1)
            .analysis_results(dataframe=True)
        )
        == 11
    )


def test_fault_5_raw_counts_and_config_are_stored(service):
    data = saved(stock(), service)
    loaded = service.load(data.experiment_id)
    assert [datum["counts"] for datum in loaded.data()] == [
        datum["counts"] for datum in data.data()
    ]
    first, again = (
        d.analysis_results("T1", dataframe=True).iloc[0].value
        for d in (data, T1Analysis().run(loaded, plot=False))
    )
    assert again.n == first.n
    config = service.file_download(data.experiment_id, "experiment_config.json")
    assert config.experiment().circuits() == stock().circuits()


def write_runs(path, count):
    service = SQLiteExperimentService(path)
    for _ in range(count):
        handmade(service).save(suppress_errors=False)


@needs_fork
def test_fault_6_concurrent_writers_lose_nothing(tmp_path):
    path = tmp_path / "new.sqlite"
    writers = [
        multiprocessing.get_context("fork").Process(target=write_runs, args=(path, 8))
        for _ in range(4)
    ]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join(120)
    assert [writer.exitcode for writer in writers] == [0] * 4
    service = SQLiteExperimentService(path)
    assert len(service.experiments()) == 32
    assert len(service.analysis_results()) == 96


def test_fault_7_a_save_is_one_transaction_at_any_size(service, monkeypatch):
    opened, original = [], schema.transaction
    data = handmade(service, 200)
    monkeypatch.setattr(
        schema, "transaction", lambda *a, **k: opened.append(k) or original(*a, **k)
    )
    data.save()
    assert opened == [{"write": True}]
    assert len(service.analysis_results(data.experiment_id)) == 200


def die_while_saving(data, writes):
    original = records.write_file

    def write_file(db, *arguments):
        db.execute("PRAGMA cache_size = 1")  # so that the half save reaches the file
        original(db, *arguments[:-1], os.urandom(10**6))
        if not write_file.left.pop():
            os.kill(os.getpid(), signal.SIGKILL)

    write_file.left = list(range(writes))
    records.write_file = write_file
    data.save()


@needs_fork
@pytest.mark.parametrize("writes", [1, 4])
@pytest.mark.parametrize("again", [False, True])
def test_a_killed_writer_leaves_the_database_as_it_was(service, writes, again):
    earlier = handmade(service)
    earlier.save()
    before = dump(service)
    data = earlier if again else handmade(service)
    data.delete_analysis_result("r0")
    data.add_child_data(handmade(service))
    writer = multiprocessing.get_context("fork").Process(
        target=die_while_saving, args=(data, writes)
    )
    writer.start()
    writer.join(60)
    assert writer.exitcode == -signal.SIGKILL
    reopened = SQLiteExperimentService(service.path)
    assert dump(reopened) == before
    assert (
        len(ExperimentData.load(earlier.experiment_id, reopened).analysis_results(dataframe=True))
        == 3
    )


def test_a_failed_save_is_loud_and_can_be_repeated(service, monkeypatch):
    data = handmade(service)
    data.save()
    data.delete_analysis_result("r0")
    monkeypatch.setattr(schema, "_PATIENCE", 0.01)
    with schema.transaction(service.path, write=True):
        with pytest.warns(UserWarning, match="NOT saved.*locked"):
            data.save()
        with pytest.warns(UserWarning), pytest.raises(ExperimentDataSaveFailed):
            data.save(suppress_errors=False)
    data.save()
    assert [result.result_type for result in service.analysis_results()] == ["r1", "r2"]


@pytest.mark.parametrize("replace", [False, True])
def test_a_loaded_run_is_analysed_again_and_saved_whole(service, replace):
    data = saved(ours(plot=True), service)
    loaded = ExperimentData.load(data.experiment_id, service)
    assert loaded.metadata["config"].experiment().circuits() == ours().circuits()
    again = RobustMultiAxisQNSAnalysis().run(loaded, replace, method="nonlinear", alpha_sp=0.97)
    again.block_for_results().save()
    final = ExperimentData.load(again.experiment_id, service)
    assert result_of(final).spectra == analyze(result_of(data).counts, "nonlinear", 0.97).spectra
    assert len(final.analysis_results(dataframe=True)) == 11
    assert sorted(artifact.name for artifact in final.artifacts()) == ["counts", "result"]
    assert b"<svg" in final.figure(1).figure
    assert len(service.experiments()) == (1 if replace else 2)
    assert result_of(ExperimentData.load(data.experiment_id, service)).method == (
        "nonlinear" if replace else "joint"
    )


def test_a_loaded_calibration_is_analysed_again(service):
    data = saved(StatePreparationError([0]), service)
    again = StatePreparationErrorAnalysis().run(ExperimentData.load(data.experiment_id, service))
    first, second = (
        d.analysis_results("alpha_SP", dataframe=True).iloc[0].value for d in (data, again)
    )
    assert second.n == first.n


def test_artifacts_keep_frames_and_warn_of_what_cannot_be_kept(service):
    frame = pd.DataFrame({"a": [1, 2], "b": [1e-30, np.nan], "c": ["x", "y"]}, index=[4, 7])
    data = handmade(service)
    data.add_artifacts(
        ArtifactData("mixed", {"frame": frame, "flag": np.bool_(True), "odd": object()})
    )
    with pytest.warns(UserWarning, match="only its repr"):
        data.save()
    kept = ExperimentData.load(data.experiment_id, service).artifacts("mixed").data
    pd.testing.assert_frame_equal(kept["frame"], frame)
    assert kept["flag"] is True


def test_runs_are_found_and_text_stays_text(service):
    hostile = "'; DROP TABLE runs; -- %_"
    old = handmade(service, start_datetime=datetime(2025, 3, 1, 12))
    old.tags, old.experiment_type = [hostile, "a"], "Old"
    old.save()
    new = saved(BatchExperiment([stock(), ours()], flatten_results=False), service)
    for filters, expected in [
        ({}, [new, old]),
        ({"qubit": 1}, [new]),
        ({"qubit": 11}, []),
        ({"experiment_type": "T1"}, [new]),
        ({"experiment_type": "T1", "children": True}, [new.child_data(0), new]),
        ({"backend": "spam_qns_simulator"}, [new]),
        ({"backend": "' OR 1 --"}, []),
        ({"tag": [hostile, "a"]}, [old]),
        ({"tag": "%"}, []),
        ({"after": "2025-03-01", "before": datetime(2025, 3, 2)}, [old]),
    ]:
        assert service.experiments(**filters) == [run.experiment_id for run in expected], filters
    assert (
        len(
            service.analysis_results(
                result_type="relaxation", device_components=["Q1"], quality="good"
            )
        )
        == 1
    )
    with pytest.raises(ValueError, match="delete that"):
        service.delete_experiment(new.child_data(0).experiment_id)
    service.delete_experiment(new.experiment_id)
    assert service.experiments(children=True) == [old.experiment_id]
    assert len(service.analysis_results()) == 3


def test_the_whole_interface_works_call_by_call(service, tmp_path):
    assert {name for name in vars(ExperimentService) if not name.startswith("_")} <= set(
        dir(service)
    )
    data = handmade(service)
    data.auto_save = True
    data.metadata["large"] = "x" * 20_000
    data.add_analysis_results(name="late", value=0.1 + 0.2)
    data.delete_analysis_result("r1")
    data.add_figures(b"<svg>2</svg>", "second.svg")
    data.delete_figure("figure.svg")
    run = data.experiment_id
    loaded = ExperimentData.load(run, service)
    table = loaded.analysis_results(dataframe=True, columns="all")
    assert list(table.name) == ["r0", "r2", "late"] and len(loaded.metadata["large"]) == 20_000
    assert service.analysis_result(table.result_id.iloc[2]).result_data["_value"] == 0.1 + 0.2
    assert service.figure(run, "second.svg", str(tmp_path / "f.svg")) == 12
    service.file_upload(run, "extra.json", {"tiny": 1e-300})
    assert service.file_download(run, "extra.json") == {"tiny": 1e-300}
    service.file_delete(run, "extra.json")
    for missing in (
        lambda: service.file_download(run, "extra.json"),
        lambda: service.figure(run, "figure.svg"),
        lambda: service.experiment("none"),
    ):
        with pytest.raises(ExperimentEntryNotFound):
            missing()


@pytest.mark.parametrize(
    "kind, message",
    [("text", "cannot be opened"), ("foreign", "is not a"), ("newer", "version 99")],
)
def test_other_files_are_refused_untouched(tmp_path, kind, message):
    path = tmp_path / "file"
    if kind == "text":
        path.write_text("drive,frequency\n" * 100)
    else:
        if kind == "newer":
            handmade(SQLiteExperimentService(path)).save()
        with closing(sqlite3.connect(path)) as db:
            db.executescript("CREATE TABLE other (a); PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        SQLiteExperimentService(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_version_1_database_opens_whole(data_folder, tmp_path):
    service = SQLiteExperimentService(shutil.copy(data_folder / "schema_1.sqlite", tmp_path))
    (run,) = service.experiments(tag="fixture")
    spectra, t1, preparation, rabi = service.load(run).child_data()
    stored = result_of(spectra)
    assert stored["relaxation"].values == pytest.approx([5435.5506636, 3068.1678917], rel=1e-9)
    assert (
        spectra.analysis_results("relaxation", dataframe=True).iloc[0].value == stored["relaxation"]
    )
    assert len(spectra.metadata["config"].experiment().circuits()) == len(spectra.data())
    again = result_of(
        RobustMultiAxisQNSAnalysis().run(
            ExperimentData.load(spectra.experiment_id, service), plot=False
        )
    )
    assert np.all(
        np.abs(again["relaxation"].values - stored["relaxation"].values)
        < stored["relaxation"].errors
    )
    assert str(stored) and stored.plot_decays().axes and stored.plot_spectra().axes
    assert b"<svg" in t1.figure(0).figure
    assert preparation.analysis_results("assignment_matrix", dataframe=True).iloc[
        0
    ].value.shape == (2, 2)
    mapping = rabi.analysis_results("amplitude_map", dataframe=True).iloc[0].value
    assert mapping.frequency(0.2) == pytest.approx(2e6, rel=0.01)


@pytest.mark.filterwarnings("ignore:ExperimentData object data is empty")
def test_no_repeated_analysis_destroys_what_is_stored(service):
    batch = BatchExperiment([stock(), ours()])
    flat, single = saved(batch, service), saved(ours(), service)
    before = dump(service)
    for loaded in (
        ExperimentData.load(flat.experiment_id, service),
        service.load(flat.experiment_id),
    ):
        with pytest.raises(ValueError, match="drop the other experiments' results"):
            RobustMultiAxisQNSAnalysis().run(loaded, replace_results=True)
        assert result_of(ours().analysis.run(loaded, alpha_sp=0.95)).alpha_sp == 0.95
        loaded.save()
    emptied = batch.analysis.run(ExperimentData.load(flat.experiment_id, service), True)
    with pytest.warns(UserWarning, match="NOT saved.*replaced its results with nothing"):
        emptied.block_for_results().save()
    assert dump(service) == before

    ours().analysis.run(
        ExperimentData.load(single.experiment_id, service), True
    ).block_for_results().save()
    assert len(service.load(single.experiment_id).data()) == len(single.data())
    with pytest.warns(UserWarning, match="NOT saved.*replaced from elsewhere"):
        single.save()
    assert len(service.analysis_results(single.experiment_id)) == 11


def test_a_child_analysed_again_is_a_run_of_its_own(service):
    batch = saved(BatchExperiment([ours()], flatten_results=False), service)
    with pytest.raises(ValueError, match="child_data"):
        ours().analysis.run(batch)
    again = ours().analysis.run(service.load(batch.experiment_id).child_data(0)).block_for_results()
    again.save()
    service.delete_experiment(batch.experiment_id)
    assert service.experiments() == [again.experiment_id]
