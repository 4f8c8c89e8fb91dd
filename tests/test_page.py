import base64
import io
import json
import re
import shutil
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.figure import Figure

from qiskit_spam_qns import (
    QNSResult,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    SQLiteExperimentService,
    White,
    analyze,
    result_of,
    write_report,
)
from qiskit_spam_qns.cli.main import main

MARKUP = '</title><script>x</script><img src="a">&amp;'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.source = [], "", path.read_text("utf-8")
        self.feed(self.source)
        self.headings = re.findall("<h2>(.*?)</h2>", self.source)
        links = [own for name, own in self.tags if name == "a"]
        self.files = {a["download"]: base64.b64decode(a["href"].split(",")[1]) for a in links}

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def without_rendering(monkeypatch):
    """Pixels take most of a page's time; the manual's example renders them."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    monkeypatch.setattr(QNSResult, "plot_decays", lambda _: Figure())


@pytest.fixture
def run(capsys):
    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return call


@pytest.fixture
def service(data_folder, tmp_path):
    return SQLiteExperimentService(shutil.copy(data_folder / "released/runs.sqlite", tmp_path))


def annotated(service, tag):
    data = service.load(service.experiments(tag=tag)[0])
    data.tags, data.notes = [MARKUP], f"Note {MARKUP}"
    data.save_metadata()
    return data


def test_a_runs_page_stands_alone(service, run, tmp_path):
    data, out = annotated(service, "flagged"), tmp_path / "page.html"
    assert "Wrote" in run("report", service.path, data.experiment_id[:8], "--out", out)
    page, result = Page(out), result_of(data)
    assert page.headings[:4] == ["Findings", "Spectra", "Flagged curves", "Error budget"]
    assert f"Tags: {MARKUP}" in page.text and f"Note {MARKUP}" in page.text
    assert not {"script", "link"} & {name for name, _ in page.tags}
    addresses = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert addresses and all(address.startswith("data:") for address in addresses)
    assert result.flags
    assert all(f.advice in page.text and str(f.curve or "") in page.text for f in result.flags)
    assert json.loads(page.files["spectra.json"])["results"]["alpha"]["value"] == result["alpha"].n
    assert "qiskit-experiments 0.14" in page.text and str(tmp_path) not in page.source


def test_a_tables_page_takes_the_flags_and_gives_the_numbers(small_table, run, tmp_path):
    source, out = tmp_path / "a&b.csv", tmp_path / "page.html"
    small_table.assign(qubit="<i>").to_csv(source, index=False)
    run("report", source, "--out", out, "--alpha-sp", "0.95")
    page = Page(out)
    assert "qubit <i>" in page.text and "From a&b.csv" in page.text
    driven = sum(2000 * time for time in small_table["time"])
    assert f"At least {driven:.3g} s: the drives of {2000 * len(small_table):,} shots" in page.text
    again = analyze(pd.read_csv(io.BytesIO(page.files["counts.csv"])))
    assert again["alpha_M"].n == pytest.approx(analyze(source, alpha_sp=0.95)["alpha_M"].n)


def test_a_chips_page_opens_with_the_map_and_the_worst_qubit(small_table, tmp_path):
    table = small_table.query("drive == 'x'")
    noisier = table.assign(qubit=7, time=table["time"] / 2)
    pd.concat([table.assign(qubit=2), noisier]).to_csv(tmp_path / "chip.csv", index=False)
    write_report(tmp_path / "chip.csv", tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert page.headings[:3] == ["Map", "Ranking", "Findings"]
    assert re.findall("<h3>(.*?)</h3>", page.source) == ["Qubit 7", "Qubit 2"]
    assert set(pd.read_csv(io.BytesIO(page.files["spectra.csv"]), comment="#")["qubit"]) == {2, 7}
    assert "qubit_7_counts.csv" in page.files


def test_rates_without_frequencies_have_a_page(data_folder, run, tmp_path):
    out = tmp_path / "page.html"
    assert "Wrote" in run(
        "report", data_folder / "layouts/by_amplitude.csv", "--kind", "t1rho", "--out", out
    )
    assert Page(out).headings[1] == "Rates"


def test_a_report_spares_a_users_file_and_refuses_what_it_cannot_do(
    service, small_table, run, tmp_path
):
    out, result = tmp_path / "page.html", analyze(small_table.query("drive == 'x'"))
    out.write_text("mine")
    with pytest.raises(ValueError, match="not known to be ours"):
        write_report(result, out)
    assert out.read_text() == "mine"
    write_report(result, out, force=True)
    assert "Findings" in Page(out).headings
    rabi = service.experiments(tag="rabi")[0]
    assert "holds no spectra" in run("report", service.path, rabi, "--out", out)
    assert "--t1 is for a table" in run("report", service.path, "--t1", "1e-4", "--out", out)
    assert "ends in .html" in run("report", service.path, "--out", service.path)
    assert "is no database" in run("report", out, "3fa2", "--out", out)


def test_show_and_export_take_many_qubits_with_tags_and_notes(service, run, tmp_path, monkeypatch):
    monkeypatch.setattr(QNSResult, "plot_spectra", lambda *_: Figure())
    data = annotated(service, "many qubits")
    text = run("show", service.path, data.experiment_id)
    assert "<Spectrum" not in text and "mean S⁺" in text and "Qubit 1:" in text
    assert f"Tags: {MARKUP}" in text and f"Notes: Note {MARKUP}" in text
    run("export", service.path, data.experiment_id, "--out", tmp_path / "out")
    about = json.loads((tmp_path / "out/run.json").read_text("utf-8"))
    assert (about["tags"], about["notes"]) == ([MARKUP], data.notes)
    table = pd.read_csv(tmp_path / "out/spectra.csv", comment="#").query("name == 'relaxation'")
    for qubit in (0, 1):
        values = table["value"][table["qubit"] == qubit].tolist()
        assert values == pytest.approx(result_of(data, qubit)["relaxation"].values)


def test_a_runs_page_gives_the_device_time_that_the_backend_spent(tmp_path):
    backend = SimulatedBackend(SimulatedQubit(dephasing=[White(3000)]), rep_delay=250e-6, seed=1)
    experiment = RobustSingleAxisQNS([0], [2e6], [2e-5, 6e-5, 2e-4], backend)
    experiment.analysis.set_options(plot=False)
    write_report(experiment.run(shots=2000), tmp_path / "page.html")
    assert f"About {backend.clock:.3g} s for all the planned" in Page(tmp_path / "page.html").text
