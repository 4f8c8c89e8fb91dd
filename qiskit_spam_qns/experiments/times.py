"""Sound times for a qubit of which only T1 and T2 are known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.providers import BackendV2

from qiskit_spam_qns.drives.device import listed
from qiskit_spam_qns.drives.selection import Drive
from qiskit_spam_qns.estimation.design import shortest_x_time
from qiskit_spam_qns.estimation.spectra.windows import gate_error_rate
from qiskit_spam_qns.experiments.jobs import coherence_times
from qiskit_spam_qns.experiments.sweep import TRAIN_GATES, Series

# In lifetimes. They crowd at the start, as a line can make a rate several times the listed one.
SPREAD = 2 * (np.arange(1, 11) / 10) ** 1.5
SINGLE = np.array([0.7])


def added_rate(drive: Drive, frequency: float, backend: BackendV2 | None, qubit: int) -> float:
    """Return the rate that the backend's listed gate errors add to a curve."""
    play = drive.play(frequency, 0.0)
    error = listed(backend, TRAIN_GATES.get(play.train, ""), qubit, "error")
    return gate_error_rate(play.train, play.period, error)


def listed_rate(kind: str, backend: BackendV2 | None, qubits: Sequence[int]) -> float:
    """Return the median rate that the listed T1 and T2 imply for a kind of curve, or zero."""
    rates = [rate for qubit in qubits if (rate := _own_rate(kind, backend, qubit))]
    return float(np.median(rates)) if rates else 0.0


def _own_rate(kind: str, backend: BackendV2 | None, qubit: int) -> float:
    t1, t2 = coherence_times(backend, qubit)
    lifetime = (t1 or t2) if kind == "z" else (t2 or t1)
    # Without an echo, coherence is usually shorter than the listed T2.
    return (2 if kind == "aligned" else 1) / lifetime if lifetime else 0.0


def default_times(
    series: Series, backend: BackendV2 | None, qubits: Sequence[int], spread: np.ndarray
) -> list[float]:
    """Return a curve's times: ``spread`` times the median lifetime of the qubits."""
    rates = []
    for qubit, drive in zip(qubits, series.drives, strict=True):
        if rate := _own_rate(series.kind, backend, qubit):
            rates.append(rate + added_rate(drive, series.frequency, backend, qubit))
    if not rates:
        lack = "there is no backend" if backend is None else "the backend lists neither"
        name = "time" if len(spread) == 1 else "times"
        raise ValueError(f"Give {name}: they follow from T1 and T2, and {lack}.")
    times = spread / np.median(rates)
    if series.kind == "x":
        times = times + max(0.0, shortest_x_time(series.frequency) - times[0])
    return times.tolist()
