"""The page as a whole."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, tostring

from qiskit_spam_qns.answers.chip import every_result, labelled_results, with_labels
from qiskit_spam_qns.answers.findings import frequencies_by_qubit
from qiskit_spam_qns.api import Result, analyze
from qiskit_spam_qns.files import export, pair_export
from qiskit_spam_qns.files.qubits import Choice, is_chosen, qubits_in
from qiskit_spam_qns.files.writing import Output, write_outputs
from qiskit_spam_qns.page import provenance
from qiskit_spam_qns.page.chip import chip_sections, ranking_table
from qiskit_spam_qns.page.contents import by_kind, joint_files
from qiskit_spam_qns.page.markup import Section, bullets, download, facts, folded, remark, tag
from qiskit_spam_qns.page.sections import sections_of
from qiskit_spam_qns.page.style_sheet import STYLE_SHEET
from qiskit_spam_qns.pair_result import PairResult
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

_DRAWN = 5  # results with figures of their own; more would make a chip's page too large to send
# The browser itself then refuses any script, and anything from the network.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
Frequencies = float | Mapping[int, float] | None


def write_report(
    run: ExperimentData | Result | Sequence[Result] | str | PathLike[str],
    path: str | PathLike[str],
    *,
    qubit: Choice = None,
    qubit_frequency: Frequencies = None,
    force: bool = False,
) -> None:
    """Write one HTML file, which needs no network, with a run's findings and all behind them.

    Args:
        run: An ``ExperimentData``, a result or a list of results, or the path of a counts file.
        path: The file to write, ending in .html.
        qubit: Take this qubit only, with a run's pairs that hold it; or the pair (a, b).
        qubit_frequency: As for :func:`findings`.
        force: Also replace a file that is not an unchanged report.
    """
    target = check_target(path)
    if isinstance(run, str | PathLike):
        inputs = [Path(run)]
        chosen = qubits_in(run) if qubit is None else [qubit]
        results: list[Result] = [analyze(run, qubit=own) for own in chosen]
    else:
        inputs, results = [], [r for r in every_result(run) if is_chosen(r.qubit, qubit)]
    if not results:
        raise ValueError(f"There is no result for qubit {qubit}.")
    data = run if hasattr(run, "block_for_results") else None
    page = render(results, data, inputs, qubit_frequency)
    write_outputs({target: Output(page)}, force=force, inputs=inputs)


def check_target(path: str | PathLike[str]) -> Path:
    """Return the place of a report, or raise ValueError."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report is one file that ends in .html, not {str(path)!r}.")
    return target


def render(
    results: Sequence[Result],
    data: ExperimentData | None,
    sources: Sequence[Path],
    qubit_frequency: Frequencies,
) -> bytes:
    """Return the page of some results, which come from a run, from files, or from neither."""
    singles, pairs = by_kind(results)
    qubits = list(dict.fromkeys(result.qubit for result in singles))
    frequencies = frequencies_by_qubit(qubit_frequency, qubits)
    if len(results) == 1:
        frequency = frequencies.get(qubits[0]) if qubits else None
        sections, settings, held = sections_of(results[0], frequency, figures=True)
    else:
        sections, settings, held = _many(singles, pairs, frequencies), {}, joint_files(results)
    settings |= {} if data is None else provenance.run_settings(data)
    settings |= {"Device time": provenance.device_time(results, data)}
    settings |= provenance.versions(data)
    conventions = [folded("Conventions", bullets(export.CONVENTIONS))] if singles else []
    if pairs:
        conventions.append(folded("Conventions for a pair", bullets(pair_export.CONVENTIONS)))
    sections += [
        Section("Settings, device time and versions", [facts(settings)]),
        Section("Download", [_downloads(held), *conventions]),
    ]
    subjects = filter(None, (_subject("qubit", singles), _subject("pair", pairs)))
    return _document(f"The noise of {' and '.join(subjects)}", _origin(data, sources), sections)


def _subject(kind: str, results: Sequence[Result]) -> str:
    labels = list(dict.fromkeys(result.qubit for result in results))
    if len(labels) == 1:
        return f"a {kind}" if labels == [None] else f"{kind} {labels[0]}"
    return f"{len(labels)} {kind}s" if labels else ""


def _origin(data: ExperimentData | None, sources: Sequence[Path]) -> list[Element]:
    if data is None:  # a folder's name is not for the page's readers
        return [remark(f"From {', '.join(path.name for path in sources)}")] if sources else []
    lines = [remark(provenance.headline(data))]
    lines += [remark(f"Tags: {', '.join(sorted(data.tags))}")] if data.tags else []
    return lines + ([tag("p", data.notes, style="notes")] if data.notes else [])


def _many(
    singles: Sequence[QNSResult],
    pairs: Sequence[PairResult],
    frequencies: Mapping[int | str | None, float | None],
) -> list[Section]:
    chip, parts = [], []
    if singles:
        ranking, labelled = ranking_table(singles), labelled_results(list(singles))
        if len(ranking):
            order = ranking[list(labelled[0][0])].astype(str).to_numpy().tolist()
            labelled.sort(key=lambda entry: order.index(list(map(str, entry[0].values()))))
        parts += _each(labelled, frequencies, "qubit", "the ranking")
        if len({result.qubit for result in singles}) > 1:
            chip = chip_sections(singles, ranking)
    parts += _each(with_labels(pairs, "pair"), {}, "pair", "their qubits")
    return [*chip, Section("Findings", parts)]


def _each(
    labelled: Sequence[tuple[dict[str, object], Result]],
    frequencies: Mapping[int | str | None, float | None],
    kind: str,
    order: str,
) -> list[Element]:
    parts = []
    for place, (label, result) in enumerate(labelled):
        name = ", ".join(f"{key} {value}" for key, value in label.items())
        frequency = frequencies.get(result.qubit) if isinstance(result, QNSResult) else None
        account = sections_of(result, frequency, figures=place < _DRAWN)
        (_, opening), *rest = account.sections
        held = {re.sub(r"[^\w.-]+", "_", f"{name} {n}"): file for n, file in account.files.items()}
        rest += [
            Section("Settings", [facts(account.settings)]),
            Section("Download", [_downloads(held)]),
        ]
        details = folded("Spectra, flags, error budget and files", *_headed(rest, "h4"))
        parts += [tag("h3", name[0].upper() + name[1:]), *opening, details]
    if len(labelled) > _DRAWN:
        parts.insert(0, remark(f"In the order of {order}; the first {_DRAWN} have figures."))
    if len(labelled) >= 20:
        doubt = f"Each {kind} is tested alone: among so many, a claim near 3σ may be chance."
        parts.insert(0, remark(doubt))
    return parts


def _downloads(held: Mapping[str, bytes]) -> Element:
    return tag("p", *(download(name, content) for name, content in held.items()))


def _headed(sections: Iterable[Section], level: str) -> list[Element]:
    return [tag("section", tag(level, title), *content) for title, content in sections]


def _document(title: str, origin: Sequence[Element], sections: Sequence[Section]) -> bytes:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", STYLE_SHEET),
    )
    body = tag(
        "body", tag("header", tag("h1", title), *origin), tag("main", *_headed(sections, "h2"))
    )
    page = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n".encode(errors="replace")
