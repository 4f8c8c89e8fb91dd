"""What a page says of one result. Another type of result registers with :func:`sections_of`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial, singledispatch
from typing import NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from uncertainties import nominal_value, std_dev

from qiskit_spam_qns import pair_report, report
from qiskit_spam_qns.answers.findings import findings
from qiskit_spam_qns.api import Result
from qiskit_spam_qns.estimation.flags import name_rows
from qiskit_spam_qns.estimation.pairs.estimate import UNITS
from qiskit_spam_qns.estimation.pairs.table import COUNTS, SIDES
from qiskit_spam_qns.files.export import unit_of
from qiskit_spam_qns.page.contents import counts_file, spectra_files
from qiskit_spam_qns.page.markup import Section, bullets, folded, image, remark, table, tag
from qiskit_spam_qns.pair_result import PairResult
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.pairs import PANELS, draw_panel
from qiskit_spam_qns.result import QNSResult

_SHOWN_IN = {"1/s": ("1/ms", 1e3), "Hz": ("kHz", 1e3), "": ("", 1.0)}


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
    sections = [
        _findings(result, qubit_frequency),
        Section("Spectra" if result.spectra else "Rates", _spectra(result, figures)),
        Section("Flagged curves", _flags(result, figures)),
        Section("Error budget", _budget(result, unit_of)),
    ]
    return Account(sections, _settings(result), _files(result))


@sections_of.register(PairResult)
def _of_a_pair(result: PairResult, qubit_frequency: float | None, *, figures: bool) -> Account:
    sections = [
        _findings(result, None),
        Section("Spectra", _pair_spectra(result, figures)),
        Section("Flagged curves", _flags(result, figures)),
        Section("Error budget", _budget(result, lambda name: UNITS.get(name, ""))),
    ]
    return Account(sections, _pair_settings(result), _files(result))


def _findings(result: Result, qubit_frequency: float | None) -> Section:
    lines = re.split(r"\n(?! )", findings(result, qubit_frequency))  # an indented line goes on
    found = bullets(lines)
    found.set("class", "findings")
    return Section("Findings", [found])


def _files(result: Result) -> dict[str, bytes]:
    return spectra_files(result) | {"counts.csv": counts_file(result)}


def _spectra(result: QNSResult, figures: bool) -> list[Element]:
    content = []
    if figures and result.spectra:
        panels = (image(_panel(s.plot), style.TITLES[name]) for name, s in result.spectra.items())
        key = (
            "Bars are 95 % intervals, and red marks are flagged points. S(+f) excites the driven "
            "qubit and S(−f) relaxes it; classical is their sum, and quantum their difference."
        )
        content += [tag("div", *panels, style="panels"), remark(key)]
    elif figures and "drive_amplitude" in result.curves:
        content.append(tag("div", image(result.plot_spectra(), "Decay rates"), style="panels"))
    if len(numbers := report.number_table(result)):
        content.append(folded("The numbers, in 1/ms with 1σ errors (* is flagged)", table(numbers)))
    return [*content, _remarks(report.remarks(result))]


def _pair_spectra(result: PairResult, figures: bool) -> list[Element]:
    content = []
    if figures:
        panels = (
            image(_panel(partial(_draw_pair, result, name)), title)
            for name, title in PANELS.items()
        )
        sides = "Qubit a is {}, and b is {}. ".format(*result.qubit) if result.qubit else ""
        key = (
            f"{sides}Bars are 95 % intervals, and red marks are flagged points. The cross-spectrum "
            "is S_ab, and the coherence |S_ab|/√(S_aa S_bb); quote its interval, as noise biases "
            "its value upward."
        )
        content += [tag("div", *panels, style="panels"), remark(key)]
    numbers = map(table, pair_report.number_tables(result))
    content.append(folded("The numbers, spectra in 1/ms, with 1σ errors (* is flagged)", *numbers))
    return [*content, _remarks(pair_report.remarks(result))]


def _draw_pair(result: PairResult, name: str, axes: Axes) -> None:
    draw_panel(axes, result, name)
    if name == "couplings":
        handles, labels = axes.get_legend_handles_labels()
        once = dict(zip(labels, handles, strict=True))
        axes.legend(once.values(), once.keys(), fontsize=8)


def _remarks(lines: Iterable[str]) -> Element:
    # The flags have a section of their own.
    return bullets(line for line in lines if not line.startswith("* "))


def _panel(draw: Callable[[Axes], object]) -> Figure:
    """Draw one spectrum alone, so that the panels can flow to fit the screen."""
    figure = Figure(figsize=(4.2, 3.1))
    FigureCanvasAgg(figure)
    axes = figure.add_axes((0.21, 0.15, 0.75, 0.75))
    draw(axes)
    return figure


def _flags(result: Result, figures: bool) -> list[Element]:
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
    if isinstance(result, PairResult) and result.assignment_reason:
        content.append(_flag(result.assignment_reason, "the assignment matrix", ""))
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


def _budget(result: Result, unit: Callable[[str], str]) -> list[Element]:
    budgets = {name: result.error_budget(name) for name in result}
    shown = {name: _SHOWN_IN[unit(name)] for name in result}
    typical = {}
    for name, budget in budgets.items():
        good = result[name].good if name in result.spectra else [not result.reasons[name]]
        if any(good):
            symbol, scale = shown[name]
            label = f"{name} ({symbol})" if symbol else name
            typical[label] = (budget[list(good)] ** 2).mean() ** 0.5 / scale
    if not typical:
        return [tag("p", "No number is good enough to have one.")]
    key = (
        "1σ errors by source, as the root mean square over a result's good points. They add in "
        "quadrature to the total."
    )
    points = []
    for name in result.spectra:
        symbol, scale = shown[name]
        errors = budgets[name].rename(index=lambda f: f"{f / 1e6:.4g}") / scale
        title = f"{name}, in {symbol}" if symbol else name
        points.append(folded(title, table(_cells(errors, "f (MHz)"))))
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


def _pair_settings(result: PairResult) -> dict[str, str]:
    sweep = result.counts[result.counts["calibrates"] == ""]
    trains = ", ".join(train or "continuous" for train in sweep["train"].unique())
    settings = {
        "Estimator": result.method,
        "Drives of both qubits": f"{_span(sweep['frequency'] / 1e6, ' MHz')}; {trains}",
        "Times": _span(sweep["time"] * 1e6, " µs"),
        "Shots in a row of counts": _span(result.counts[list(COUNTS)].sum(axis=1), "", "d"),
    }
    for side, t1 in zip(SIDES, result.t1, strict=True):
        if t1 is not None:
            source = "Given" if f"assumed_t1_{side}" in result.counts else "Measured"
            text = report.value_text(t1 * 1e6) if std_dev(t1) else f"{nominal_value(t1) * 1e6:g}"
            settings[f"{source} T1 of {side}"] = f"{text} µs"
    return settings


def _span(values: pd.Series, unit: str, form: str = ".4g") -> str:
    distinct = [f"{int(v) if form == 'd' else v:{form}}" for v in sorted(set(values))]
    distinct = list(dict.fromkeys(distinct))
    if len(distinct) > 6:
        return f"{len(distinct)} values from {distinct[0]} to {distinct[-1]}{unit}"
    return ", ".join(distinct) + unit
