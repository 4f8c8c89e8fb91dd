"""All the qubits of a run, side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.model import fit_noise_model
from qiskit_spam_qns.answers.statistics import good_points, without_pairs
from qiskit_spam_qns.api import Result, results_of
from qiskit_spam_qns.estimation.estimate import SPECTRA
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.units import Unit

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

    Results: TypeAlias = ExperimentData | QNSResult | Sequence[ExperimentData | QNSResult]

_Result = TypeVar("_Result", bound=Result)
_LEVEL = ["value", "error", "peak", "peak_error", "peak_frequency"]
_LINE = ["value", "error", "spectrum", "frequency", "frequency_error", "width", "width_error"]


def every_result(run: Results | Result | Sequence[Result]) -> list[Result]:
    """Return the results of a run or of several, those of pairs too."""
    runs = run if isinstance(run, list | tuple) else [run]
    if not runs:
        raise ValueError("The list of runs is empty.")
    return [result for each in runs for result in results_of(each)]


def labelled_results(run: Results) -> list[tuple[dict[str, object], QNSResult]]:
    """Return each result with its ``qubit``, and its ``experiment`` if a qubit has several.

    Pairs are left out.
    """
    return with_labels(without_pairs(every_result(run)), "qubit")


def with_labels(results: Sequence[_Result], key: str) -> list[tuple[dict[str, object], _Result]]:
    """Return results in the order of their qubits, each with a label that tells it apart."""
    results = sorted(results, key=lambda result: str(result.qubit).zfill(9))
    repeated = len({result.qubit for result in results}) < len(results)
    seen: Counter[object] = Counter()
    labelled = []
    for result in results:
        label: dict[str, object] = {key: result.qubit}
        labelled.append((label | ({"experiment": seen[result.qubit]} if repeated else {}), result))
        seen[result.qubit] += 1
    return labelled


def spectra_table(run: Results, unit: Unit = "1/s") -> pd.DataFrame:
    """Return every number of every qubit in one table, with the qubit in the first column.

    If a qubit has several results, the column ``experiment`` counts them from 0. Pairs
    are left out.

    Args:
        run: An ``ExperimentData``, a result, or a list of them.
        unit: As for :meth:`QNSResult.to_frame`.
    """
    labelled = labelled_results(run)
    frames = [result.to_frame(unit).assign(**label) for label, result in labelled]
    table, first = pd.concat(frames, ignore_index=True), list(labelled[0][0])
    return table[[*first, *table.columns.drop(first)]]


def rank_qubits(run: Results, by: str = "dephasing_classical") -> pd.DataFrame:
    """Return one row a qubit, the worst first. Rates are in 1/s, and errors are 1σ.

    Bad points are left out, and counted in ``bad_points``; the first one's cause is in ``reason``.
    A qubit without a ``value`` comes last, which does not make it a good one. Pairs are left out.

    Args:
        run: An ``ExperimentData``, a result, or a list of them.
        by: A spectrum's name: ``value`` is then its mean over the good points, and ``peak`` its
            largest point. The quantum spectra are ranked by size, whatever their sign. Or
            ``"lines"``: ``value`` is the height of the highest line in any spectrum, and
            ``lines`` and ``unresolved`` count what :func:`fit_noise_model` finds.
    """
    checks.choice("by", by, [*SPECTRA, "lines"])
    labelled = labelled_results(run)
    if by != "lines" and not any(by in result for _, result in labelled):
        held = dict.fromkeys(name for _, result in labelled for name in result.spectra)
        raise ValueError(f"No qubit has {by!r}; this run has {', '.join(held) or 'no spectra'}.")
    table = pd.DataFrame(
        label | (_lines(result) if by == "lines" else _level(result, by))
        for label, result in labelled
    )
    return table.sort_values(
        ["value", "unresolved"] if by == "lines" else "value",
        key=np.abs if by.endswith("quantum") else None,
        ascending=False,
        kind="stable",
        ignore_index=True,
    )


def _level(result: QNSResult, name: str) -> dict[str, object]:
    numbers = [np.nan] * len(_LEVEL)
    if name in result and result[name].good.any():
        f, values, covariance = good_points(result, name)
        # Equal weights, as a line's points have the widest errors. S⁻ is odd, and would cancel.
        weights = (np.sign(f) if name == "dephasing_quantum" else np.ones(len(f))) / len(f)
        top = (np.abs(values) if name.endswith("quantum") else values).argmax()
        mean = weights @ values, np.sqrt(weights @ covariance @ weights)
        numbers = [*mean, values[top], np.sqrt(covariance[top, top]), f[top]]
    return dict(zip(_LEVEL, numbers, strict=True)) | _left_out(result, [name])


def _lines(result: QNSResult) -> dict[str, object]:
    components = fit_noise_model(result).components
    lines = [(name, line) for name, part in components.items() for line in part.lines]
    row: dict[str, object] = dict.fromkeys(_LINE, np.nan) | {"spectrum": ""}
    if lines:
        name, line = max(lines, key=lambda entry: entry[1].height.n)
        shape = line.frequency.n, line.frequency.s, line.width.n, line.width.s
        row = dict(zip(_LINE, (line.height.n, line.height.s, name, *shape), strict=True))
    row |= {"lines": len(lines), "unresolved": sum(len(c.unresolved) for c in components.values())}
    return row | _left_out(result, ["dephasing_classical", "transverse_classical", *components])


def _left_out(result: QNSResult, names: list[str]) -> dict[str, object]:
    reasons = [
        why for name in dict.fromkeys(names) if name in result for why in result[name].reasons
    ]
    bad = [why for why in reasons if why]
    return {
        "points": len(reasons) - len(bad),
        "bad_points": len(bad),
        "reason": bad[0] if bad else "" if reasons else "not measured",
    }
