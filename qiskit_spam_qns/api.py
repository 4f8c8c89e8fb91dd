"""The ways to a result: from a counts table, or from a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.estimation.estimate import check_options, estimate
from qiskit_spam_qns.estimation.pairs.estimate import PerQubit, check_pair_options, estimate_pair
from qiskit_spam_qns.estimation.pairs.table import (
    PairLabel,
    check_pair_table,
    is_pair_table,
    pair_label,
)
from qiskit_spam_qns.estimation.readings import check_readings
from qiskit_spam_qns.estimation.runs import split_runs
from qiskit_spam_qns.files.counts import Source, read_table
from qiskit_spam_qns.files.export import whole_table
from qiskit_spam_qns.merging import merge_tables
from qiskit_spam_qns.pair_result import PairResult
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import join_tables, qubit_label

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

Result = QNSResult | PairResult


@overload
def analyze(
    counts: Source | ExperimentData | PairResult,
    method: str = ...,
    alpha_sp: PerQubit = ...,
    *,
    qubit: PairLabel,
    t1: PerQubit = ...,
    columns: Mapping[str, str | int | None] | None = ...,
) -> PairResult: ...
@overload
def analyze(
    counts: PairResult, method: str = ..., alpha_sp: PerQubit = ..., *, t1: PerQubit = ...
) -> PairResult: ...
@overload
def analyze(
    counts: Source | ExperimentData | QNSResult | Sequence[Source | ExperimentData | QNSResult],
    method: str = ...,
    alpha_sp: PerQubit = ...,
    qubit: int | str | None = ...,
    *,
    t1: PerQubit = ...,
    anharmonicity: float | None = ...,
    kind: str | None = ...,
    columns: Mapping[str, str | int | None] | None = ...,
    calibration: AmplitudeMap | None = ...,
) -> QNSResult: ...
def analyze(
    counts: Source | ExperimentData | Result | Sequence[Source | ExperimentData | Result],
    method: str = "joint",
    alpha_sp: PerQubit = None,
    qubit: int | str | PairLabel | None = None,
    *,
    t1: PerQubit = None,
    anharmonicity: float | None = None,
    kind: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    calibration: AmplitudeMap | None = None,
) -> Result:
    """Estimate noise spectra and SPAM parameters from a table of counts or signals.

    A pair's table gives a :class:`PairResult`. There, ``qubit`` is (a, b), and ``alpha_sp`` and
    ``t1`` are one value for both qubits, or one for each.

    Args:
        counts: A DataFrame, an xarray data set, the path of a file, or a run; or a list of
            them, of which each gets its own SPAM parameters and calibration.
        method: ``"joint"`` fits all curves at once. ``"nonlinear"`` and ``"linear"`` are the
            paper's regressions, curve by curve. ``"standard"`` takes each curve's longest time
            with a clear contrast, and corrects no SPAM error.
        alpha_sp: The preparation's polarisation. It scales α_M and the quantum spectra. By
            default it is what the table says, or else 1.
        qubit: Which qubit to take from a table of several.
        t1: In seconds. For tables without z drives: subtract 1/(2 T1) from S⁺.
        anharmonicity: A transmon's, in Hz. With it, x pulses are corrected for the third level.
        kind: ``"t1"`` or ``"t1rho"``. It supplies the columns that such a file leaves out.
        columns: From our names, which may carry a unit, to the file's titles or positions (from
            0), as ``{"time (us)": "wait", "signal": 2}``. None leaves a column unread.
        calibration: Turns the table's amplitudes into frequencies.

    Raises:
        ValueError: If the table is ambiguous or impossible; the message names the row.
    """
    check_options(method, None, None, anharmonicity)
    check_pair_options(alpha_sp, t1)
    sources = list(counts) if isinstance(counts, list | tuple) else [counts]
    tables: list[pd.DataFrame] = []
    notes: list[str] = []
    for source in sources:
        if isinstance(source, Result) or hasattr(source, "block_for_results"):
            result = any_result_of(source, qubit)
            tables.append(result.counts if isinstance(result, PairResult) else whole_table(result))
            continue
        rows = read_table(source, qubit, kind=kind, columns=columns, calibration=calibration)
        table, remarks = (check_pair_table(rows), []) if is_pair_table(rows) else _check(rows)
        tables, notes = [*tables, table], [*notes, *remarks]
    if any(map(is_pair_table, tables)):
        if len(tables) > 1:
            raise ValueError("A pair's run cannot be merged with others; analyse each by itself.")
        if method != "joint" or anharmonicity is not None:
            raise ValueError(
                "A pair is fitted by the joint method only, and without anharmonicity."
            )
        return PairResult(estimate_pair(tables[0], alpha_sp=alpha_sp, t1=t1))
    if isinstance(alpha_sp, Sequence | np.ndarray) or isinstance(t1, Sequence | np.ndarray):
        raise ValueError("This is one qubit's table, so alpha_sp and t1 are one number each.")
    names = [Path(s).stem if isinstance(s, str | PathLike) else "" for s in sources]
    found = estimate(
        merge_tables(tables, names),
        method=method,
        alpha_sp=alpha_sp,
        t1=t1,
        anharmonicity=anharmonicity,
        notes=list(dict.fromkeys(notes)),
    )
    return QNSResult(found)


def _check(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Check a table. Each run has its own axis in I and Q, and its probabilities their own kind."""
    if "run" not in rows or not rows.columns.isin(["I", "p_0"]).any():
        return check_readings(rows)
    tables, notes = zip(*map(check_readings, split_runs(rows).values()), strict=True)
    return join_tables(tables, ignore_index=False), [note for own in notes for note in own]


@overload
def result_of(
    data: ExperimentData | PairResult, qubit: PairLabel, *, index: int | None = ...
) -> PairResult: ...
@overload
def result_of(
    data: ExperimentData | QNSResult,
    qubit: int | str | None = ...,
    *,
    index: int | None = ...,
    merge: bool = ...,
) -> QNSResult: ...
@overload
def result_of(data: PairResult) -> PairResult: ...
def result_of(
    data: ExperimentData | Result,
    qubit: int | str | PairLabel | None = None,
    *,
    index: int | None = None,
    merge: bool = False,
) -> Result:
    """Return the :class:`QNSResult` or :class:`PairResult` of a finished or loaded run.

    Args:
        data: One of our runs, or a composite that holds one. A result is returned as it is.
        qubit: Which qubit to take from a run of several; (a, b) for a pair.
        index: Which of a qubit's experiments to take from a composite, counting from 0.
        merge: Analyse a qubit's experiments as one, each with its own SPAM parameters.
    """
    return any_result_of(data, qubit, index=index, merge=merge)


def any_result_of(
    data: ExperimentData | Result,
    qubit: int | str | PairLabel | None = None,
    *,
    index: int | None = None,
    merge: bool = False,
) -> Result:
    """:func:`result_of`, for callers that handle both kinds of result."""
    found = results_of(data)
    label = pair_label(qubit) if isinstance(qubit, tuple | list) else qubit_label(qubit)
    chosen = [result for result in found if qubit is None or result.qubit == label]
    qubits = ", ".join(dict.fromkeys(str(result.qubit) for result in found))
    if not chosen:
        raise ValueError(f"There is no result for qubit {qubit}, only for {qubits}.")
    if len({result.qubit for result in chosen}) > 1:
        raise ValueError(f"This run holds results for the qubits {qubits}; choose one with qubit=.")
    if index is not None:
        if not -len(chosen) <= index < len(chosen):
            raise ValueError(f"There is no index {index}; this qubit has {len(chosen)} result(s).")
        return chosen[index]
    if len(chosen) == 1:
        return chosen[0]
    if merge:
        return analyze([single(result) for result in chosen])
    listed = ", ".join(f"index={n} ({_band(result)})" for n, result in enumerate(chosen))
    raise ValueError(
        f"This run holds several results for qubit {chosen[0].qubit}; choose one of {listed}, or "
        "pass merge=True."
    )


def single(result: Result) -> QNSResult:
    """Return one qubit's result, and refuse a pair's."""
    if isinstance(result, PairResult):
        raise ValueError(
            "This takes one qubit's result, and not a pair's. For a pair, there are correlation() "
            "and findings()."
        )
    return result


def results_of(data: ExperimentData | Result) -> list[Result]:
    """Wait for a run, and return its results; raise ValueError if it has none."""
    if isinstance(data, Result):
        return [data]
    if not hasattr(data, "block_for_results"):
        raise TypeError(f"Expected an ExperimentData or a QNSResult, not {type(data).__name__}.")
    if failure := data.block_for_results().analysis_errors():
        raise ValueError(f"The analysis failed: {failure.strip().splitlines()[-1]}")
    if not (found := all_results(data)):
        raise ValueError(f"This run holds no spectra. {data.errors()}".strip())
    return found


def _band(result: Result) -> str:
    played = result.curves.query("kind == 'x'")["frequency"] / 1e6
    return " to ".join(dict.fromkeys(f"{f:.4g}" for f in (played.min(), played.max()))) + " MHz"


def all_results(data: ExperimentData) -> list[Result]:
    """Return every result in an ``ExperimentData`` and its children."""
    stored = (artifact.data for member in family(data) for artifact in member.artifacts())
    return [item for item in stored if isinstance(item, Result)]


def family(data: ExperimentData) -> list[ExperimentData]:
    """Return an ``ExperimentData`` and all its descendants, each before its children."""
    return [data, *(member for child in data.child_data() for member in family(child))]
