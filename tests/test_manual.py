import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_spam_qns

ROOT = Path(__file__).parents[1]
_spec = importlib.util.spec_from_file_location("examples", ROOT / "docs/examples.py")
examples = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(examples)


@pytest.mark.parametrize("page", examples.PAGES, ids=lambda page: page.name)
def test_examples_run_without_warnings_and_show_their_output(page, recwarn):
    outcome = examples.run(page)
    assert any(outcome.printed)
    assert not [str(w.message) for w in recwarn if w.category is UserWarning]
    problems = examples.stale(page, outcome)
    assert not problems, "\n".join([*problems, f"Run: make examples PAGES={page.stem}"])


def test_other_words_are_stale_and_other_numbers_are_not(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint('a line at 1.25 MHz')\n```\n\nProse.\n", "utf-8")
    outcome = examples.run(page)
    assert examples.stale(page, outcome)
    for _ in range(2):
        examples.write(page, outcome)
    assert page.read_text("utf-8").endswith(
        ")\n```\n\n```text\na line at 1.25 MHz\n```\n\nProse.\n"
    )
    assert not examples.stale(page, outcome._replace(printed=["a line at  -3e-05 MHz\n"]))
    assert examples.stale(page, outcome._replace(printed=["no line at 1.25 MHz\n"]))


def test_a_figure_must_be_drawn_linked_and_stored(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("![Old](figures/page-old.png)\n", "utf-8")
    outcome = examples.Outcome([], {examples.DOCS / "figures/page-new.png": b""})
    assert examples.stale(page, outcome) == [
        "It draws page-new.png, but does not link it",
        "It links page-old.png, but does not draw it",
        "page-new.png is missing",
    ]


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert not [name for name in qiskit_spam_qns.__all__ if f"`{name}`" not in text]


def test_the_papers_studies_hold(tmp_path):
    command = [sys.executable, ROOT / "benchmarks/paper.py", "--quick", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    figures = {f"figure{number}.png" for number in range(1, 7)}
    assert {file.name for file in tmp_path.iterdir()} == {*figures, "breakdown.png"}
