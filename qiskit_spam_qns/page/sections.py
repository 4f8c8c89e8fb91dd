"""What a page says of one result. Another type of result registers with :func:`sections_of`."""

from __future__ import annotations

import re
from collections import defaultdict
from functools import singledispatch
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from qiskit_spam_qns import report
from qiskit_spam_qns.answers.findings import findings
from qiskit_spam_qns.estimation.flags import name_rows
from qiskit_spam_qns.files.export import counts_file, spectra_file, unit_of
from qiskit_spam_qns.page.markup import Section, bullets, folded, image, remark, table, tag
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.spectrum import Spectrum


class Account(NamedTuple):
    """What a result gives to a page: sections, facts about its analysis, and files by name."""

    sections: list[Section]
    settings: dict[str, str]
    files: dict[str, bytes]


@singledispatch
def sections_of(result: object, qubit_frequency: float | None, *, figures: bool) -> Account:
    """Return a result's part of a page, the most important section first."""
    raise TypeError(f"There is no report for a {type(result).__name__}.")


@sections_of.register(QNSResult)
def _of_one_qubit(result: QNSResult, qubit_frequency: float | None, *, figures: bool) -> Account:
    found = bullets(
        re.split(r"\n(?! )", findings(result, qubit_frequency))
    )  # an indented line goes on
    found.set("class", "findings")
    sections = [
        Section("Findings", [found]),
        Section("Spectra" if result.spectra else "Rates", _spectra(result, figures)),
        Section("Flagged curves", _flags(result, figures)),
        Section("Error budget", _budget(result)),
    ]
    files = {name: spectra_file(result, Path(name)) for name in ("spectra.csv", "spectra.json")}
    return Account(sections, _settings(result), files | {"counts.csv": counts_file(result)})


def _spectra(result: QNSResult, figures: bool) -> list[Element]:
    content = []
    if figures and result.spectra:
        panels = (image(_panel(s), style.TITLES[name]) for name, s in result.spectra.items())
        key = (
            "Bars are 95 % intervals, and red marks are flagged points. S(+f) excites the driven "
            "qubit and S(−f) relaxes it; classical is their sum, and quantum their difference."
        )
        content += [tag("div", *panels, style="panels"), remark(key)]
    elif figures and "drive_amplitude" in result.curves:
        content.append(tag("div", image(result.plot_spectra(), "Decay rates"), style="panels"))
    if len(numbers := report.number_table(result)):
        content.append(folded("The numbers, in 1/ms with 1σ errors (* is flagged)", table(numbers)))
    # The flags have a section of their own.
    return [
        *content,
        bullets(line for line in report.remarks(result) if not line.startswith("* ")),
    ]


def _panel(spectrum: Spectrum) -> Figure:
    """Draw one spectrum alone, so that the panels can flow to fit the screen."""
    figure = Figure(figsize=(4.2, 3.1))
    FigureCanvasAgg(figure)
    axes = figure.add_axes((0.21, 0.15, 0.75, 0.75))
    spectrum.plot(axes)
    return figure


def _flags(result: QNSResult, figures: bool) -> list[Element]:
    places: dict[tuple[str, str], list[str]] = defaultdict(list)
    for flag in result.flags:
        marked = (n for n in result if any(flag in own for own in result.flags_of(n)))
        place = str(flag.curve) if flag.curve else ", ".join(marked)
        places[flag.cause, flag.advice].append(
            place + (f" ({name_rows(flag.rows)})" if flag.rows else "")
        )
    told = {str(flag.curve) for flag in result.flags if flag.curve}
    content = [
        _flag(
            cause[0].upper() + cause[1:] if cause[0].isascii() else cause,
            "; ".join(dict.fromkeys(where)),
            advice,
        )
        for (cause, advice), where in places.items()
    ]
    # A bad curve on which no reported number rests has its reason only in the table of curves.
    bad = result.curves[result.curves["reason"] != ""]
    said = [flag.text for flag in result.flags if str(flag.curve) in told]
    for reason, curves in bad.groupby("reason"):
        if not any(text in str(reason) for text in said):
            content.append(
                _flag(str(reason), "; ".join(map(_curve_name, curves.to_dict("records"))), "")
            )
    content = content or [tag("p", "No curve or point is flagged.")]
    if figures:
        decays = tag(
            "div", image(result.plot_decays(), "The decays and their fits"), style="scroll"
        )
        content.append(folded("Every decay, with its fit", decays))
    return content


def _curve_name(curve: dict[str, object]) -> str:
    if "drive_amplitude" in curve:
        return f"{curve['kind']} curve at amplitude {curve['drive_amplitude']:.4g}"
    return f"{curve['kind']} curve at {float(str(curve['frequency'])) / 1e6:.4g} MHz"


def _flag(cause: str, where: str, advice: str) -> Element:
    lines = [tag("p", tag("b", cause)), tag("p", f"Where: {where}")]
    return tag(
        "div", *lines, *([tag("p", f"What to do: {advice}.")] if advice else []), style="flag"
    )


def _budget(result: QNSResult) -> list[Element]:
    budgets = {name: result.error_budget(name) for name in result}
    typical = {}
    for name, budget in budgets.items():
        good = result[name].good if name in result.spectra else [not result.reasons[name]]
        if any(good):
            label, scale = (f"{name} (1/ms)", 1e3) if unit_of(name) else (name, 1)
            typical[label] = (budget[list(good)] ** 2).mean() ** 0.5 / scale
    if not typical:
        return [tag("p", "No number is good enough to have one.")]
    key = (
        "1σ errors by source, as the root mean square over a result's good points. They add in "
        "quadrature to the total."
    )
    points = [
        folded(
            f"{name}, in 1/ms",
            table(_cells(budgets[name].rename(index=lambda f: f"{f / 1e6:.4g}") / 1e3, "f (MHz)")),
        )
        for name in result.spectra
    ]
    by_point = [folded("Point by point", *points)] if points else []
    return [remark(key), table(_cells(pd.DataFrame(typical).T, "result")), *by_point]


def _cells(errors: pd.DataFrame, index: str) -> pd.DataFrame:
    # What is a thousandth of the total is rounding, or does not matter.
    shown = errors.where(errors.gt(errors["total"] / 1e3, axis=0)).dropna(axis=1, how="all")
    ordered = shown.reindex(columns=["total", *shown.columns.drop("total", errors="ignore")])
    texts = ordered.map(lambda error: "" if pd.isna(error) else f"{float(f'{error:.2g}'):g}")
    return texts.rename_axis(index).reset_index()


def _settings(result: QNSResult) -> dict[str, str]:
    counts = result.counts
    settings = {"Estimator": result.method}
    for drive, rows in counts.groupby("drive"):
        trains = ", ".join(train or "continuous" for train in rows["train"].unique())
        place = "" if "drive_amplitude" in result.curves else _span(rows["frequency"] / 1e6, " MHz")
        settings[f"{drive} drives"] = "; ".join(filter(None, (place, trains)))
    settings["Times"] = _span(counts["time"] * 1e6, " µs")
    if "count_0" in counts:
        settings["Shots in a row of counts"] = _span(counts["shots"].dropna(), "", "d")
    if result.t1 is not None:
        settings["Given T1"] = f"{result.t1 * 1e6:g} µs".replace("+/-", " ± ")
    return settings


def _span(values: pd.Series, unit: str, form: str = ".4g") -> str:
    distinct = [f"{int(v) if form == 'd' else v:{form}}" for v in sorted(set(values))]
    distinct = list(dict.fromkeys(distinct))
    if len(distinct) > 6:
        return f"{len(distinct)} values from {distinct[0]} to {distinct[-1]}{unit}"
    return ", ".join(distinct) + unit
