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
from qiskit_spam_qns.estimation.design import choose_times
from qiskit_spam_qns.estimation.fitting.points import curve_of_rows
from qiskit_spam_qns.estimation.fitting.summary import evaluate_curve
from qiskit_spam_qns.estimation.single_run import fitted_points
from qiskit_spam_qns.experiments.jobs import repetition_delay
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Series
from qiskit_spam_qns.files.export import unit_of
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.table import check_table, from_rows, join_tables, tilt_rows

PLAN_VERSION = 2


@dataclass(frozen=True, repr=False)
class Plan:
    """A planned run, and what to expect of it.

    Attributes:
        experiment: The experiment, with its times, its shots and the pilot's counts.
        expected_errors: By result name, the 1σ errors of the pilot and the run together.
        circuits: The number of settings.
        shots: Of each setting.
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
    points = fitted_points(result.counts, result.method)
    index_of = {curve[:3]: index for index, curve in enumerate(points.curves)}
    curves = []
    for series in sweep:
        play = series.drives[0].play(series.frequency, 0.0)
        kind = series.kind.replace("echo", "aligned")
        index = index_of.get((kind, round_frequency(play.frequency), play.train))
        if index is None:
            raise ValueError(
                f"The pilot lacks the {kind} curve at {series.frequency / 1e6:g} MHz; "
                "run it with this experiment's frequencies and drives."
            )
        seen = points.time[points.curve == index]
        times = choose_times(result.curves.iloc[index], seen, num_times, len(points.curves))
        curves.append([kind, series.frequency, times.tolist()])

    main = experiment.copy()
    counts = result.counts.drop(columns="qubit", errors="ignore")
    main.set_experiment_options(
        planned={"version": PLAN_VERSION, "curves": curves, "pilot": counts.to_dict("list")}
    )
    main.set_run_options(shots=shots)
    blueprint = main.blueprint(shots=shots)
    played = list(zip(blueprint.plans, blueprint.shots, strict=True))
    rows = [{**p.metadata, "shots": n, "count_0": 0} for p, n in played if "drive" in p.metadata]
    forecast = _forecast(result, check_table(join_tables([counts, from_rows(rows)])))
    rest = repetition_delay(main.backend, vars(main.run_options)) or 0.0
    duration = sum(n * (blueprint.devices[0].length(plan.lanes[0]) + rest) for plan, n in played)
    return Plan(main, forecast, round(sum(blueprint.shots) / shots), shots, duration)


def _forecast(pilot: QNSResult, table: pd.DataFrame) -> dict[str, np.ndarray | float]:
    """Return the errors that a table would give if its counts followed the pilot's fit."""
    table = table.reset_index(drop=True)
    pilot_curves = fitted_points(pilot.counts, pilot.method).curves
    fitted = dict(zip(pilot_curves, (row for _, row in pilot.curves.iterrows()), strict=True))
    means = np.full(len(table), pilot.curves["offset"].median())  # as the rows of the tilt read
    curves = pd.Series(curve_of_rows(table))[~tilt_rows(table)]
    for curve in set(curves):
        rows = table.loc[curves.index[[own == curve for own in curves]]]
        alike = [known for known in fitted if known.axis == curve.axis] or list(fitted)
        nearest = min(
            alike,
            key=lambda known: (
                known != curve,
                known.kind != curve.kind,
                abs(known.frequency - curve.frequency),
            ),
        )
        sign = np.where(rows["prep"].str[1] == "+", 1.0, -1.0)
        flip = np.where(rows["basis"].str[0] == "-", -1.0, 1.0)
        row = fitted[nearest].copy()
        row["detuning"] *= not curve.echo
        times, reads_y = rows["time"].to_numpy(), (rows["basis"] == "y").to_numpy()
        means[rows.index] = evaluate_curve(row, times, sign, flip, reads_y, curve)[0]
    if "signal" in pilot.counts:
        raise ValueError("A plan needs a pilot of counts (meas_level=2), not of a signal.")
    table["count_0"] = ((1 + np.clip(means, -1, 1)) / 2 * table["shots"]).round().astype(int)
    # With their units named, long times and low frequencies are not taken for a slip.
    table = table.rename(columns={"time": "time (s)", "frequency": "frequency (Hz)"})
    values = analyze(table, alpha_sp=pilot.alpha_sp, t1=pilot.t1)
    return {name: v.errors if isinstance(v, Spectrum) else v.s for name, v in values.items()}
