"""A pair's results as CSV and JSON files that say what they hold."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from qiskit_spam_qns.estimation.pairs.estimate import UNITS
from qiskit_spam_qns.estimation.pairs.table import DEFAULTS, QUBITS
from qiskit_spam_qns.files.export import csv_file, is_json, json_file, spectrum_entry, with_error
from qiskit_spam_qns.files.spreadsheets import csv_text

if TYPE_CHECKING:
    from qiskit_spam_qns.pair_result import PairResult

FORMAT, FORMAT_VERSION = "qiskit-spam-qns pair spectra", 1
CONVENTIONS = (
    "Frequencies are in Hz, spectra in 1/s, and errors are 1 sigma.",
    "H = Z_a B_a + Z_b B_b, and S_jk(w) = integral dt <B_j(t) B_k(0)> exp(-i w t), w = 2 pi f.",
    "cross is S_ab. Its classical and quantum parts are S_ab(w) +- conj(S_ab(-w)).",
    "coherence = |S_ab| / sqrt(S_aa S_bb). It is biased near 0; low to high is its 95 % interval.",
    "exchange is J / 2 pi, to which ZZ adds a quarter of itself; mismatch is f_a - f_b.",
    "assignment_R_T is P(read R | true T), and the first digit is qubit a.",
)
_OUTCOMES = ("00", "01", "10", "11")
_COLUMNS = ["name", "frequency", "value", "error", "low", "high", "unit", "quality", "reason"]


def long_table(result: PairResult) -> pd.DataFrame:
    """Return one row a number."""
    parts = {name: own.to_frame().assign(name=name) for name, own in result.spectra.items()}
    parts["coherence"]["low"], parts["coherence"]["high"] = result.coherence_interval
    table = pd.concat([*parts.values(), pd.DataFrame(_numbers(result))], ignore_index=True)
    table = table.assign(unit=[UNITS.get(name, "") for name in table["name"]])[_COLUMNS]
    return table.assign(**dict(zip(QUBITS, result.qubit or (), strict=False)))


def as_dict(result: PairResult) -> dict[str, object]:
    """Return a result in plain JSON types."""
    entries = {name: spectrum_entry(own, UNITS[name]) for name, own in result.spectra.items()}
    entries["coherence"]["interval"] = [end.tolist() for end in result.coherence_interval]
    entries |= {str(row.pop("name")): row | {"unit": ""} for row in _numbers(result)}
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "conventions": list(CONVENTIONS),
        "qubit": result.qubit,
        "method": result.method,
        "alpha_sp": [with_error(own) for own in result.alpha_sp],
        "t1": [None if own is None else with_error(own) for own in result.t1],
        "reduced_chisq": result.reduced_chisq,
        "dispersion": result.dispersion,
        "notes": result.notes,
        "results": entries,
        "curves": json.loads(result.curves.to_json(orient="records", double_precision=15)),
    }


def counts_file(result: PairResult) -> bytes:
    """Return the content of a counts.csv that gives this result again."""
    table = result.counts
    unused = [name for name, default in DEFAULTS.items() if (table[name] == default).all()]
    return csv_text(table.drop(columns=unused), read_back=True).encode()


def spectra_file(result: PairResult, path: Path) -> bytes:
    """Return the content of a .csv or .json file. In a CSV file, lines with # come first."""
    if is_json(path):
        return json_file(as_dict(result))
    heading = f"{FORMAT}, format {FORMAT_VERSION}"
    return csv_file(
        (heading, *CONVENTIONS, options_line(result), *result.notes), long_table(result)
    )


def options_line(result: PairResult) -> str:
    """Return the analysis's options, for the head of a CSV file."""
    return "alpha_SP: {} and {}.".format(*result.alpha_sp)


def _numbers(result: PairResult) -> list[dict[str, object]]:
    numbers = [(name, result[name].n, result[name].s, why) for name, why in result.reasons.items()]
    matrix, errors = result.assignment_matrix, result.assignment_errors
    numbers += [
        (f"assignment_{read}_{true}", matrix[i, j], errors[i, j], result.assignment_reason)
        for i, read in enumerate(_OUTCOMES)
        for j, true in enumerate(_OUTCOMES)
    ]
    return [
        {"name": name, "value": float(value), "error": float(error)}
        | {"quality": "bad" if why else "good", "reason": why}
        for name, value, error, why in numbers
    ]
