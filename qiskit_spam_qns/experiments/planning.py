"""A run planned for a number of shots, a budget of device time, or an error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from qiskit_experiments.framework import ExperimentData

from qiskit_spam_qns.api import result_of, results_of, single
from qiskit_spam_qns.drives.circuits import Blueprint
from qiskit_spam_qns.drives.device import listed
from qiskit_spam_qns.estimation.curves import round_frequency
from qiskit_spam_qns.estimation.design import choose_times
from qiskit_spam_qns.estimation.estimate import estimate
from qiskit_spam_qns.estimation.expectation import Expectation
from qiskit_spam_qns.estimation.quantity import ASSUMPTIONS
from qiskit_spam_qns.estimation.single_run import fitted_points
from qiskit_spam_qns.experiments.budget import Options, Spending
from qiskit_spam_qns.experiments.cost import rest_seconds, shot_seconds
from qiskit_spam_qns.experiments.jobs import repetition_delay
from qiskit_spam_qns.experiments.spin_locking import SpinLockingExperiment
from qiskit_spam_qns.experiments.sweep import Labels, Series, Timed
from qiskit_spam_qns.experiments.times import listed_rate
from qiskit_spam_qns.files.export import unit_of
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.table import check_table, from_rows, join_tables

PLAN_VERSION = 2


@dataclass(frozen=True, repr=False)
class Plan:
    """A planned run, and what to expect of it.

    Attributes:
        experiment: The experiment, with its times, its shots and the pilot's counts.
        expected_errors: By result name, the 1σ errors of the pilot and the run together. For many
            qubits they follow each other in one array.
        circuits: The number of settings.
        shots: Of each setting.
        device_time: In seconds, without the pilot's: the circuits, and the wait between shots if
            the backend lists it.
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
        piloted = self.experiment.experiment_options.planned["pilot"]
        lines = [
            f"{self.circuits} circuits of {self.shots} shots: about "
            f"{self.device_time:.3g} s of device time{wait}.",
            f"Expected errors (1σ){'' if piloted else ', if the listed T1 and T2 hold'}:",
        ]
        for name, errors in self.expected_errors.items():
            scale, unit = (1e3, " /ms") if unit_of(name) else (1, "")
            ends = dict.fromkeys(f"{e / scale:.2g}" for e in (np.min(errors), np.max(errors)))
            lines.append(f"  {name:22}{' to '.join(ends)}{unit}")
        return "\n".join(lines)


class Planner:
    """Plans an experiment that has the option ``planned``, from its pilot if there is one."""

    def __init__(
        self, experiment: SpinLockingExperiment, pilot: ExperimentData | QNSResult | None
    ) -> None:
        self._unplanned, backend = experiment, experiment.backend
        qubits = experiment.physical_qubits
        self._pilots = [None if pilot is None else _pilot_of(pilot, qubit) for qubit in qubits]
        self._expected = []
        for qubit, result in zip(qubits, self._pilots, strict=True):
            rates = {kind: listed_rate(kind, backend, [qubit]) for kind in ("x", "z")}
            contrast = 1 - 2 * (listed(backend, "measure", qubit, "error") or 0.025)
            expected = Expectation(rates, Labels.of(backend, qubit).gate_errors, max(contrast, 0.3))
            if result is not None:
                expected = expected.with_pilot(result.counts, result.curves, result.method)
            elif not rates["x"]:
                raise ValueError(f"The backend lists no T1 or T2 of qubit {qubit}; run a pilot.")
            self._expected.append(expected)

    def for_shots(self, sweep: Sequence[Series], shots: int, num_times: int) -> Plan:
        """Give every curve the same shots, at its own best times."""
        (result, *others) = self._pilots
        if result is None or others:
            raise ValueError("shots= plans one qubit from its pilot; give device_time or error.")
        points = fitted_points(result.counts.drop(columns="run", errors="ignore"), result.method)
        if len(points.curves) != len(result.curves):
            raise ValueError("shots= takes a pilot of one run; give device_time or error.")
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
        return self._plan(self._planned(curves=curves), shots)[0]

    def for_time(self, curves: Sequence[Timed], names: Sequence[str], seconds: float) -> Plan:
        """Make some results' errors as small as a budget allows, each against an even sweep's."""
        options = self.options(curves, names)
        if seconds < options.least:
            raise ValueError(
                f"{seconds:g} s are too few to test and calibrate these curves, which takes "
                f"{options.least:.2g} s. Give more time, or fewer frequencies."
            )
        return self._spend(curves, options.spend(seconds, relative=True), seconds)[0]

    def for_error(self, curves: Sequence[Timed], names: Sequence[str], error: float) -> Plan:
        """Find the least time that brings each of some results' rms error down to ``error``."""
        options = self.options(curves, names)
        seconds = 10 * options.least
        for _ in range(6):
            plan, results = self._spend(curves, options.spend(seconds, relative=False), seconds)
            total, floor = (
                np.array([_variance(results, n, part) for n in names])
                for part in (None, ASSUMPTIONS)
            )
            if floor.max() >= error**2:
                raise ValueError(
                    f"An error of {error:g} /s is out of reach: however long the run, "
                    f"{names[int(floor.argmax())]} keeps {math.sqrt(floor.max()):.3g} /s from "
                    "what is assumed, such as what gate trains sample outside the band."
                )
            factor = np.max((total - floor) / (error**2 - floor))
            if 0.93 < factor <= 1 or (factor < 1 and seconds == options.least):
                break
            seconds = max(1.03 * factor * seconds, options.least)
        return plan

    def options(self, curves: Sequence[Timed], names: Sequence[str]) -> Options:
        """Return what the curves could be measured at, and what that tells of some results."""
        backend, qubits = self._unplanned.backend, self._unplanned.physical_qubits
        if backend is None:
            raise ValueError("The device time depends on the backend; set experiment.backend.")
        return Options(
            curves,
            [
                (own, None if p is None else _rows(p))
                for own, p in zip(self._expected, self._pilots, strict=True)
            ],
            self._unplanned.blueprint().devices,
            [Labels.of(backend, qubit) for qubit in qubits],
            rest_seconds(backend, qubits, vars(self._unplanned.run_options)),
            names,
        )

    def _spend(
        self, curves: Sequence[Timed], spending: Spending, seconds: float
    ) -> tuple[Plan, list[QNSResult]]:
        places = [curve.series for curve in curves]
        entries = [
            {
                "series": places.index(series._replace(preps="", repeats=1)),
                "kind": series.kind,
                "frequency": series.frequency,
                "preps": series.preps,
                "repeats": series.repeats,
                "times": list(map(float, times)),
            }
            for series, times in spending.curves
        ]
        main = self._planned(settings=entries)
        return self._plan(main, 2 * max(1, int(seconds / main.device_time(2))))

    def _planned(self, **design: object) -> SpinLockingExperiment:
        tables = [
            _rows(result).assign(**({"qubit": qubit} if len(self._pilots) > 1 else {}))
            for qubit, result in zip(self._unplanned.physical_qubits, self._pilots, strict=True)
            if result is not None
        ]
        pilot = join_tables(tables).to_dict("list") if tables else {}
        main = self._unplanned.copy()
        main.set_experiment_options(planned={"version": PLAN_VERSION, **design, "pilot": pilot})
        return main

    def _plan(self, main: SpinLockingExperiment, shots: int) -> tuple[Plan, list[QNSResult]]:
        """Analyse the counts to expect, for each qubit."""
        main.set_run_options(shots=shots)
        blueprint, results = main.blueprint(shots=shots), []
        played = [
            (p, n)
            for p, n in zip(blueprint.plans, blueprint.shots, strict=True)
            if "drive" in p.rows[0]
        ]
        for place, (expected, pilot) in enumerate(zip(self._expected, self._pilots, strict=True)):
            table = from_rows([plan.rows[place] | {"shots": n, "count_0": 0} for plan, n in played])
            earlier = [] if pilot is None else [_rows(pilot).drop(columns="run", errors="ignore")]
            table = expected.counts(check_table(join_tables([*earlier, table])))
            alpha_sp, t1 = (None, None) if pilot is None else (pilot.alpha_sp, pilot.t1)
            results.append(QNSResult(estimate(table, alpha_sp=alpha_sp, t1=t1)))
        errors = {
            name: [
                own[name].errors if isinstance(value, Spectrum) else own[name].s for own in results
            ]
            for name, value in results[0].items()
            if all(name in own for own in results)
        }
        joined = {n: own[0] if len(own) == 1 else np.hstack(own) for n, own in errors.items()}
        seconds = main.device_time(shots) if main.backend else _bare_seconds(blueprint)
        return Plan(main, joined, round(sum(blueprint.shots) / shots), shots, seconds), results


def _bare_seconds(blueprint: Blueprint) -> float:
    lengths = [shot_seconds(plan, blueprint.devices) for plan in blueprint.plans]
    return float(np.dot(blueprint.shots, lengths))


def _pilot_of(pilot: ExperimentData | QNSResult, qubit: int) -> QNSResult:
    found = results_of(pilot)
    if len(found) == 1 and found[0].qubit not in (None, qubit):
        raise ValueError(f"The pilot ran on qubit {found[0].qubit}, not on qubit {qubit}.")
    result = single(found[0] if len(found) == 1 else result_of(pilot, qubit))
    if "signal" in result.counts:
        raise ValueError("A plan needs a pilot of counts (meas_level=2), not of a signal.")
    return result


def _rows(pilot: QNSResult) -> pd.DataFrame:
    """Return a pilot's counts. The main run measures its own α_SP."""
    own = ["qubit", "alpha_sp", "alpha_sp_error", "alpha_sp_flag"]
    return pilot.counts.drop(columns=own, errors="ignore")


def _variance(results: Sequence[QNSResult], name: str, sources: Sequence[str] | None) -> float:
    """Return a result's mean variance over its points and the qubits, from some sources or all."""
    budgets = [own.error_budget(name) for own in results]
    parts = [own[[n for n in sources or ["total"] if n in own]] for own in budgets]
    return float(np.mean([(own**2).sum(axis=1).mean() for own in parts]))
