"""How the commands print and write a result."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from qiskit_spam_qns.answers.findings import findings
from qiskit_spam_qns.files.export import as_dict
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import for_file

if TYPE_CHECKING:
    from qiskit_spam_qns.simulation.qubit import SimulatedQubit


def print_json(value: object) -> None:
    print(json.dumps(value, indent=1, default=str))


def print_result(result: QNSResult, qubit_frequency: float | None, *, as_json: bool) -> None:
    """Print a result and its findings."""
    found = findings(result, qubit_frequency)
    if as_json:
        print_json({**as_dict(result), "findings": found.splitlines()})
    else:
        print(f"{result}\n\n{found}")


def counts_file(result: QNSResult) -> bytes:
    """Return the content of a result's counts.csv."""
    return for_file(result.counts).to_csv(index=False).encode()


def write_result(
    result: QNSResult, folder: Path, *, counts: bool, truth: SimulatedQubit | None = None
) -> None:
    """Write a result's tables and figures."""
    folder.mkdir(parents=True, exist_ok=True)
    if counts:
        path, text = folder / "counts.csv", counts_file(result)
        if path.exists() and path.read_bytes() != text:
            raise ValueError(f"{path} holds other counts; choose another --out.")
        path.write_bytes(text)
    result.export(folder / "spectra.csv")
    result.export(folder / "spectra.json")
    if result.spectra or "drive_amplitude" in result.curves:
        result.plot_spectra(truth).savefig(folder / "spectra.png", dpi=130)
    result.plot_decays().savefig(folder / "decays.png", dpi=130)
