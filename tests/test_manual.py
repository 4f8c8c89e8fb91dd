import re
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_spam_qns

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"(<!-- needs hardware -->\n)?```python\n(.*?)```", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run_without_warnings(page, tmp_path, monkeypatch, capsys, recwarn):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for needs_hardware, code in EXAMPLE.findall(page.read_text("utf-8")):
        compiled = compile(code, page.name, "exec")
        if not needs_hardware:
            exec(compiled, scope)
    assert capsys.readouterr().out
    assert not [str(w.message) for w in recwarn if w.category is UserWarning]


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert not [name for name in qiskit_spam_qns.__all__ if f"`{name}`" not in text]


def test_the_papers_studies_hold(tmp_path):
    command = [sys.executable, ROOT / "benchmarks/paper.py", "--quick", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    figures = {f"figure{number}.png" for number in range(1, 7)}
    assert {file.name for file in tmp_path.iterdir()} == {*figures, "breakdown.png"}
