"""The files of one result or of several, for the page and for the command."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from qiskit_spam_qns.answers.chip import spectra_table, with_labels
from qiskit_spam_qns.api import Result
from qiskit_spam_qns.files import export, pair_export
from qiskit_spam_qns.pair_result import PairResult
from qiskit_spam_qns.result import QNSResult


def by_kind(results: Sequence[Result]) -> tuple[list[QNSResult], list[PairResult]]:
    """Return the results of single qubits, and those of pairs."""
    return (
        [result for result in results if isinstance(result, QNSResult)],
        [result for result in results if isinstance(result, PairResult)],
    )


def as_dict(result: Result) -> dict[str, object]:
    """Return a result in plain JSON types."""
    return pair_export.as_dict(result) if isinstance(result, PairResult) else export.as_dict(result)


def counts_file(result: Result) -> bytes:
    """Return the content of a counts.csv that gives this result again."""
    if isinstance(result, PairResult):
        return pair_export.counts_file(result)
    return export.counts_file(result)


def spectra_files(result: Result) -> dict[str, bytes]:
    """Return a result's spectra.csv and spectra.json."""
    names = ("spectra.csv", "spectra.json")
    if isinstance(result, PairResult):
        return {name: pair_export.spectra_file(result, Path(name)) for name in names}
    return {name: export.spectra_file(result, Path(name)) for name in names}


def joint_files(results: Sequence[Result]) -> dict[str, bytes]:
    """Return one table for all single qubits, and one for all pairs, whose columns differ."""
    singles, pairs = by_kind(results)
    files = {}
    if singles:
        head = f"qiskit-spam-qns spectra of several results, format {export.FORMAT_VERSION}"
        notes = _whose("Qubit", ((r, export.options_line(r)) for r in singles))
        files["spectra.csv"] = export.csv_file(
            [head, *export.CONVENTIONS, *notes], spectra_table(singles)
        )
    if pairs:
        head = f"{pair_export.FORMAT} of several results, format {pair_export.FORMAT_VERSION}"
        notes = _whose("Pair", ((r, pair_export.options_line(r)) for r in pairs))
        frames = [
            result.to_frame().assign(**{key: n for key, n in label.items() if key != "pair"})
            for label, result in with_labels(pairs, "pair")
        ]
        files["pair_spectra.csv"] = export.csv_file(
            [head, *pair_export.CONVENTIONS, *notes], pd.concat(frames, ignore_index=True)
        )
    return files


def _whose(kind: str, options: Iterable[tuple[Result, str]]) -> list[str]:
    """Return each line of options and each note once, after the qubits that it is true of."""
    whose: dict[str, list[str]] = {}
    for result, own in options:
        for line in (own, *result.notes):
            whose.setdefault(line, []).append(str(result.qubit))
    return [f"{kind} {' '.join(qubits)}: {line}" for line, qubits in whose.items()]
