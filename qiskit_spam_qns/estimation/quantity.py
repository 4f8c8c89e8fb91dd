"""Values that carry their errors, by source, and their flags through arithmetic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import UFloat, nominal_value, std_dev

from qiskit_spam_qns.estimation.flags import Flag
from qiskit_spam_qns.estimation.loadings import (
    Loadings,
    Matrix,
    compact,
    dense,
    scaled,
    squared_norms,
    stacked,
)

_NEGLIGIBLE = 1e-9  # a weight below this passes on no flag


class Source(NamedTuple):
    """An origin of error. Those that differ in ``part`` are independent, but share a budget."""

    name: str
    part: str = ""


SHOT_NOISE = Source("shot noise")
SPAM = Source("SPAM")
ALPHA_SP = Source("alpha_SP")
T1 = Source("T1")
DETUNING = Source("detuning")
GATES = Source("gate calibration")
TILT = Source("tilt")
CHANGES = Source("changes between runs")
MEMORY = Source("a line's memory")
UNMEASURED = Source("unmeasured frequencies")
ASSUMPTIONS = (T1.name, DETUNING.name, MEMORY.name, UNMEASURED.name)
"""The sources that repeated runs have in common."""


@dataclass(frozen=True, eq=False)
class Quantity:
    """A row of values: values + Σ loadings[source] @ ξ, with each ξ standard normal.

    Arithmetic is to first order in the errors, and a single value broadcasts.

    Attributes:
        values: NaN where the data give none.
        loadings: By source, a matrix with a row for each value.
        flags: By flag, a mask of the values that it marks.
    """

    values: np.ndarray
    loadings: Mapping[Source, np.ndarray] = field(default_factory=dict)
    flags: Mapping[Flag, np.ndarray] = field(default_factory=dict)

    __array_ufunc__ = None  # so that NumPy leaves `array * quantity` to this class

    def __post_init__(self) -> None:
        if not isinstance(self.loadings, Loadings):
            object.__setattr__(self, "loadings", Loadings(self.loadings))

    @property
    def _held(self) -> dict[Source, Matrix]:
        return cast("Loadings[Source]", self.loadings).held

    @classmethod
    def given(cls, number: float | UFloat, source: Source) -> Quantity:
        """Return one number, whose error is all of one source."""
        return cls(np.array([nominal_value(number)]), {source: np.array([[std_dev(number)]])})

    @classmethod
    def join(cls, parts: Sequence[Quantity]) -> Quantity:
        """Return several quantities end to end."""
        widths = {source: rows.shape[1] for p in parts for source, rows in p._held.items()}
        loadings = {
            source: stacked([p._held.get(source, np.zeros((len(p), width))) for p in parts])
            for source, width in widths.items()
        }
        flags = {
            flag: np.concatenate([p.flags.get(flag, np.zeros(len(p), bool)) for p in parts])
            for flag in dict.fromkeys(flag for p in parts for flag in p.flags)
        }
        return cls(np.concatenate([p.values for p in parts]), Loadings(loadings), flags)

    @property
    def value(self) -> float:
        """The value of a quantity that holds only one."""
        return float(self.values.item())

    @property
    def error(self) -> float:
        """The standard error of a quantity that holds only one value."""
        return float(self.errors.item())

    @cached_property
    def errors(self) -> np.ndarray:
        """The standard errors."""
        variances = sum(self.budget().values(), np.zeros(len(self)))
        return np.where(np.isnan(self.values), np.nan, np.sqrt(variances))

    @cached_property
    def good(self) -> np.ndarray:
        """A mask of the values that carry no flag."""
        return ~np.any([np.zeros(len(self), bool), *self.flags.values()], axis=0)

    def budget(self) -> dict[str, np.ndarray]:
        """Return the variances, by the name of their source."""
        shares: dict[str, np.ndarray] = {}
        for source, rows in self._held.items():
            shares[source.name] = shares.get(source.name, 0) + squared_norms(rows)
        return shares

    def covariance(self, *, without: Sequence[str] = ()) -> np.ndarray:
        """Return the covariance matrix, leaving out the sources of some names."""
        total = np.zeros((len(self), len(self)))
        for source, rows in self._held.items():
            if source.name not in without:
                total += dense(rows @ rows.T)
        return total

    def flags_by_value(self) -> list[tuple[Flag, ...]]:
        """Return the flags of each value."""
        found: list[list[Flag]] = [[] for _ in self.values]
        for flag, marked in self.flags.items():
            for index in np.flatnonzero(marked):
                found[index].append(flag)
        return [tuple(flags) for flags in found]

    def flagged(self, flags: Flag | Sequence[Flag | None] | None) -> Quantity:
        """Mark all values with one flag, or each with its own. One that is bad keeps its cause."""
        each = [flags] * len(self) if isinstance(flags, Flag | None) else flags
        marks = dict(self.flags)
        for index, flag in enumerate(each):
            if flag and self.good[index]:
                marks[flag] = marks.get(flag, False) | (np.arange(len(self)) == index)
        return replace(self, flags=marks)

    def unflagged(self) -> Quantity:
        """Return the values and their errors alone."""
        return Quantity(self.values, self.loadings)

    def owned_by(self, run: str, common: Sequence[Source]) -> Quantity:
        """Make every source but the ``common`` ones independent of other runs'."""
        loadings = {
            source if source in common else Source(source.name, f"{run}/{source.part}"): rows
            for source, rows in self._held.items()
        }
        return replace(self, loadings=Loadings(loadings))

    def log(self) -> Quantity:
        """Return the natural logarithm."""
        return _chain(np.log(self.values), (self, 1 / self.values))

    def exp(self) -> Quantity:
        """Return the exponential."""
        return _chain(np.exp(self.values), (self, np.exp(self.values)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: int | Sequence[int] | np.ndarray) -> Quantity:
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        return Quantity(
            self.values[chosen],
            Loadings({source: matrix[chosen] for source, matrix in self._held.items()}),
            _in_use({flag: marked[chosen] for flag, marked in self.flags.items()}),
        )

    def __add__(self, other: Operand) -> Quantity:
        other = _lift(other)
        return _chain(self.values + other.values, (self, None), (other, None))

    def __sub__(self, other: Operand) -> Quantity:
        return self + -_lift(other)

    def __rsub__(self, other: Operand) -> Quantity:
        return -self + other

    def __neg__(self) -> Quantity:
        return self * -1.0

    def __mul__(self, other: Operand) -> Quantity:
        other = _lift(other)
        return _chain(self.values * other.values, (self, other.values), (other, self.values))

    def __truediv__(self, other: Operand) -> Quantity:
        other = _lift(other)
        ratio = self.values / other.values
        return _chain(ratio, (self, 1 / other.values), (other, -ratio / other.values))

    def __rtruediv__(self, other: Operand) -> Quantity:
        return _lift(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def __rmatmul__(self, matrix: np.ndarray) -> Quantity:
        """Apply a linear map. A value that has no weight passes on neither flag nor NaN."""
        matrix = np.atleast_2d(matrix)
        touched, unknown = np.abs(matrix) > _NEGLIGIBLE, np.isnan(self.values)
        values = matrix @ np.where(unknown, 0.0, self.values)
        values[touched[:, unknown].any(axis=1)] = np.nan
        weights = compact(matrix, large=5000)
        return Quantity(
            values,
            Loadings({source: weights @ rows for source, rows in self._held.items()}),
            _in_use({flag: touched[:, marked].any(axis=1) for flag, marked in self.flags.items()}),
        )


Operand = Quantity | ArrayLike


def _lift(operand: Operand) -> Quantity:
    if isinstance(operand, Quantity):
        return operand
    return Quantity(np.atleast_1d(np.asarray(operand, dtype=float)))


def _chain(values: np.ndarray, *terms: tuple[Quantity, np.ndarray | None]) -> Quantity:
    """Return a function's values, given each argument and the slope by it; None is a slope of 1."""
    loadings: dict[Source, Matrix] = {}
    flags: dict[Flag, np.ndarray] = {}
    for argument, slope in terms:
        if not argument.loadings and not argument.flags:
            continue
        factor = None if slope is None else np.where(np.isnan(slope), 0.0, slope)
        for source, own in argument._held.items():
            rows = scaled(own, factor, len(values))
            loadings[source] = loadings[source] + rows if source in loadings else rows
        for flag, marked in argument.flags.items():
            reached = marked if factor is None else marked & (factor != 0)
            flags[flag] = flags.get(flag, np.zeros(len(values), bool)) | reached
    return Quantity(values, Loadings(loadings), _in_use(flags))


def _in_use(flags: dict[Flag, np.ndarray]) -> dict[Flag, np.ndarray]:
    return {flag: marked for flag, marked in flags.items() if marked.any()}
