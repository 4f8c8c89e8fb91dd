"""A pair's result as tables for a terminal or a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from uncertainties import nominal_value, std_dev

from qiskit_spam_qns.report import flag_lines, html_layout, point_texts, text_layout, value_text

if TYPE_CHECKING:
    from qiskit_spam_qns.pair_result import PairResult

_SPECTRA = {
    "cross_real": "Re S_ab",
    "cross_imag": "Im S_ab",
    "dephasing_a": "S_aa",
    "dephasing_b": "S_bb",
}
_DRIVES = {
    "exchange_real": "Re J/2π (kHz)",
    "exchange_imag": "Im J/2π (kHz)",
    "mismatch": "f_a − f_b (kHz)",
}


def as_text(result: PairResult) -> str:
    """Return the report as plain text that the console can print."""
    return text_layout(_title(result), number_tables(result), remarks(result), width=13)


def as_html(result: PairResult) -> str:
    """Return the report as HTML."""
    return html_layout(_title(result), number_tables(result), remarks(result))


def _title(result: PairResult) -> str:
    qubits = "a and b" if result.qubit is None else "a = {} and b = {}".format(*result.qubit)
    return f"Dephasing spectra of qubits {qubits} in 1/ms, with 1σ errors"


def number_tables(result: PairResult) -> list[pd.DataFrame]:
    """Return the spectra, and the drives' terms, as text."""
    spectra, drives = (
        pd.DataFrame(
            {"f (MHz)": [f"{f / 1e6:.4g}" for f in result[next(iter(names))].frequencies]}
            | {label: point_texts(result[name]) for name, label in names.items()}
        )
        for names in (_SPECTRA, _DRIVES)
    )
    ends = zip(*result.coherence_interval, result["coherence"].good, strict=True)
    spectra["coherence (95 %)"] = [
        f"{np.floor(100 * low) / 100:.2f} to {np.ceil(100 * high) / 100:.2f}{' ' if ok else '*'}"
        for low, high, ok in ends
    ]
    return [spectra, drives]


def remarks(result: PairResult) -> list[str]:
    """Return the lines under the tables. Those on flags start with a star."""
    lines = ["ZZ adds a quarter of itself to Re J/2π; the rest is the bath's own exchange."]
    for name, reason in result.reasons.items():
        lines.append(f"{name} = {value_text(result[name])}{'*' if reason else ''}")
    right = ", ".join(f"{own:.3f}" for own in np.diag(result.assignment_matrix))
    star = "*" if result.assignment_reason else ""
    lines.append(f"00, 01, 10 and 11 are read right with chances {right}{star}")
    taken = [
        value_text(own) if std_dev(own) else f"{nominal_value(own):g}" for own in result.alpha_sp
    ]
    lines.append(
        f"This takes α_SP = {' and '.join(dict.fromkeys(taken))}, which scales the quantum parts, "
        "the exchange and those chances."
    )
    lines.append(f"Reduced χ² = {result.reduced_chisq:.2f}")
    lines += [f"Note: {note}" for note in result.notes]
    return lines + flag_lines(result.flags)
