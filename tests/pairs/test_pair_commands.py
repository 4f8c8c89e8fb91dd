"""The command and the page, for pairs alone and beside single qubits."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pairs import PLAIN
from qiskit_experiments.framework import ParallelExperiment

from qiskit_spam_qns import (
    CorrelatedQNS,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedPair,
    SQLiteExperimentService,
    White,
    analyze,
    compare_runs,
    fit_noise_model,
    rank_qubits,
    read_spectra,
    result_of,
    spectra_table,
    write_report,
)
from qiskit_spam_qns.cli.main import main
from qiskit_spam_qns.files.qubits import qubits_in

TABLE = Path(__file__).parents[1] / "data/pair.csv"
TIMES = [3e-6, 12e-6, 35e-6, 72e-6]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A run of the pairs (3, 0) and (1, 2) beside qubit 4, and its database."""
    pairs = [SimulatedPair((3, 0), shared=[(White(6000), 1, 0.7)]), SimulatedPair((1, 2))]
    device = SimulatedBackend([*PLAIN, *PLAIN, PLAIN[0]], pairs=pairs, seed=1)
    parts = [
        CorrelatedQNS([(3, 0), (1, 2)], [2e6], TIMES, device),
        RobustSingleAxisQNS([4], [2e6], TIMES, device),
    ]
    for part in parts:
        part.analysis.set_options(plot=False)
    parts[0].analysis.set_options(alpha_sp={0: 0.98, 1: 1, 2: 1, 3: 0.99})
    data = ParallelExperiment(parts, device, flatten_results=False).run(shots=1000)
    path = tmp_path_factory.mktemp("pairs") / "runs.sqlite"
    data.block_for_results().service = SQLiteExperimentService(path)
    data.save(suppress_errors=False)
    return data, path


@pytest.fixture
def command(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()[status]

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are laid out, but not rendered, which is most of the time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def test_a_table_of_two_pairs_takes_a_choice_and_two_values(command, tmp_path):
    rows, path = pd.read_csv(TABLE), tmp_path / "two.csv"
    rows = rows[rows.frequency.abs() == rows.frequency[0]]
    pd.concat([rows.assign(qubit_a=a, qubit_b=b) for a, b in [(5, 2), (0, 1)]]).to_csv(path)
    assert qubits_in(path) == [(5, 2), (0, 1)]
    assert "several pairs" in command("analyze", path, status=1)
    flags = "--qubit", "5,2", "--alpha-sp", "0.99,0.98+/-0.01", "--t1", "1e-4"
    printed = json.loads(command("analyze", path, "--json", *flags))
    assert printed["qubit"] == [5, 2]
    assert printed["alpha_sp"] == [{"value": 0.99, "error": 0}, {"value": 0.98, "error": 0.01}]
    assert [own["value"] for own in printed["t1"]] == [1e-4, 1e-4]
    assert "correlat" in printed["findings"][0]


def test_show_chooses_pairs_by_one_qubit_or_by_both(stored, command):
    _, path = stored
    everything = command("show", path)
    assert "Pair (3, 0):\n  The noise is correlated" in everything
    assert "Pair (1, 2):\n  No correlation" in everything
    assert "Qubit 4:\n  Dephasing" in everything
    assert "assignment_matrix" not in everything
    assert "a = 3 and b = 0" in command("show", path, "--qubit", "0")
    printed = json.loads(command("show", path, "--qubit", "1,2", "--json"))
    assert [own["qubit"] for own in printed["spectra"]] == [[1, 2]]
    assert {row["qubits"] for row in printed["results"]} == {"Q1 Q2"}
    assert "no pair (0, 3); it holds (3, 0)" in command("show", path, "--qubit", "0,3", status=1)


def test_exported_counts_give_the_same_result(stored, command, tmp_path, undrawn):
    data, path = stored
    command("export", path, "--out", tmp_path)
    (folder,) = tmp_path.glob("*_pair_3_0")
    again, before = analyze(folder / "counts.csv"), result_of(data, (3, 0))
    assert again.alpha_sp == (0.99, 0.98)
    pd.testing.assert_frame_equal(again.to_frame(), before.to_frame(), rtol=1e-5)
    assert set(pd.read_csv(tmp_path / "pair_spectra.csv", comment="#").qubit_a) == {1, 3}
    assert set(pd.read_csv(tmp_path / "spectra.csv", comment="#").qubit) == {4}
    with pytest.raises(ValueError, match="holds a pair's spectra"):
        read_spectra(folder / "spectra.json")


def test_pages_hold_the_pairs(stored, command, tmp_path, undrawn):
    data, path = stored
    page = tmp_path / "page.html"
    command("report", path, "--out", page, "--qubit-frequency", "5e9")
    text = page.read_text("utf-8")
    for part in ("of qubit 4 and 2 pairs", "<h3>Pair (1, 2)", "pair_spectra.csv", "Conventions<"):
        assert part in text
    write_report(result_of(data, (3, 0)), page, qubit=0)
    text = page.read_text("utf-8")
    for part in ("Qubit a is 3, and b is 0", "mismatch (kHz)", "At least", "for a pair<"):
        assert part in text
    assert text.index("The noise is correlated") < text.index("<img")
    assert "Conventions<" not in text


def test_answers_for_single_qubits_pass_over_pairs(stored, command):
    data, path = stored
    assert set(rank_qubits(data).qubit) == set(spectra_table(data).qubit) == {4}
    assert fit_noise_model(data).result.qubit == 4
    for answer in (rank_qubits, spectra_table, fit_noise_model, lambda r: compare_runs([r, r])):
        with pytest.raises(ValueError, match="not a pair's"):
            answer(data.child_data(0))
    assert data.experiment_id[:8] in command("list", path, "--qubit", "3,0")
    assert "in 1 run(s)" in command("history", path, "--qubit", "4")
    assert "spectra of a pair" in command("history", path, "--qubit", "3", status=1)
    assert "follows one qubit" in command("history", path, "--qubit", "3,0", status=1)
