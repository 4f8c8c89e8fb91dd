"""How the commands print and write a result."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qiskit_spam_qns.answers.findings import findings
from qiskit_spam_qns.api import Result
from qiskit_spam_qns.cli import earlier
from qiskit_spam_qns.files.writing import Output
from qiskit_spam_qns.page.contents import as_dict, by_kind, counts_file, spectra_files
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_spam_qns.simulation.qubit import SimulatedQubit


def print_json(value: object) -> None:
    print(json.dumps(value, indent=1, default=str))


def print_result(result: Result, qubit_frequency: float | None, *, as_json: bool) -> None:
    """Print a result and its findings."""
    found = findings(result, qubit_frequency)
    if as_json:
        print_json({**as_dict(result), "findings": found.splitlines()})
    else:
        print(f"{result}\n\n{found}")


def result_files(
    result: Result, folder: Path, truth: SimulatedQubit | None = None
) -> dict[Path, Output]:
    """Return a result's spectra and figures as files."""
    contents = spectra_files(result)
    figures = {"decays.png": result.plot_decays()}
    if not isinstance(result, QNSResult):
        figures["spectra.png"] = result.plot_spectra()
    elif result.spectra or "drive_amplitude" in result.curves:
        figures["spectra.png"] = result.plot_spectra(truth)
    for name, figure in figures.items():
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
        contents[name] = buffer.getvalue()
    return {
        folder / name: Output(content, recognise=earlier.is_untouched)
        for name, content in contents.items()
    }


def counts_output(result: Result, run: str, stored: Callable[[], list[Result]] = list) -> Output:
    """Return a counts.csv, which may replace that of this result or of a ``stored`` one."""

    def recognise(path: Path) -> bool:
        singles, _ = by_kind([result, *stored()])  # release 0.1.0 had no pairs
        return any(earlier.is_counts_of(path, known) for known in singles)

    return Output(counts_file(result), run, recognise)
