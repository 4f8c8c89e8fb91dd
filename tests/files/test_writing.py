"""No file is lost, and users' text stays text."""

import csv
import errno
import io
import os
import shutil
import sys

import pandas as pd
import pytest
from matplotlib.figure import Figure
from systems import QUBIT, TIMES
from uncertainties import ufloat

import qiskit_spam_qns as qns
from qiskit_spam_qns.cli.main import main
from qiskit_spam_qns.files.export import counts_file
from qiskit_spam_qns.files.spreadsheets import comment_line, csv_text
from qiskit_spam_qns.files.writing import LEDGER, Output, write_outputs
from qiskit_spam_qns.plots.comparison import draw_comparison
from qiskit_spam_qns.plots.qubit_map import draw_qubit_map


@pytest.fixture
def run(capsys, monkeypatch):
    for name in ("plot_spectra", "plot_decays"):  # real figures would take most of the time
        monkeypatch.setattr(qns.QNSResult, name, lambda *_: Figure((1, 1)))
    return lambda *arguments: (main(list(map(str, arguments))), capsys.readouterr().err)


@pytest.fixture(scope="module")
def result(small_table):
    return qns.analyze(small_table)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_same(again, result):
    assert list(again) == list(result)
    for column in ("value", "error"):
        expected = result.to_frame()[column].to_numpy()
        assert again.to_frame()[column].to_numpy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["spectra.csv", "spectra.json", "spectra.png", "decays.png"])
def test_analyze_replaces_only_its_own_unchanged_files(run, small_table, tmp_path, name):
    small_table.to_csv(tmp_path / "in.csv")
    command = "analyze", tmp_path / "in.csv", "--out", tmp_path
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    status, text = run(*command)
    assert status == 1 and name in text and "--force" in text and contents(tmp_path) == before
    assert run(*command, "--force")[0] == run(*command, "--alpha-sp", "0.95")[0] == 0
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes() + b"\n")
    assert f"{name} has changed" in run(*command)[1]


def test_force_spares_the_input(run, small_table, tmp_path):
    small_table.to_csv(path := tmp_path / "spectra.csv")
    assert "being read" in run("analyze", path, "--out", tmp_path, "--force")[1]


@pytest.mark.parametrize("name", ["results.csv", "counts.csv"])
def test_export_writes_nothing_before_it_refuses(run, data_folder, tmp_path, name):
    database = shutil.copy(data_folder / "schema_1.sqlite", tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    assert name in run("export", database, "--out", tmp_path)[1]
    assert contents(tmp_path) == before
    assert run("export", database, "--out", tmp_path, "--force")[0] == 0
    assert run("export", database, "--out", tmp_path)[0] == 0


@pytest.mark.parametrize("edit", [None, "number", "comment", "figure", "later"])
def test_a_released_folder_is_known_while_untouched(run, data_folder, tmp_path, edit):
    for name in ("spectra.csv", "spectra.json"):
        shutil.copy(data_folder / "released" / name, tmp_path)
    table, figure = tmp_path / "spectra.csv", tmp_path / "decays.png"
    Figure((2, 1)).savefig(figure, dpi=100 if edit == "figure" else 130)
    old, new = {"number": (b"3454.", b"3455."), "comment": (b"name,", b"# mine\nname,")}.get(
        edit, (b"", b"")
    )
    table.write_bytes(table.read_bytes().replace(old, new))
    if edit == "later":
        os.utime(figure, (0, table.stat().st_mtime + 3600))
    counts = data_folder / "released/counts.csv"
    status, text = run("analyze", counts, "--alpha-sp", "0.97", "--out", tmp_path)
    assert (status, "--force" in text) == ((1, True) if edit else (0, False))


def test_the_only_copy_of_a_runs_counts_stays(tmp_path):
    path = tmp_path / "counts.csv"
    write_outputs({path: Output(b"paid for", "first")})
    with pytest.raises(ValueError, match="run first, which is not in this database"):
        write_outputs({path: Output(b"other", "second")})
    write_outputs({path: Output(b"other", "second")}, is_stored=lambda run: run == "first")
    (tmp_path / LEDGER).write_text("[damaged")
    with pytest.raises(ValueError, match="not known to be ours"):
        write_outputs({path: Output(b"third", "second")})


def test_a_full_disk_leaves_the_old_files_whole(result, tmp_path, monkeypatch):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    write_outputs(dict.fromkeys(paths, Output(b"old")))
    before, room = contents(tmp_path), [1, 1]

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match=r"No space.*b\.csv"):
        write_outputs(dict.fromkeys(paths, Output(b"new")))
    with pytest.raises(OSError, match=r"No space.*a\.csv"):
        result.export(paths[0])
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_an_export_keeps_links_and_modes(result, tmp_path):
    (real := tmp_path / "real.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to(real)
    result.export(tmp_path / "link.csv")
    assert real.read_text("utf-8").startswith("# qiskit") and real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("measured", [False, True])
def test_exported_counts_give_the_runs_result(run, tmp_path, measured):
    experiment = qns.RobustSingleAxisQNS([0], [1e6, 2e6], TIMES[::2])
    experiment.set_experiment_options(measure_preparation=measured)
    given = {} if measured else {"alpha_sp": ufloat(0.95, 0.01)}
    experiment.analysis.set_options(plot=False, t1=ufloat(400e-6, 20e-6), **given)
    data = experiment.run(qns.SimulatedBackend(QUBIT, seed=1), shots=1000).block_for_results()
    data.service = qns.SQLiteExperimentService(tmp_path / "runs.sqlite")
    data.save(suppress_errors=False)
    assert run("export", tmp_path / "runs.sqlite", "--out", tmp_path)[0] == 0
    again = qns.analyze(tmp_path / "counts.csv")
    assert again.alpha_sp.s > 0 and again.t1.n == 400e-6
    assert_same(again, qns.result_of(data))


def test_guarded_counts_read_back(small_table, tmp_path):
    flipped = small_table.assign(
        basis="-" + small_table.basis, count_0=small_table.shots - small_table.count_0
    )
    table = pd.concat([small_table.assign(run="@a"), flipped.assign(run="-5 dBm #2")])
    result = qns.analyze(table.assign(qubit="=1+1").reset_index(drop=True))
    (path := tmp_path / "counts.csv").write_bytes(counts_file(result))
    cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {
        str(frequency) for frequency in table.frequency if frequency < 0
    }
    for source in (path, pd.read_csv(path, comment="#")):
        again = qns.analyze(source)
        assert again.qubit == "=1+1" and set(again.counts.run) == {"@a", "-5 dBm #2"}
        assert_same(again, result)


def test_no_cell_or_comment_becomes_a_formula():
    table = pd.DataFrame({"name": ["=A1", " @b", "a;+c", "-2.5", "#1"], "value": -1.5})
    text = comment_line("run a,=1+1\n=2 at 1, -2 MHz") + csv_text(table)
    assert text.startswith("# run a,'=1+1 =2 at 1, -2 MHz\n")
    read = pd.read_csv(io.StringIO(text), comment="#")
    assert read.name.tolist() == ["'=A1", "' @b", "a;'+c", "-2.5", "#1"]
    assert read.value.tolist() == [-1.5] * 5


def test_labels_are_drawn_as_typed(small_table):
    label = r"$\bad{$"
    result = qns.analyze(small_table.assign(qubit=label))
    comparison = draw_comparison([result] * 2, ["dephasing"], [label, "_b"], label)
    assert [text.get_text() for text in comparison.legends[0].texts][:2] == [label, "_b"]
    for figure in (result.plot_spectra(), draw_qubit_map([result]), comparison):
        figure.draw_without_rendering()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_printing_survives_a_narrow_console(result, small_table, tmp_path, monkeypatch, encoding):
    small_table.to_csv(tmp_path / "in.csv")
    for show in (lambda: print(result), lambda: main(["analyze", str(tmp_path / "in.csv")])):
        console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        monkeypatch.setattr(sys, "stdout", console)
        show()
        text = console.buffer.getvalue().decode(encoding)
        assert all(words in text for words in ("classical S+", "quantum S-", "alpha_SP"))
        assert "?" not in text and "\\u" not in text
