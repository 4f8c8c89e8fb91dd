"""Where a page's numbers come from: the run, its cost and the software."""

from __future__ import annotations

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from qiskit_spam_qns import __version__
from qiskit_spam_qns.api import Result, family
from qiskit_spam_qns.estimation.pairs.table import COUNTS, is_pair_table

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

_IN_THE_COUNTS = ("frequencies", "times")


def headline(data: ExperimentData) -> str:
    """Return a run's type, backend, date and ID."""
    started = (
        f", {data.start_datetime.astimezone():%Y-%m-%d %H:%M %Z}" if data.start_datetime else ""
    )
    return f"{data.experiment_type} on {data.backend_name}{started}, run {data.experiment_id}"


def run_settings(data: ExperimentData) -> dict[str, str]:
    """Return the options that were set on a run and on its parts."""
    found: dict[str, list[str]] = {
        "Experiment options": [],
        "Run options": [],
        "Analysis options": [],
    }
    for member in family(data):
        config = member.metadata.get("config")
        given = [getattr(config, kind, {}) for kind in ("experiment_options", "run_options")]
        for texts, options in zip(
            found.values(), [*given, member.metadata.get("analysis_options", {})], strict=True
        ):
            texts.append(
                ", ".join(
                    f"{name} = {_short(value)}"
                    for name, value in options.items()
                    if name not in _IN_THE_COUNTS
                )
            )
    jobs = [*data.metadata.get("earlier_job_ids", []), *data.job_ids]
    settings = {
        name: "\n".join(filter(None, dict.fromkeys(texts))) for name, texts in found.items()
    }
    return settings | {"Jobs": ", ".join(jobs)}


def _short(value: object) -> str:
    text = " ".join(str(value).split())
    return text if len(text) < 200 else f"{text[:200]}…"


def device_time(results: Sequence[Result], data: ExperimentData | None) -> str:
    """Return the device time that a run planned, or else that which the counts prove."""
    if data is not None and "device_time" in data.metadata:
        apart = "pilot" in data.metadata and "earlier_job_ids" not in data.metadata
        return (
            f"About {_seconds(data.metadata['device_time'])} for all the planned shots"
            f"{', besides the pilot' if apart else ''}, with the resets and waits that the backend "
            "lists. It is reckoned, not billed."
        )
    shots: Counter[object] = Counter()
    driven: dict[object, float] = {}
    for result in results:
        counts = result.counts
        if is_pair_table(counts):
            counts = counts.assign(shots=counts[list(COUNTS)].sum(axis=1))
        if "shots" not in counts or counts["shots"].isna().any():
            return "Not known: the table does not give the shots of every setting."
        shots[result.qubit] += int(counts["shots"].sum())
        driven[result.qubit] = driven.get(result.qubit, 0) + float(
            np.dot(counts["shots"], counts["time"])
        )
    qubit = max(driven, key=driven.__getitem__)  # qubits may have run at the same time
    kind = "pair" if isinstance(qubit, tuple) else "qubit"
    whose = f" on {kind} {qubit}, the longest driven" * (len(driven) > 1)
    return (
        f"At least {_seconds(driven[qubit])}: the drives of {shots[qubit]:,} shots{whose}. "
        "That leaves out preparation, readout, any circuits that measure α_SP, and the reset and "
        "wait between shots, which the counts do not record. Each 100 µs of those adds "
        f"{_seconds(shots[qubit] * 1e-4)}."
    )


def _seconds(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def versions(data: ExperimentData | None) -> dict[str, str]:
    """Return the software that made the run, as far as it says, and that wrote the page."""
    stored = data.source.get("qiskit_version") if data is not None else None
    python = f"Python {platform.python_version()}"
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "lmfit"))
    return {
        "Measured with": ", ".join(f"{name} {number}" for name, number in stored.items())
        if isinstance(stored, Mapping)
        else "",
        "Page written with": f"qiskit-spam-qns {__version__}, {libraries}, {python}",
    }
