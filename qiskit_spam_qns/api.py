"""The ways to a result: from a counts table, or from a run."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.estimation.estimate import check_options, estimate
from qiskit_spam_qns.files.counts import read_counts
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import qubit_label

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


def analyze(
    counts: pd.DataFrame | str | PathLike[str],
    method: str = "joint",
    alpha_sp: float | UFloat = 1.0,
    qubit: int | str | None = None,
    *,
    t1: float | UFloat | None = None,
    anharmonicity: float | None = None,
    kind: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    calibration: AmplitudeMap | None = None,
) -> QNSResult:
    """Estimate noise spectra and SPAM parameters from a counts table.

    Args:
        counts: A DataFrame, or the path of a CSV or TSV file.
        method: ``"joint"`` fits all curves at once. ``"nonlinear"`` and ``"linear"`` are the
            paper's regressions, curve by curve. ``"standard"`` takes each curve's longest time
            with a clear contrast, and corrects no SPAM error.
        alpha_sp: The preparation's polarisation. It scales α_M and the quantum spectra.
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
    table = read_counts(counts, qubit, kind=kind, columns=columns, calibration=calibration)
    return QNSResult(
        estimate(table, method=method, alpha_sp=alpha_sp, t1=t1, anharmonicity=anharmonicity)
    )


def result_of(data: ExperimentData | QNSResult, qubit: int | str | None = None) -> QNSResult:
    """Return the :class:`QNSResult` that a finished or loaded ``ExperimentData`` holds.

    Args:
        data: One of our runs, or a composite that holds one. A result is returned as it is.
        qubit: Which qubit to take from a run of several.
    """
    if isinstance(data, QNSResult):
        found = [data]
    else:
        if not hasattr(data, "block_for_results"):
            raise TypeError(
                f"Expected an ExperimentData or a QNSResult, not {type(data).__name__}."
            )
        if failure := data.block_for_results().analysis_errors():
            raise ValueError(f"The analysis failed: {failure.strip().splitlines()[-1]}")
        if not (found := all_results(data)):
            raise ValueError(f"This run holds no spectra. {data.errors()}".strip())
    chosen = [r for r in found if qubit is None or r.qubit == qubit_label(qubit)]
    qubits = ", ".join(str(result.qubit) for result in found)
    if not chosen:
        raise ValueError(f"There is no result for qubit {qubit}, only for {qubits}.")
    if len(chosen) > 1:
        raise ValueError(
            f"This run holds results for the qubits {qubits}; choose one with qubit=, or pass one "
            "child of a composite with flatten_results=False."
        )
    return chosen[0]


def all_results(data: ExperimentData) -> list[QNSResult]:
    """Return every result in an ``ExperimentData`` and its children."""
    stored = (artifact.data for member in family(data) for artifact in member.artifacts())
    return [item for item in stored if isinstance(item, QNSResult)]


def family(data: ExperimentData) -> list[ExperimentData]:
    """Return an ``ExperimentData`` and all its descendants, each before its children."""
    return [data, *(member for child in data.child_data() for member in family(child))]
