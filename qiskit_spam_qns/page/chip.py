"""Many qubits side by side, for the page and for the command."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from uncertainties import ufloat

from qiskit_spam_qns.answers.chip import rank_qubits
from qiskit_spam_qns.page.markup import Section, image, remark, table, tag
from qiskit_spam_qns.plots.qubit_map import draw_qubit_map
from qiskit_spam_qns.report import value_text
from qiskit_spam_qns.result import QNSResult

_RANKED = {"dephasing_classical": "S⁺", "transverse_classical": "T⁺"}
RANKING_KEY = (
    "The worst first, with 1σ errors. S⁺ is the classical dephasing spectrum, and T⁺ the classical "
    "transverse one. Flagged points are left out, so a qubit that has some may be worse."
)


def ranking_table(results: Sequence[QNSResult]) -> pd.DataFrame:
    """Return the qubits by their mean noise, as text; empty if they have no spectra."""
    parts = []
    for name, symbol in _RANKED.items():
        if any(name in result for result in results):
            ranking = rank_qubits(list(results), name)
            ranking = ranking.set_index([key for key in ("qubit", "experiment") if key in ranking])
            rows = list(ranking.itertuples())
            columns = {
                f"mean {symbol} (1/ms)": [_rate(row.value, row.error) for row in rows],
                f"highest {symbol} (1/ms)": [
                    f"{_rate(row.peak, row.peak_error)} at {row.peak_frequency / 1e6:.3g} MHz"
                    if row.points
                    else ""
                    for row in rows
                ],
                f"flagged {symbol}": [
                    f"{row.bad_points} of {row.bad_points + row.points}" for row in rows
                ],
            }
            parts.append(pd.DataFrame(columns, index=ranking.index))
    return (
        pd.concat(parts, axis=1).reindex(parts[0].index).reset_index() if parts else pd.DataFrame()
    )


def _rate(value: float, error: float) -> str:
    return "no good point" if pd.isna(value) else value_text(ufloat(value, error) / 1e3)


def chip_sections(results: Sequence[QNSResult], ranking: pd.DataFrame) -> list[Section]:
    """Return the map and the ranking, as far as the qubits' spectra allow."""
    sections = []
    if any(name in r for r in results for name in ("dephasing", "excitation", "relaxation")):
        drawn = image(draw_qubit_map(results), "Spectra by qubit and frequency")
        sections.append(Section("Map", [tag("div", drawn, style="scroll map")]))
    if len(ranking):
        sections.append(Section("Ranking", [remark(RANKING_KEY), table(ranking)]))
    return sections
