"""The ways to a result: from a counts table, or from a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.estimation.estimate import check_options, estimate
from qiskit_spam_qns.estimation.readings import check_readings
from qiskit_spam_qns.estimation.runs import split_runs
from qiskit_spam_qns.files.counts import Source, read_table
from qiskit_spam_qns.files.export import whole_table
from qiskit_spam_qns.merging import merge_tables
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import join_tables, qubit_label

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


def analyze(
    counts: Source | ExperimentData | QNSResult | Sequence[Source | ExperimentData | QNSResult],
    method: str = "joint",
    alpha_sp: float | UFloat | None = None,
    qubit: int | str | None = None,
    *,
    t1: float | UFloat | None = None,
    anharmonicity: float | None = None,
    kind: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    calibration: AmplitudeMap | None = None,
) -> QNSResult:
    """Estimate noise spectra and SPAM parameters from a table of counts or signals.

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
    check_options(method, alpha_sp, t1, anharmonicity)
    sources = list(counts) if isinstance(counts, list | tuple) else [counts]
    tables: list[pd.DataFrame] = []
    notes: list[str] = []
    for source in sources:
        if isinstance(source, QNSResult) or hasattr(source, "block_for_results"):
            tables.append(whole_table(result_of(source, qubit)))
            continue
        rows = read_table(source, qubit, kind=kind, columns=columns, calibration=calibration)
        table, remarks = _check(rows)
        tables, notes = [*tables, table], [*notes, *remarks]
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


def result_of(
    data: ExperimentData | QNSResult,
    qubit: int | str | None = None,
    *,
    index: int | None = None,
    merge: bool = False,
) -> QNSResult:
    """Return the :class:`QNSResult` that a finished or loaded ``ExperimentData`` holds.

    Args:
        data: One of our runs, or a composite that holds one. A result is returned as it is.
        qubit: Which qubit to take from a run of several.
        index: Which of a qubit's experiments to take from a composite, counting from 0.
        merge: Analyse a qubit's experiments as one, each with its own SPAM parameters.
    """
    found = results_of(data)
    chosen = [r for r in found if qubit is None or r.qubit == qubit_label(qubit)]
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
        return analyze(chosen)
    listed = ", ".join(f"index={n} ({_band(result)})" for n, result in enumerate(chosen))
    raise ValueError(
        f"This run holds several results for qubit {chosen[0].qubit}; choose one of {listed}, or "
        "pass merge=True."
    )


def results_of(data: ExperimentData | QNSResult) -> list[QNSResult]:
    """Wait for a run, and return its results; raise ValueError if it has none."""
    if isinstance(data, QNSResult):
        return [data]
    if not hasattr(data, "block_for_results"):
        raise TypeError(f"Expected an ExperimentData or a QNSResult, not {type(data).__name__}.")
    if failure := data.block_for_results().analysis_errors():
        raise ValueError(f"The analysis failed: {failure.strip().splitlines()[-1]}")
    if not (found := all_results(data)):
        raise ValueError(f"This run holds no spectra. {data.errors()}".strip())
    return found


def _band(result: QNSResult) -> str:
    played = result.curves.query("kind == 'x'")["frequency"] / 1e6
    return " to ".join(dict.fromkeys(f"{f:.4g}" for f in (played.min(), played.max()))) + " MHz"


def all_results(data: ExperimentData) -> list[QNSResult]:
    """Return every result in an ``ExperimentData`` and its children."""
    stored = (artifact.data for member in family(data) for artifact in member.artifacts())
    return [item for item in stored if isinstance(item, QNSResult)]


def family(data: ExperimentData) -> list[ExperimentData]:
    """Return an ``ExperimentData`` and all its descendants, each before its children."""
    return [data, *(member for child in data.child_data() for member in family(child))]
