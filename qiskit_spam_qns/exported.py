"""A spectra.json, read back."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from uncertainties import UFloat, Variable

from qiskit_spam_qns import checks, report
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.files import pair_export
from qiskit_spam_qns.files.export import FORMAT_VERSION, unit_of
from qiskit_spam_qns.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ExportedSpectra(Mapping[str, Any]):
    """The spectra and single numbers of a spectra.json, by name.

    The file holds neither the counts nor the correlations between its results, so the single
    numbers come back independent, and no model can be fitted. The attributes are those of
    :class:`QNSResult`; ``curves`` is empty for a file of release 0.1.0.
    """

    spectra: dict[str, Spectrum]
    numbers: dict[str, UFloat]
    reasons: dict[str, str]
    qubit: int | str | None
    method: str
    alpha_sp: float | UFloat
    notes: list[str]
    curves: pd.DataFrame

    def __getitem__(self, name: str) -> Any:
        if name not in self.spectra and name not in self.numbers:
            raise KeyError(f"This file has no {name!r}; it has {', '.join(self)}.")
        return (self.spectra | self.numbers)[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.spectra, *self.numbers])

    def __len__(self) -> int:
        return len(self.spectra) + len(self.numbers)

    def to_frame(self) -> pd.DataFrame:
        """Return every number in one long table, in SI units."""
        rows = [
            {"name": name, **point, "unit": "1/s"}
            for name, spectrum in self.spectra.items()
            for point in spectrum.to_frame().to_dict("records")
        ]
        for name, number in self.numbers.items():
            verdict = {
                "quality": "bad" if self.reasons[name] else "good",
                "reason": self.reasons[name],
            }
            rows.append(
                {
                    "name": name,
                    "value": number.n,
                    "error": number.s,
                    "unit": unit_of(name),
                    **verdict,
                }
            )
        columns = ["name", "frequency", "value", "error", "unit", "quality", "reason"]
        return pd.DataFrame(rows, columns=columns)

    def plot_spectra(self) -> Figure:
        """Draw each spectrum in a panel, with 95 % bars."""
        from qiskit_spam_qns.plots import style

        if not (count := len(self.spectra)):
            raise ValueError("This file holds no spectrum to draw.")
        figure, grid = style.panels(-(-count // 3), min(count, 3))
        for axes, spectrum in zip(grid.flat, self.spectra.values(), strict=False):
            spectrum.plot(axes)
        for axes in grid.flat[count:]:
            axes.remove()
        return style.finish(figure, f"{self._title()}, with 95 % errors")

    def _title(self) -> str:
        qubit = "" if self.qubit is None else f" of qubit {self.qubit}"
        return f"Noise spectra{qubit} (method: {self.method})"

    def __repr__(self) -> str:
        lines = [f"{self._title()}, from a file", *(f"\n{s}" for s in self.spectra.values()), ""]
        for name, number in self.numbers.items():
            text = report.rate_text(number) if unit_of(name) else report.value_text(number)
            lines.append(
                f"{name} = {text}" + f" (bad: {self.reasons[name]})" * bool(self.reasons[name])
            )
        lines += [f"This takes α_SP = {self.alpha_sp}.", *(f"Note: {note}" for note in self.notes)]
        return printable("\n".join(lines))


def read_spectra(path: str | PathLike[str]) -> ExportedSpectra:
    """Read a spectra.json of this or an earlier release, to print, plot or compare it.

    Raises:
        ValueError: If it is another kind of file, is damaged, or is from a newer release.
    """
    try:
        stored = json.loads(Path(path).expanduser().read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not JSON, or is cut short: {error}.") from None
    if isinstance(stored, dict) and stored.get("format") == pair_export.FORMAT:
        raise ValueError(
            f"{path} holds a pair's spectra, and read_spectra reads one qubit's. For the pair's "
            "result, analyze its counts.csv; for the numbers alone, use json.load."
        )
    if not isinstance(stored, dict) or stored.get("format") != "qiskit-spam-qns spectra":
        raise ValueError(f"{path} is not a spectra.json of qiskit-spam-qns.")
    if not isinstance(stored.get("version"), int):
        raise ValueError(f"{path} is damaged: it has no version.")
    fields = checks.stored("spectra.json", stored, FORMAT_VERSION)
    try:
        return _decode(fields)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}.") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _decode(fields: dict[str, Any]) -> ExportedSpectra:
    spectra, numbers, reasons = {}, {}, {}
    for name, entry in fields["results"].items():
        if (entry["unit"], entry.get("frequency_unit", "Hz")) != (unit_of(name), "Hz"):
            raise ValueError(f"{name} is not in the units in which it is written.")
        if "values" in entry:
            parts = (entry[part] for part in ("frequencies", "values", "covariance", "reasons"))
            spectra[name] = spectrum = Spectrum(name, *parts)
            if not np.isfinite([spectrum.values, spectrum.errors])[:, spectrum.good].all():
                raise ValueError(f"a good point of {name} has no number.")
        else:
            numbers[name] = Variable(float(entry["value"]), float(entry["error"]))
            reasons[name] = str(entry["reason"])
    value, error = (float(fields["alpha_sp"][part]) for part in ("value", "error"))
    return ExportedSpectra(
        spectra,
        numbers,
        reasons,
        qubit=fields["qubit"],
        method=fields["method"],
        alpha_sp=Variable(value, error) if error else value,
        notes=list(fields["notes"]),
        curves=pd.DataFrame(fields.get("curves", [])),
    )
