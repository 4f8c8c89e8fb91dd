import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from matplotlib.figure import Figure
from qiskit_experiments.framework import ExperimentEncoder

import qiskit_spam_qns
from qiskit_spam_qns import AmplitudeMap, analyze
from qiskit_spam_qns.cli.main import main


@pytest.fixture
def run(capsys):
    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return call


def test_the_demo_and_its_database(run, tmp_path):
    status, text = run("demo", "--out", tmp_path)
    assert status == 0
    assert (
        "alpha_M = 0.8" in text
        and "a line at -" in text
        and "The dephasing noise is quantum" in text
    )
    for name in ("spectra.png", "decays.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
    _, *show = text.splitlines()[-1].split()
    table = text[: text.index("Reduced χ²")]
    assert table in run(*show)[1]
    assert table in run("analyze", tmp_path / "counts.csv")[1]

    database = tmp_path / "runs.sqlite"
    assert show[-1] in run("list", database, "--tag", "demo", "--qubit", "0")[1]
    assert json.loads(run("list", database, "--type", "T1", "--json")[1]) == []
    (shown,) = json.loads(run("show", database, "--json")[1])["spectra"]
    assert shown == json.loads((tmp_path / "spectra.json").read_text())
    assert run("export", database, "--out", tmp_path / "out")[0] == 0
    assert (tmp_path / "out/counts.csv").read_text() == (tmp_path / "counts.csv").read_text()
    assert len(pd.read_csv(tmp_path / "out/results.csv")) == 11
    assert "no runs that start with 'zz'" in run("show", database, "zz")[1]


def test_analyze_takes_options_and_writes_figures(run, data_folder, tmp_path):
    path = data_folder / "single_axis.csv"
    printed = json.loads(
        run("analyze", path, "--json", "--alpha-sp", "0.94+/-0.01", "--out", tmp_path)[1]
    )
    assert printed["results"]["alpha_M"]["value"] == pytest.approx(
        analyze(path, alpha_sp=0.94)["alpha_M"].n
    )
    assert printed["results"]["alpha_M"]["error"] > 0.009
    assert {file.name for file in tmp_path.glob("[!.]*")} == {
        "spectra.png",
        "decays.png",
        "spectra.csv",
        "spectra.json",
    }


@pytest.mark.parametrize(
    "calibration",
    [
        "amp;Rabi frequency (MHz)\n0,2;2\n0,125;1,25",
        json.dumps(AmplitudeMap([0.125, 0.2], [1.25e6, 2e6]), cls=ExperimentEncoder),
    ],
    ids=["table", "json"],
)
def test_analyze_takes_a_kind_columns_and_a_calibration(run, small_table, tmp_path, calibration):
    table = small_table.query("prep == 'x+' and drive == 'x' and frequency > 0")
    lab = {"a, b": table.time * 1e6, "amp": table.frequency / 1e7, "n": 2000, "k": table.count_0}
    pd.DataFrame(lab).to_csv(tmp_path / "lab.csv", index=False)
    (tmp_path / "map").write_text(calibration)
    flags = ["--kind", "T1rho", "--calibration", tmp_path / "map", "--json"]
    flags += ["--columns", "shots=2,time (us)=a, b", "--columns", "count_0=k"]
    printed = json.loads(run("analyze", tmp_path / "lab.csv", *flags)[1])["results"]
    for name, spectrum in analyze(table).spectra.items():
        assert printed[name]["frequencies"] == pytest.approx(spectrum.frequencies)
        assert printed[name]["values"] == pytest.approx(spectrum.values)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["analyze", "absent.csv"], "No such file"),
        (["analyze", "."], "Is a directory"),
        (["analyze", "notes.txt"], "has no header"),
        (["analyze", "notes.txt", "--t1", "long"], "--t1 takes a number"),
        (["analyze", "notes.txt", "--columns", "time"], "--columns takes"),
        (["analyze", "absent.csv", "--calibration", "notes.txt"], "The calibration notes.txt"),
        (["list", "absent.sqlite"], "no database absent.sqlite"),
        (["show", "notes.txt"], "cannot be opened"),
    ],
)
def test_errors_take_one_line(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("no table here\n" * 50)
    status, text = run(*arguments)
    assert status == 1 and message in text and text.count("\n") == 1
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("command", ["--help", "analyze"])
def test_qiskit_is_not_imported(command, data_folder, tmp_path):
    code = (
        "import atexit, sys; from qiskit_spam_qns.cli.main import main;"
        "heavy = {'qiskit', 'xarray', 'openpyxl', 'h5py'};"
        "atexit.register(lambda: print(bool(heavy & {*sys.modules}))); sys.exit(main())"
    )
    arguments = [command, data_folder / "slow_noise.csv", "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("False\n")


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(qiskit_spam_qns, name).__doc__ for name in qiskit_spam_qns.__all__)


def test_the_demo_spares_a_users_counts(run, tmp_path):
    (tmp_path / "counts.csv").write_text("mine")
    assert "counts.csv is not known to be ours" in run("demo", "--out", tmp_path)[1]
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("counts.csv", "mine")
    ]


def test_a_second_demo_replaces_its_own_counts_only(run, tmp_path, monkeypatch):
    for name in ("plot_spectra", "plot_decays"):  # the figures take most of a demo's time
        monkeypatch.setattr(qiskit_spam_qns.QNSResult, name, lambda *_: Figure())
    counts = tmp_path / "counts.csv"
    assert run("demo", "--out", tmp_path)[0] == 0
    first = counts.read_bytes()
    assert run("demo", "--out", tmp_path, "--seed", "1")[0] == 0
    assert counts.read_bytes() != first
    counts.write_bytes(edited := counts.read_bytes() + b"x,1e6,1e-5,x+,x,100,90,0\n")
    status, text = run("demo", "--out", tmp_path)
    assert status == 1 and "counts.csv has changed" in text and counts.read_bytes() == edited


def test_a_qubit_may_have_a_name_that_starts_with_q(run, small_table, tmp_path):
    path = tmp_path / "counts.csv"
    pd.concat([small_table.assign(qubit=name) for name in ("qa", "a", "Q3")]).to_csv(path)
    for given, label in (("qa", "qa"), ("a", "a"), ("q3", 3), ("3", 3)):
        assert json.loads(run("analyze", path, "--qubit", given, "--json")[1])["qubit"] == label


@pytest.fixture
def released(data_folder, tmp_path):
    return shutil.copy(data_folder / "released/runs.sqlite", tmp_path)


@pytest.mark.parametrize("qubit", ["0", "Q0", "0.0"])
def test_show_reads_a_qubit_as_analyze_does(run, released, qubit):
    (many,) = json.loads(run("list", released, "--tag", "many qubits", "--json")[1])
    shown = json.loads(run("show", released, many["experiment_id"], "--qubit", qubit, "--json")[1])
    assert [result["qubit"] for result in shown["spectra"]] == [0]
    assert {row["qubits"] for row in shown["results"]} == {"Q0"}
    assert "no runs on qubit qa" in run("show", released, "--qubit", "qa")[1]


def test_a_type_matches_in_any_letter_case_and_a_tag_does_not(run, released):
    def tags(*filters):
        return [row["tags"] for row in json.loads(run("list", released, "--json", *filters)[1])]

    assert tags("--type", "t1") == tags("--type", "T1") == [["nested"], ["flat"]]
    assert tags("--tag", "FLAT") == []
    service = qiskit_spam_qns.SQLiteExperimentService(released)
    assert service.runs(experiment_type="manyqubitqns")["tags"].tolist() == [["many qubits"]]
