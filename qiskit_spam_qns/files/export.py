"""Results as CSV and JSON files that say what they hold."""

from __future__ import annotations

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns import checks, units
from qiskit_spam_qns.files.spreadsheets import comment_line, csv_text
from qiskit_spam_qns.files.writing import replace_files
from qiskit_spam_qns.table import for_file, stated

if TYPE_CHECKING:
    from qiskit_spam_qns.result import QNSResult
    from qiskit_spam_qns.spectrum import Spectrum

FORMAT_VERSION = 1
CONVENTIONS = (
    "Frequencies are in Hz, spectra in 1/s, and errors are 1 sigma.",
    "H = sum_u sigma_u B_u, and S(w) = integral dt <B(t) B(0)> exp(-i w t), two-sided, w = 2 pi f.",
    "S(+w) excites and S(-w) relaxes. Classical = S(w) + S(-w); quantum = S(w) - S(-w).",
    "excitation and relaxation are half the qubit's rates up and down, at an offset f from it.",
    "Measured mean = alpha_M * true mean + delta, and alpha = alpha_SP * alpha_M.",
)


def unit_of(name: str) -> str:
    """Return the unit of a named result."""
    return "" if name in ("alpha", "alpha_M", "delta", "gate_decay", "pair_gate_decay") else "1/s"


def whole_table(result: QNSResult) -> pd.DataFrame:
    """Return a result's counts, with the α_SP and the T1 that it was given as columns."""
    table = result.counts
    used, own = (
        (nominal_value(number), std_dev(number))
        for number in (result.alpha_sp, stated(table, "alpha_sp"))
    )
    if used != own:
        table = table.drop(columns="alpha_sp_flag", errors="ignore")
        table = table.assign(alpha_sp=used[0], alpha_sp_error=used[1])
    if result.t1 is not None:
        table = table.assign(
            assumed_t1=nominal_value(result.t1), assumed_t1_error=std_dev(result.t1)
        )
    return table


def long_table(result: QNSResult, unit: units.Unit = "1/s") -> pd.DataFrame:
    """Return one row a number."""
    by_amplitude = "drive_amplitude" in result.curves
    parts = [
        spectrum.to_frame(unit).assign(name=name)
        for name, spectrum in result.spectra.items()
        if units.applies(unit, name)
    ]
    if by_amplitude:
        parts = [rate_table(result.curves, unit)]
    parts = [part.assign(unit="s" if unit == "lifetime" else unit) for part in parts]
    if unit == "1/s" and result.reasons:
        parts.append(pd.DataFrame({"name": n, **_scalar(result, n)} for n in result.reasons))
    if not parts:
        raise ValueError(f"This result holds no spectrum that can be given in {unit!r}.")
    place = "amplitude" if by_amplitude else "frequency"
    interval = ["low", "high"] if unit == "lifetime" else []
    columns = ["name", place, "value", "error", *interval, "unit", "quality", "reason"]
    table = pd.concat(parts, ignore_index=True).reindex(columns=columns)
    # Last, so that programs that read the columns by position still find them.
    return table if result.qubit is None else table.assign(qubit=result.qubit)


def rate_table(curves: pd.DataFrame, unit: units.Unit) -> pd.DataFrame:
    """Return the rates of a sweep in amplitude."""
    checks.choice("The unit of a sweep in amplitude", unit, ("1/s", "1/ms", "lifetime"))
    rates, errors = curves[["rate", "rate_error"]].to_numpy().T / (1e3 if unit == "1/ms" else 1)
    numbers = {"value": rates, "error": errors}
    if unit == "lifetime":
        numbers = units.lifetimes(rates, errors)
    return pd.DataFrame({"amplitude": curves.drive_amplitude, **numbers}).assign(
        name="lifetime" if unit == "lifetime" else "rate",
        quality=np.where(curves.reason == "", "good", "bad"),
        reason=curves.reason,
    )


def as_dict(result: QNSResult) -> dict[str, object]:
    """Return a result in plain JSON types."""
    entries = {name: _scalar(result, name) for name in result.reasons}
    for name, spectrum in result.spectra.items():
        entries[name] = spectrum_entry(spectrum, "1/s")
    if "alpha_M" in result:
        entries["alpha_M"]["interval"] = list(result.alpha_m_interval)
        entries["alpha_M"]["quantum_scale_interval"] = list(result.quantum_scale_interval)
    return {
        "format": "qiskit-spam-qns spectra",
        "version": FORMAT_VERSION,
        "conventions": list(CONVENTIONS),
        "qubit": result.qubit,
        "method": result.method,
        "alpha_sp": with_error(result.alpha_sp),
        "reduced_chisq": result.reduced_chisq,
        "dispersion": result.dispersion,
        "notes": result.notes,
        "results": {name: entries[name] for name in result},
        "curves": json.loads(result.curves.to_json(orient="records", double_precision=15)),
    }


def counts_file(result: QNSResult) -> bytes:
    """Return the content of a counts.csv that gives this result again."""
    return csv_text(for_file(whole_table(result)), read_back=True).encode()


def spectra_file(result: QNSResult, path: Path) -> bytes:
    """Return the content of a .csv or .json file. In a CSV file, lines with # come first."""
    heading = f"qiskit-spam-qns spectra, format {FORMAT_VERSION}"
    if is_json(path):
        return json_file(as_dict(result))
    return csv_file(
        (heading, *CONVENTIONS, options_line(result), *result.notes), long_table(result)
    )


def options_line(result: QNSResult) -> str:
    """Return the analysis's options, for the head of a CSV file."""
    return f"Method: {result.method}. alpha_SP: {result.alpha_sp}."


def is_json(path: Path) -> bool:
    """Whether spectra go to this path as JSON, and not as CSV; refuse any other ending."""
    if path.suffix.lower() not in (".csv", ".json"):
        raise ValueError(f"Spectra export to .csv or .json, not to {path.name!r}.")
    return path.suffix.lower() == ".json"


def json_file(document: dict[str, object]) -> bytes:
    """Return the content of a JSON file."""
    return (json.dumps(document, indent=1, ensure_ascii=False) + "\n").encode()


def csv_file(comments: Iterable[str], table: pd.DataFrame) -> bytes:
    """Return the content of a CSV file that opens with comments."""
    return ("".join(map(comment_line, comments)) + csv_text(table)).encode()


def spectrum_entry(spectrum: Spectrum, unit: str) -> dict[str, object]:
    """Return a spectrum in plain JSON types."""
    fields = ("frequencies", "values", "errors", "covariance", "quality", "reasons")
    entry = {field: getattr(spectrum, field).tolist() for field in fields}
    return entry | {"unit": unit, "frequency_unit": "Hz"}


def with_error(number: float | UFloat) -> dict[str, object]:
    """Return a number in plain JSON types."""
    return {"value": nominal_value(number), "error": std_dev(number)}


def write(result: QNSResult, path: str | PathLike[str]) -> None:
    """Write a .csv or .json file, in place of any that is there."""
    replace_files({Path(path): spectra_file(result, Path(path))})


def _scalar(result: QNSResult, name: str) -> dict[str, object]:
    return {
        "value": result[name].n,
        "error": result[name].s,
        "unit": unit_of(name),
        "quality": result.quality[name],
        "reason": result.reasons[name],
    }
