"""A main run planned from a pilot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.framework import ExperimentData

from qiskit_spam_qns.api import analyze, result_of
from qiskit_spam_qns.estimation.curves import round_frequency
from qiskit_spam_qns.estimation.design import choose_times, expected_means
from qiskit_spam_qns.estimation.fitting.points import pool_rows
from qiskit_spam_qns.experiments.jobs import repetition_delay
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Series
from qiskit_spam_qns.files.export import unit_of
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.table import check_table, from_rows


@dataclass(frozen=True, repr=False)
class Plan:
    """A planned run, and what to expect of it.

    Attributes:
        experiment: The experiment, with its times, its shots and the pilot's counts.
        expected_errors: By result name, the 1σ errors of the pilot and the run together.
        circuits: The number of circuits.
        shots: Of each circuit.
        device_time: In seconds: the circuits, and the wait between shots if the backend lists it.
    """

    experiment: SpinLockingExperiment
    expected_errors: dict[str, np.ndarray | float]
    circuits: int
    shots: int
    device_time: float

    def run(self, *args: Any, **options: Any) -> ExperimentData:
        """Run the experiment; its analysis includes the pilot's counts."""
        return self.experiment.run(*args, **{"shots": self.shots, **options})

    def __repr__(self) -> str:
        known = repetition_delay(self.experiment.backend, vars(self.experiment.run_options))
        wait = "" if known is not None else ", without the wait between shots"
        lines = [
            f"{self.circuits} circuits of {self.shots} shots: about "
            f"{self.device_time:.3g} s of device time{wait}.",
            "Expected errors (1σ):",
        ]
        for name, errors in self.expected_errors.items():
            if not unit_of(name):
                lines.append(f"  {name:22}{errors:.2g}")
            else:
                ends = dict.fromkeys(f"{e / 1e3:.2g}" for e in (np.min(errors), np.max(errors)))
                lines.append(f"  {name:22}{' to '.join(ends)} /ms")
        return "\n".join(lines)


def make_plan(
    experiment: SpinLockingExperiment,
    sweep: Sequence[Series],
    pilot: ExperimentData | QNSResult,
    shots: int,
    num_times: int,
) -> Plan:
    """Return the plan of an experiment that has the option ``planned``, given its curves."""
    if experiment.num_qubits > 1:
        raise ValueError("Qubits that run together share their times; plan one qubit at a time.")
    (qubit,) = experiment.physical_qubits
    result = result_of(pilot)
    if result.qubit not in (None, qubit):
        raise ValueError(f"The pilot ran on qubit {result.qubit}, not on qubit {qubit}.")
    points = pool_rows(result.counts)
    index_of = {curve[:3]: index for index, curve in enumerate(points.curves)}
    curves = []
    for series in sweep:
        play = series.drives[0].play(series.frequency, 0.0)
        index = index_of.get((series.kind, round_frequency(play.frequency), play.train))
        if index is None:
            raise ValueError(
                f"The pilot lacks the {series.kind} curve at {series.frequency / 1e6:g} MHz; "
                "run it with this experiment's frequencies and drives."
            )
        seen = points.time[points.curve == index]
        times = choose_times(result.curves.iloc[index], seen, num_times, len(points.curves))
        curves.append([series.kind, series.frequency, times.tolist()])

    main = experiment.copy()
    counts = result.counts.drop(columns="qubit", errors="ignore")
    main.set_experiment_options(
        planned={"version": 1, "curves": curves, "pilot": counts.to_dict("list")}
    )
    main.set_run_options(shots=shots)
    blueprint = main.blueprint()
    plans, (device,) = blueprint.plans, blueprint.devices
    rows = [{**p.metadata, "shots": shots, "count_0": 0} for p in plans if "drive" in p.metadata]
    forecast = _forecast(result, pd.concat([counts, check_table(from_rows(rows))]), index_of)
    rest = repetition_delay(main.backend, vars(main.run_options)) or 0.0
    duration = shots * sum(device.length(plan.lanes[0]) + rest for plan in plans)
    return Plan(main, forecast, len(plans), shots, duration)


def _forecast(
    pilot: QNSResult, table: pd.DataFrame, index_of: dict[tuple, int]
) -> dict[str, np.ndarray | float]:
    """Return the errors that a table would give if its counts followed the pilot's fit."""
    table = table.reset_index(drop=True)
    kinds = table["drive"].where(table["prep"].str[0] == table["drive"], "aligned")
    for (kind, frequency, train), rows in table.groupby([kinds, "frequency", "train"]):
        curve = pilot.curves.iloc[index_of[kind, round_frequency(frequency), train]]
        sign = np.where(rows["prep"].str[1] == "+", 1.0, -1.0)
        means = expected_means(
            curve, rows["time"].to_numpy(), sign, (rows["basis"] == "y").to_numpy()
        )
        zeros = (1 + np.clip(means, -1, 1)) / 2 * rows["shots"]
        table.loc[rows.index, "count_0"] = zeros.round().astype(int)
    # With their units named, long times and low frequencies are not taken for a slip.
    table = table.rename(columns={"time": "time (s)", "frequency": "frequency (Hz)"})
    values = analyze(table, alpha_sp=pilot.alpha_sp, t1=pilot.t1)
    return {name: v.errors if isinstance(v, Spectrum) else v.s for name, v in values.items()}
