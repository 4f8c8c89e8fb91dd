"""One qubit's spectra over the runs in a database."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.comparison import Comparison, compare_runs, date_labels, holds_t1
from qiskit_spam_qns.answers.statistics import ESTABLISHED, FAMILIES
from qiskit_spam_qns.api import all_results
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.database.schema import is_database
from qiskit_spam_qns.database.search import Moment
from qiskit_spam_qns.database.service import SQLiteExperimentService
from qiskit_spam_qns.estimation.pairs.table import pair_label
from qiskit_spam_qns.files.qubits import is_chosen
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import qubit_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Run(NamedTuple):
    id: str
    started: datetime
    backend: str
    tags: list[str]
    notes: str
    result: QNSResult


class _Step(NamedTuple):
    """A run's most significant comparison with an earlier one."""

    earlier: _Run
    comparison: Comparison
    p_value: float  # allowing for every test of the history


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """One qubit's runs, the oldest first.

    Attributes:
        qubit: The qubit.
        runs: One row a run. ``changed`` says whether it differs from the run ``compared_with``,
            ``where`` in which spectra, and ``p_value`` allows for the number of tests. It is NaN
            if no earlier run can be compared. ``holds_t1`` marks a dephasing spectrum that
            includes 1/(2 T1), and ``other_setup`` a comparison across kinds of drive or estimators.
        points: One row a point of a spectrum, in Hz and 1/s. In a run that changed, ``changed``
            marks the points of those spectra that moved by more than three standard errors.
        results: The result of each row of ``runs``.
        left_out: Why some runs are not here, by their IDs.
        level: The chance that an unchanged qubit's history shows any change.
    """

    qubit: int | str
    runs: pd.DataFrame
    points: pd.DataFrame
    results: list[QNSResult]
    left_out: dict[str, str]
    level: float

    def plot(self, spectra: str | Sequence[str] | None = None) -> Figure:
        """Draw a map of time by frequency, one row a run, with the changes marked.

        Args:
            spectra: Their names. By default, dephasing, excitation and relaxation; or the
                classical spectra, where those are missing or flagged.
        """
        from qiskit_spam_qns.plots.history import draw_history

        known = list(self.points["name"].unique())
        names = (
            [spectra] if isinstance(spectra, str) else list(spectra or _main_spectra(self.results))
        )
        for name in names:
            checks.choice("A spectrum", name, known)
        title = f"Qubit {self.qubit}, one row a run (grey: flagged bad)"
        changes = {
            n: [row for row, own in enumerate(self.runs["where"]) if n in own] for n in names
        }
        return draw_history(self.points, changes, self._labels(), title + self._footnote())

    def _labels(self) -> list[str]:
        dates = date_labels(self.runs["started"].tolist())
        return [date + " †" * own for date, own in zip(dates, self.runs["holds_t1"], strict=True)]

    def _footnote(self) -> str:
        return ". † holds 1/(2 T1)" * bool(self.runs["holds_t1"].any())

    def _verdict(self, row: int) -> str:
        run = self.runs.loc[row]
        if not run["changed"]:
            return "not compared" if np.isnan(run["p_value"]) else "no change seen"
        main = (*_main_spectra([self.results[row]]), "dephasing_dc")
        where = ", ".join([name for name in run["where"] if name in main] or run["where"])
        chance = f"p = {run['p_value']:.1g}" if run["p_value"] > 1e-9 else "p < 1e-09"
        chance += "; but the drives or the estimator differ" * bool(run["other_setup"])
        return f"CHANGED since {run['compared_with'][:8]}: {where} ({chance})"

    def __repr__(self) -> str:
        runs = self.runs
        table = pd.DataFrame(
            {
                "started": self._labels(),
                "run": runs["run"].str[:8],
                "tags": runs["tags"].str.join(", "),
                "verdict": ["first run", *map(self._verdict, runs.index[1:])],
            }
        )
        widths = [max(map(len, [name, *table[name]])) for name in table]
        rows = (
            "  ".join(map(str.ljust, row, widths)).rstrip()
            for row in [table.columns, *table.to_numpy()]
        )
        title = f"Qubit {self.qubit}: {runs['changed'].sum()} change(s) in {len(runs)} run(s)"
        title += f", at level {self.level:g}"
        left_out = [f"Left out: {run[:8]}, as {why}." for run, why in self.left_out.items()]
        return printable("\n".join([title + self._footnote(), *rows, *left_out]))


def qubit_history(
    database: SQLiteExperimentService | str | PathLike[str],
    qubit: int | str,
    *,
    level: float = 0.05,
    experiment_type: str | None = None,
    backend: str | None = None,
    tag: str | Sequence[str] | None = None,
    after: Moment | None = None,
    before: Moment | None = None,
) -> History:
    """Gather one qubit's spectra from a database, and find where they changed.

    Each run is tested against the one before it, and, to catch a slow drift, against the first
    since the last change. The filters are those of :meth:`SQLiteExperimentService.runs`.

    Args:
        database: A service, or its file.
        qubit: The qubit. Runs of many qubits count too, but not those of a pair.
        level: The chance that an unchanged qubit's history shows any change.
    """
    checks.number("level", level, 1e-12, 0.5)
    if isinstance(qubit, tuple | list):
        raise ValueError(f"A history follows one qubit, and not the pair {pair_label(qubit)}.")
    service = (
        database
        if isinstance(database, SQLiteExperimentService)
        else SQLiteExperimentService(database)
    )
    if not is_database(service.path):
        raise ValueError(f"There is no database {service.path}.")
    label = qubit_label(qubit)
    found = service.experiments(
        qubit=label,
        experiment_type=experiment_type,
        backend=backend,
        tag=tag,
        after=after,
        before=before,
    )
    runs, left_out = _gather(service, found[::-1], label)
    if not runs:
        why = "".join(f" Some are left out, as {why}." for why in set(left_out.values()))
        raise ValueError(f"{service.path.name} has no such run with spectra of qubit {label}.{why}")
    if len(backends := sorted({run.backend for run in runs})) > 1:
        raise ValueError(
            f"Qubit {label} was measured on {' and '.join(backends)}; choose one backend."
        )
    rows, points = [], []
    for index, (run, step) in enumerate(zip(runs, _steps(runs, level), strict=True)):
        change = step if step and step.p_value < level else None
        rows.append(
            {
                "started": run.started,
                "run": run.id,
                "tags": run.tags,
                "notes": run.notes,
                "holds_t1": holds_t1(run.result),
                "compared_with": step.earlier.id if step else "",
                "p_value": step.p_value if step else np.nan,
                "changed": change is not None,
                "other_setup": step is not None and _setup(run) != _setup(step.earlier),
                "where": _where(change.comparison) if change else [],
            }
        )
        for name, spectrum in run.result.spectra.items():
            moved = _moved(run.result, change, name) if change else False
            heading = {"row": index, "started": run.started, "run": run.id, "name": name}
            points.append(pd.DataFrame({**heading, **spectrum.to_frame(), "changed": moved}))
    table = pd.concat(points, ignore_index=True)
    return History(label, pd.DataFrame(rows), table, [r.result for r in runs], left_out, level)


def _gather(
    service: SQLiteExperimentService, ids: Sequence[str], qubit: int | str
) -> tuple[list[_Run], dict[str, str]]:
    """Return each measurement once, in its latest analysis, and why other runs are left out."""
    runs: dict[bytes, _Run] = {}
    left_out = {}
    for run_id in ids:
        data = service.load(run_id)
        held = [result for result in all_results(data) if is_chosen(result.qubit, qubit)]
        singles = [result for result in held if isinstance(result, QNSResult)]
        if held and not singles:
            left_out[run_id] = "a history does not follow the spectra of a pair"
        for result in (own for own in singles if own.spectra):
            if result.method == "standard":
                left_out[run_id] = "the standard method leaves SPAM errors in"
                continue
            measured = result.counts.filter(["frequency", "time", "shots", "count_0", "signal"])
            key, started = measured.to_numpy(float).tobytes(), data.start_datetime.astimezone()
            if key in runs:
                left_out[runs[key].id] = f"{run_id[:8]} analyses the same counts"
                started = runs[key].started
            runs[key] = _Run(
                run_id, started, str(data.backend_name), sorted(data.tags), data.notes or "", result
            )
    return list(runs.values()), left_out


def _steps(runs: Sequence[_Run], level: float) -> Iterator[_Step | None]:
    tests, last_change = max(2 * len(runs) - 3, 1), 0
    for index, run in enumerate(runs):
        # A run at other frequencies, or of another protocol, is passed over.
        previous = _first_step(run, runs[:index][::-1], tests)
        oldest = _first_step(run, runs[last_change : max(index - 1, 0)], tests)
        steps = [step for step in (previous, oldest) if step]
        step = next(
            (s for s in steps if s.p_value < level),
            min(steps, key=lambda s: s.p_value, default=None),
        )
        if step and step.p_value < level:
            last_change = index
        yield step


def _first_step(run: _Run, candidates: Sequence[_Run], tests: int) -> _Step | None:
    for earlier in candidates:
        with suppress(ValueError):
            comparison = compare_runs([earlier.result, run.result])
            return _Step(earlier, comparison, min(1.0, tests * comparison.overall.p_value))
    return None


def _setup(run: _Run) -> tuple[str, set[tuple[str, str]]]:
    """Return the estimator and the kinds of drive, each of which has its own biases."""
    counts = run.result.counts
    return run.result.method, set(zip(counts["drive"], counts["train"], strict=True))


def _main_spectra(results: Sequence[QNSResult]) -> list[str]:
    """Return each family's one-sided spectra, or its classical one if that shows far more."""

    def share(name: str) -> float:
        return sum(result[name].good.mean() for result in results if name in result)

    names: list[str] = []
    for sides, classical in FAMILIES:
        if any(classical in result for result in results):
            names += sides if share(sides[0]) > 0.8 * share(classical) else [classical]
    return names


def _where(comparison: Comparison) -> list[str]:
    """Return the spectra that differ clearly, or else the one that differs most."""
    sigmas = {name: test.sigma for name, test in comparison.by_spectrum.items()}
    clear = [name for name, sigma in sigmas.items() if sigma > ESTABLISHED]
    return clear or [max(sigmas, key=sigmas.__getitem__)]


def _moved(result: QNSResult, change: _Step, name: str) -> np.ndarray:
    moved = np.zeros(len(result[name].values), bool)
    if name in _where(change.comparison):
        earlier = change.earlier.result
        new, old = result[name], earlier[name]
        _, i, j = np.intersect1d(new.frequencies, old.frequencies, return_indices=True)
        new_variance, old_variance = (
            np.diag(r.covariance(name, shot_noise_only=True)) for r in (result, earlier)
        )
        limit = ESTABLISHED * np.sqrt(new_variance[i] + old_variance[j])
        moved[i] = new.good[i] & old.good[j] & (np.abs(new.values[i] - old.values[j]) > limit)
    return moved
