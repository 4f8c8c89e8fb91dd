"""Programs written for release 0.1.0 still run."""

import gzip
import json
import runpy
from pathlib import Path

import pytest

import qiskit_spam_qns

RELEASED = Path(__file__).parents[1] / "data/released"
MANUAL = runpy.run_path(str(RELEASED / "manual.py"))
# What each page printed or wrote, whatever the shot noise.
PAGES = {
    "readme": ("Noise spectra", "spectra.png", "demo-output/runs.sqlite"),
    "answers": ("MHz", "comparison.png"),
    "database": ("BatchExperiment", "map.png", "run/counts.csv"),
    "files": ("alpha_M", "spectra.json", "figures/decays.png"),
    "first_spectrum": ("Expected errors", "spectra.png", "decays.png"),
    "ibm": ("Total number of jobs",),
    "pulses": ("Noise spectra", "programs/counts.csv"),
    "simulator": ("transverse_quantum",),
}


@pytest.mark.parametrize("page", PAGES)
def test_the_released_manual_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    MANUAL[page]()
    text, *files = PAGES[page]
    assert text in capsys.readouterr().out
    assert [name for name in files if not (tmp_path / name).exists()] == []


def test_the_released_names_are_public():
    names = json.loads(gzip.decompress((RELEASED / "expected.json.gz").read_bytes()))["names"]
    assert set(names) <= set(qiskit_spam_qns.__all__) & set(dir(qiskit_spam_qns))
