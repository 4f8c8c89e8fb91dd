"""From a budget of device time to the times and repeats of every curve.

All circuits of a job take the same shots. So a setting that deserves more is played at several
times near its best one, which also tests the model there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qiskit_spam_qns.drives.device import Device
from qiskit_spam_qns.estimation.allocation import Design, allocate
from qiskit_spam_qns.estimation.design import shortest_x_time
from qiskit_spam_qns.estimation.expectation import Expectation
from qiskit_spam_qns.estimation.fitting.points import curve_of_rows
from qiskit_spam_qns.experiments.cost import shot_seconds
from qiskit_spam_qns.experiments.sweep import Labels, Series, Timed, distinct_plays, plan_setting
from qiskit_spam_qns.table import check_table, from_rows, join_tables

_GRID = np.geomspace(0.03, 2.4, 14)  # in lifetimes
# The places on that grid that each curve keeps, to test its intercept and its shape
_KEPT = {"": (0, 10, 13), "z-": (0, 10, 13), "z+": (0, 11)}
_KEPT_SHARE = 0.2  # of the budget
_MIN_SHOTS = 40  # of a setting: fewer would only make more circuits
_SPREAD = 0.2  # of the times that stand for one, in their logarithm
_MOST_QUBITS = 8  # that the design is made for; more are much alike
_TILT_SHARE = 0.03


class Spending(NamedTuple):
    """The curves with their times, and the mean variance to expect of each result."""

    curves: list[Timed]
    variances: np.ndarray


class Options:
    """Every curve at every time that a design may choose, and what each would cost and tell."""

    def __init__(
        self,
        curves: Sequence[Timed],
        qubits: Sequence[tuple[Expectation, pd.DataFrame | None]],
        devices: Sequence[Device],
        labels: Sequence[Labels],
        rest: float,
        names: Sequence[str],
    ) -> None:
        self._tilts = [curve for curve in curves if curve.series.kind == "tilt"]
        self._quantum = any(not name.endswith(("classical", "dc")) for name in names)
        self._rest = rest
        flips = ("", "-") if self._tilts else ("",)
        self._series = [
            curve.series._replace(preps=prep)
            for curve in curves
            if curve.series.kind != "tilt"
            for prep in (("z+", "z-") if curve.series.kind == "z" else ("",))
        ]
        self._times = np.array([_grid(own, qubits, labels) for own in self._series])
        plans = [
            [
                plan_setting(series, plays, prep, flip + basis, labels)
                for prep, basis in series.settings()
                for flip in flips
            ]
            for series, times in zip(self._series, self._times, strict=True)
            for time in times
            for (plays,) in distinct_plays([Timed(series, [time])])
        ]
        self._costs = np.array([shot_seconds(own[0], devices, rest) for own in plans])
        self._settings = np.repeat([len(own.settings()) for own in self._series], len(_GRID))
        self._kept = np.array(
            [np.isin(range(len(_GRID)), _KEPT[s.preps]) for s in self._series]
        ).ravel()
        self._designs = []
        for place in np.unique(np.linspace(0, len(qubits) - 1, _MOST_QUBITS).round().astype(int)):
            expected, pilot = qubits[place]
            rows = [plan.rows[place] | {"shots": 1, "count_0": 0} for own in plans for plan in own]
            table = check_table(from_rows(rows))
            table["option"] = np.repeat(range(len(plans)), list(map(len, plans)))
            if pilot is not None:
                table = join_tables(
                    [table, pilot.drop(columns="run", errors="ignore").assign(option=-1)]
                )
            self._designs.append(Design(table, expected, names))

    @property
    def least(self) -> float:
        """The smallest budget that can be planned, in seconds."""
        return float(1.2 * _MIN_SHOTS * (self._kept * self._settings) @ self._costs)

    def bound(self, budget: float) -> np.ndarray:
        """Return each result's mean variance if no shot were kept to test the model."""
        none = np.zeros(len(self._costs))
        return allocate(self._designs, self._costs, none, budget, relative=True)[1]

    def spend(self, budget: float, *, relative: bool) -> Spending:
        """Return the best use of so many seconds; ``relative`` is as for :func:`allocate`."""
        kept = self._kept * self._settings
        unit = max(_KEPT_SHARE * budget / (kept @ self._costs), _MIN_SHOTS)
        tilt = _TILT_SHARE * budget * self._quantum * bool(self._tilts)
        free = max(budget - tilt - unit * kept @ self._costs, 1e-3 * budget)
        extra, variances = allocate(
            self._designs, self._costs, unit * kept, free, relative=relative
        )
        units = (extra / self._settings / unit).reshape(self._times.shape)
        chosen = zip(self._series, self._times, units, self._kept.reshape(units.shape), strict=True)
        curves = [Timed(series, _times(*own)) for series, *own in chosen]
        settings = sum(2 * len(curve.times) for curve in self._tilts)
        repeats = max(1, round(tilt / (unit * max(settings, 1) * (self._rest + 1e-5))))
        curves += [Timed(s._replace(repeats=min(repeats, 30)), times) for s, times in self._tilts]
        return Spending(curves, variances)


def _grid(
    series: Series,
    qubits: Sequence[tuple[Expectation, pd.DataFrame | None]],
    labels: Sequence[Labels],
) -> np.ndarray:
    """Return the times that a curve may take, for the median qubit."""
    ((plays,),) = distinct_plays([Timed(series, [0.0])])
    rows = plan_setting(series, plays, *series.settings()[0], labels).rows
    curves = curve_of_rows(from_rows(rows))
    rate = np.median([own.decay(curve)[0] for (own, _), curve in zip(qubits, curves, strict=True)])
    first = max(
        _GRID[0] / rate,
        max(drive.shortest for drive in series.drives),
        shortest_x_time(series.frequency) if series.kind == "x" else 0.0,
    )
    return np.geomspace(first, max(_GRID[-1] / rate, 3 * first), len(_GRID))


def _times(grid: np.ndarray, units: np.ndarray, kept: np.ndarray) -> list[float]:
    """Return the kept times, and as many others as there are units, spread as those are."""
    count = round(units.sum())
    places = np.searchsorted(
        np.cumsum(units), (np.arange(count) + 0.5) / max(count, 1) * units.sum()
    )
    each = np.bincount(np.minimum(places, len(grid) - 1), minlength=len(grid)) + kept
    times = []
    for place, number in enumerate(each.tolist()):
        # None is shorter than the first, which is as short as the drive allows.
        low, high = (0.0, 4 * _SPREAD) if place == 0 else (-_SPREAD, _SPREAD)
        steps = np.linspace(low, high, number) if number > 1 else np.zeros(number)
        times += (grid[place] * np.exp(steps)).tolist()
    return times
