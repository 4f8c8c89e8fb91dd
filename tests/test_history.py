import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from qiskit_experiments.database_service import DbExperimentData
from qiskit_experiments.framework import ArtifactData, ExperimentData
from systems import QUBIT, draw_counts, exact_table, expected_counts, sweep

from qiskit_spam_qns import (
    Lorentzian,
    SQLiteExperimentService,
    analyze,
    compare_runs,
    qubit_history,
)
from qiskit_spam_qns.cli.main import main
from qiskit_spam_qns.plots.history import draw_history

START = datetime(2026, 3, 2, 12, tzinfo=UTC)


def exact(height):
    qubit = replace(QUBIT, dephasing=[*QUBIT.dephasing, Lorentzian(height, -1.25e6, 0.2e6)])
    return exact_table(sweep(qubit, [1.25e6, 2.5e6], [12e-6, 40e-6, 80e-6, 120e-6])).assign(qubit=0)


def dated(result, day, backend="fridge"):
    record = DbExperimentData(experiment_id=str(uuid4()), backend=backend)
    data = ExperimentData(db_data=record)
    data.start_datetime = START + timedelta(days=day)
    data.metadata["physical_qubits"] = [0]
    data.add_artifacts(ArtifactData("result", result))
    return data


def store(path, runs):
    for data in runs:
        data.service = SQLiteExperimentService(path)
        data.save(suppress_errors=False)
    return path


@pytest.fixture(scope="module")
def results():
    """Two runs, and then two with a line at -1.25 MHz."""
    rng = np.random.default_rng(1)
    tables = [exact(1e-6)] * 2 + [exact(4000)] * 2
    return [analyze(draw_counts(table, 2000, rng)) for table in tables]


def test_a_change_is_placed_in_time_and_frequency(results, tmp_path, capsys):
    runs = [dated(result, 7 * week) for week, result in enumerate(results)]
    runs[2].tags, runs[2].notes = ["warm"], "=new filter"
    path = store(tmp_path / "runs.sqlite", [runs[n] for n in (2, 0, 3, 1)])
    history = qubit_history(path, "Q0", level=0.003)
    assert history.runs["run"].tolist() == [data.experiment_id for data in runs]
    assert history.runs["changed"].tolist() == [False, False, True, False]
    assert "dephasing" in history.runs["where"][2] and "relaxation" not in history.runs["where"][2]
    moved = history.points.query("changed and name == 'dephasing'")
    assert moved[["row", "frequency"]].to_numpy().tolist() == [[2, -1.25e6]]
    dephasing, _, relaxation = history.plot().axes[:3]
    assert [line.get_ydata()[0] for line in dephasing.lines] == [1.5] and not relaxation.lines
    assert dephasing.get_yticklabels()[2].get_text().startswith("2026-03-1")

    assert main(["history", str(path), "--qubit", "0", "--out", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["runs"][0]["p_value"] is None
    assert pd.read_csv(tmp_path / "history_runs.csv")["notes"][2] == "'=new filter"
    assert len(qubit_history(path, 0, after="2026-03-12").runs) == 2


def test_a_drift_too_slow_for_neighbours_is_caught(tmp_path):
    tables = (exact(1e-6 + 450 * step) for step in range(5))
    # Without shot noise, so that each step is below the threshold by design.
    found = [analyze(expected_counts(table, 2000)) for table in tables]
    assert not any(compare_runs(found[n : n + 2]).changed for n in range(4))
    runs = [dated(result, day) for day, result in enumerate(found)]
    changed = qubit_history(store(tmp_path / "runs.sqlite", runs), 0).runs.query("changed")
    assert changed["compared_with"].tolist() == [runs[0].experiment_id]


def test_unlike_runs_are_not_taken_for_changes(results, tmp_path):
    first, second = results[:2]
    x_only = analyze(second.counts.query("drive == 'x'"))
    found = [
        first,
        x_only,
        second,
        analyze(first.counts, "standard"),
        analyze(first.counts, "nonlinear"),
    ]
    runs = [dated(result, day) for day, result in enumerate(found)]
    path = store(tmp_path / "runs.sqlite", runs)
    history = qubit_history(path, 0, level=0.003)
    assert [result.method for result in history.results] == ["nonlinear", "joint", "joint"]
    assert history.runs["started"][0] == START
    assert history.runs["holds_t1"].tolist() == [False, True, False]
    assert history.runs["p_value"].isna().tolist() == [True, True, False]
    assert history.runs["other_setup"].tolist() == [False, False, True]
    assert set(history.left_out) == {runs[0].experiment_id, runs[3].experiment_id}
    assert "not compared" in repr(history) and "CHANGED" not in repr(history)

    store(path, [dated(results[3], 9, "another chip")])
    with pytest.raises(ValueError, match="choose one backend"):
        qubit_history(path, 0)
    with pytest.raises(ValueError, match="no such run with spectra of qubit 1"):
        qubit_history(path, 1)
    with pytest.raises(ValueError, match="no database"):
        qubit_history(tmp_path / "absent.sqlite", 0)


def test_a_comparison_reads_forwards_and_its_legend_fits(results):
    runs = [dated(results[day % 4], day) for day in range(14)][::-1]  # as a search gives them
    comparison = compare_runs(runs)
    figure = comparison.plot()
    (legend,) = figure.legends
    texts = [text.get_text() for text in legend.texts][:14]
    assert texts == [f"{data.start_datetime.astimezone():%Y-%m-%d %H:%M}" for data in runs[::-1]]
    box = legend.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert 0 <= box.y0 < box.y1 <= figure.axes[0].get_tightbbox().y0
    named = compare_runs(runs[:2]).plot(["new", "old"])
    assert [text.get_text() for text in named.legends[0].texts][:2] == ["old", "new"]
    oldest = named.axes[0].containers[0].lines[0].get_ydata()
    assert oldest == pytest.approx(results[0]["dephasing"].values / 1e3)


def test_a_run_at_one_frequency_paints_only_near_it():
    rows = {"row": [0, 0, 0, 0, 1, 1], "frequency": 1e6 * np.array([-2, -1, 1, 2, -1, 1])}
    points = pd.DataFrame(rows).assign(
        name="dephasing", value=1e3, error=10.0, quality="good", changed=False
    )
    figure = draw_history(points, {"dephasing": []}, ["first", "second"], "")
    for cell in figure.axes[0].collections[0].get_paths()[-2:]:
        assert np.abs(np.abs(cell.vertices[:, 0]) - 1).max() < 0.2
