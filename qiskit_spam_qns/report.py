"""A result as a table for a terminal or a notebook."""

from __future__ import annotations

import html
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, ufloat

from qiskit_spam_qns.console import printable

if TYPE_CHECKING:
    from qiskit_spam_qns.estimation.flags import Flag
    from qiskit_spam_qns.result import QNSResult
    from qiskit_spam_qns.spectrum import Spectrum

_COLUMNS = {
    "dephasing": "dephasing",
    "dephasing_classical": "classical S⁺",
    "dephasing_quantum": "quantum S⁻",
    "excitation": "excitation",
    "relaxation": "relaxation",
}


def as_text(result: QNSResult) -> str:
    """Return the report as plain text that the console can print."""
    return text_layout(_title(result), [number_table(result)], remarks(result), width=10)


def as_html(result: QNSResult) -> str:
    """Return the report as HTML."""
    return html_layout(_title(result), [number_table(result)], remarks(result))


def text_layout(
    title: str, tables: Iterable[pd.DataFrame], lines: Iterable[str], *, width: int
) -> str:
    """Return a title, tables whose columns have at least ``width``, and wrapped lines."""
    body = [table.to_string(index=False, col_space=width) for table in tables if len(table)]
    wrapped = "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
    return printable("\n\n".join([title, *body, wrapped]))


def html_layout(title: str, tables: Iterable[pd.DataFrame], lines: Iterable[str]) -> str:
    """Return a title, tables and lines as HTML."""
    body = "".join(table.to_html(index=False) for table in tables)
    return f"<b>{html.escape(title)}</b>{body}{'<br>'.join(map(html.escape, lines))}"


def _title(result: QNSResult) -> str:
    qubit = "" if result.qubit is None else f" of qubit {result.qubit}"
    subject = "Decay rates" if "drive_amplitude" in result.curves else "Noise spectra"
    return f"{subject}{qubit} in 1/ms, with 1σ errors (method: {result.method})"


def number_table(result: QNSResult) -> pd.DataFrame:
    """Return the spectra, or the rates of a sweep in amplitude, as text."""
    if "drive_amplitude" in result.curves:
        return _rate_table(result.curves)
    shown = dict(_COLUMNS)
    if "relaxation" not in result or len(result["relaxation"].values) < len(
        result["transverse_classical"].values
    ):
        shown["transverse_classical"] = "transverse T⁺"
    columns = {}
    for name, label in shown.items():
        if name in result:
            spectrum = result[name]
            columns[label] = pd.Series(point_texts(spectrum), index=spectrum.frequencies / 1e6)
    table = pd.DataFrame(columns).sort_index().fillna("")
    table.insert(0, "f (MHz)", [f"{frequency:.4g}" for frequency in table.index])
    return table


def point_texts(spectrum: Spectrum) -> list[str]:
    """Return each point over 1,000, with its error, and a star if it is bad."""
    smallest = max(np.min(spectrum.errors) / 1e3, 1e-9)
    digits = max(0, 1 - int(np.floor(np.log10(smallest))))
    points = zip(spectrum.values / 1e3, spectrum.errors / 1e3, spectrum.good, strict=True)
    return [f"{v:.{digits}f} ± {e:.{digits}f}{' ' if ok else '*'}" for v, e, ok in points]


def _rate_table(curves: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "drive": curve.kind,
            "amplitude": "" if np.isnan(curve.drive_amplitude) else f"{curve.drive_amplitude:.4g}",
            "rate": value_text(ufloat(curve.rate, curve.rate_error) / 1e3)
            + " *"[bool(curve.reason)],
            "T1ρ" if (curves.kind == "x").all() else "lifetime": _lifetime(curve),
        }
        | ({"run": curve.run} if "run" in curves else {})
        for _, curve in curves.iterrows()
    ]
    return pd.DataFrame(rows)


def _lifetime(curve: pd.Series) -> str:
    if np.isnan(curve.lifetime):
        return f"over {1e6 / (max(curve.rate, 0) + 2 * curve.rate_error):.3g} µs"
    return f"{value_text(ufloat(curve.lifetime, curve.lifetime_error) * 1e6)} µs"


def lifetimes(result: QNSResult) -> list[str]:
    """Return T1 and T1ρ in words: each value if there are few, and else their range."""
    curves, lines = result.curves, []
    if "drive_amplitude" in curves or result.method == "standard":
        return []
    idle = (curves.kind == "z") & (curves.frequency == 0)
    # Pairs of π pulses mix other noise into a z curve's rate.
    shifted = (curves.kind == "z") & ~idle & ("pairs" not in set(result.counts["train"]))
    for name, chosen in (("T1", idle if idle.any() else shifted), ("T1ρ", curves.kind == "x")):
        sound = curves[chosen & (curves.reason == "")]
        if len(sound) > 4:
            ends = (sound.loc[place] for place in (sound.rate.idxmax(), sound.rate.idxmin()))
            lines.append(f"{name} runs from {' to '.join(map(_placed_lifetime, ends))}")
        elif len(sound):
            lines.append(f"{name} = {', '.join(_placed_lifetime(c) for _, c in sound.iterrows())}")
    return lines


def _placed_lifetime(curve: pd.Series) -> str:
    offset = " from the qubit" * (curve.kind == "z")
    place = f" at {curve.frequency / 1e6:.4g} MHz{offset}" if curve.frequency else ""
    return f"{_lifetime(curve)}{place}{f' in run {curve.run}' if 'run' in curve else ''}"


def value_text(value: UFloat) -> str:
    """Return a value and its error, to two digits of the error."""
    return f"{value:.2ufP}".replace("±", " ± ")


def rate_text(rate: UFloat) -> str:
    """Return a rate in 1/s as text in /ms."""
    return f"{value_text(rate / 1e3)} /ms"


def remarks(result: QNSResult) -> list[str]:
    """Return the lines under the table. Those on flags start with a star."""
    lines = lifetimes(result)
    for name, reason in result.reasons.items():
        text_of = rate_text if name in ("dephasing_dc", "leakage") else value_text
        lines.append(f"{name} = {text_of(result[name])}{'*' if reason else ''}")
    if "alpha_M" in result and not result.reasons["alpha"]:
        given = result.alpha_sp
        text = f"{given:g}" if given == nominal_value(given) else f"{given:.2ufP}"
        lines.append(
            "This takes α_SP = {}. Whatever α_SP is, α_M lies in [{:.3f}, {:.3f}], and the quantum "
            "spectra are {:.3f} to {:.3f} times those above.".format(
                text, *result.alpha_m_interval, *result.quantum_scale_interval
            )
        )
    if result.reduced_chisq is not None:
        lines.append(f"Reduced χ² = {result.reduced_chisq:.2f}")
    lines += [f"Note: {note}" for note in result.notes]
    lines += flag_lines(result.flags)
    if "drive_amplitude" in result.curves:  # no spectrum carries these flags
        lines += [f"* Bad: {reason}." for reason in result.curves.reason.unique() if reason]
    return list(dict.fromkeys(lines))


def flag_lines(flags: Iterable[Flag]) -> list[str]:
    """Return a line for each cause, with the curves that it marks."""
    places: dict[str, list[str]] = defaultdict(list)
    for text, curve in dict.fromkeys((flag.text, str(flag.curve or "")) for flag in flags):
        places[text] += [curve] if curve else []
    lines = []
    for cause, curves in places.items():
        listed = "; ".join(curves[:4]) + (f" and {len(curves) - 4} more" if len(curves) > 4 else "")
        lines.append(f"* Bad{f' ({listed})' if curves else ''}: {cause}.")
    return lines
