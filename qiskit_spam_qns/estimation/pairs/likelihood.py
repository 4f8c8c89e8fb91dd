"""One curve's multinomial likelihood: its maximum, its errors and its residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from qiskit_spam_qns.estimation.pairs import model
from qiskit_spam_qns.estimation.pairs.points import PairPoints

# Added to both the seen and the expected counts. The estimates stay unbiased, and an outcome that
# never occurs gets no endless weight.
_CUSHION = 0.5
_FLOOR = 0.05  # of a cushioned expected count; below it, the residual goes on as a straight line
_WIDTHS = np.where(np.isin(np.arange(len(model.NAMES)), model.OWN), 1e4, 10.0)
"""Of priors that are far too wide to matter, and keep every error finite."""


@dataclass(frozen=True, eq=False)
class CurveFit:
    """A curve at given parameters, of which those at the places ``free`` are its own to fit."""

    points: PairPoints
    parameters: np.ndarray
    free: np.ndarray

    @cached_property
    def chances(self) -> np.ndarray:
        return model.predict(self.points, self.parameters)

    @cached_property
    def _spread(self) -> np.ndarray:
        """The standard deviation of each share, were the counts Poissonian."""
        shots = self.points.shots[:, None]
        return np.sqrt(np.maximum(self.chances * shots, 0) + _CUSHION) / shots

    @cached_property
    def pearson(self) -> np.ndarray:
        """The residuals, (points, 4)."""
        return (self.points.shares - self.chances) / self._spread

    @cached_property
    def expected_squares(self) -> np.ndarray:
        """What the squares of each point's residuals add up to on average: about 3."""
        chances = np.clip(self.chances, 0, 1)
        variances = chances * (1 - chances) / self.points.shots[:, None]
        return np.sum(variances / self._spread**2, axis=1) * self.points.narrowing

    @cached_property
    def squares(self) -> np.ndarray:
        """The sum of each point's squared residuals."""
        return np.sum(self.pearson**2, axis=1)

    @property
    def freedom(self) -> float:
        return float(self.expected_squares.sum() - len(self.free))

    @cached_property
    def deviance(self) -> float:
        return float(np.sum(_signed_deviance(self.points, self.chances)[0] ** 2))

    @cached_property
    def _whitened(self) -> np.ndarray:
        slopes = model.slopes(self.points, self.parameters) / self._spread[:, :, None]
        return slopes.reshape(-1, len(model.NAMES))

    @cached_property
    def information(self) -> np.ndarray:
        """The Fisher information of all parameters."""
        return self._whitened.T @ self._whitened + np.diag(_WIDTHS**-2)

    @cached_property
    def root(self) -> np.ndarray:
        """The loadings of the free parameters on independent errors, were the others known."""
        return inverse_root(self.information[np.ix_(self.free, self.free)])

    def response(self, others: np.ndarray) -> np.ndarray:
        """Return how the free parameters follow some others."""
        return -self.root @ self.root.T @ self.information[np.ix_(self.free, others)]

    def evidence(self, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the score and the information of other parameters, as the free ones follow."""
        score, response = self._whitened.T @ self.pearson.ravel(), self.response(others)
        rows = self.information[others]
        return (
            score[others] + response.T @ score[self.free],
            rows[:, others] + rows[:, self.free] @ response,
        )

    def at(self, places: np.ndarray, values: np.ndarray) -> CurveFit:
        """Return the curve with some parameters set."""
        parameters = self.parameters.copy()
        parameters[places] = values
        return replace(self, parameters=parameters)

    def solved(self) -> CurveFit:
        """Return the curve at the nearest maximum of its likelihood."""
        prior = np.diag(1 / _WIDTHS[self.free])
        latest = self

        def trial(params: lmfit.Parameters) -> CurveFit:
            nonlocal latest
            values = np.array([own.value for own in params.values()]) - 1
            if not np.array_equal(values, latest.parameters[self.free]):
                latest = self.at(self.free, values)
            return latest

        def residual(params: lmfit.Parameters) -> np.ndarray:
            fit = trial(params)
            signed, _ = _signed_deviance(self.points, fit.chances)
            return np.concatenate([signed.ravel(), prior @ fit.parameters[self.free]])

        def jacobian(params: lmfit.Parameters) -> np.ndarray:
            fit = trial(params)
            _, slope = _signed_deviance(self.points, fit.chances)
            chained = model.slopes(self.points, fit.parameters)[:, :, self.free] * slope[:, :, None]
            return np.concatenate([chained.reshape(-1, len(self.free)), prior])

        # MINPACK sizes its first step by the parameters, so they are shifted away from zero.
        start = {model.NAMES[place]: self.parameters[place] + 1 for place in self.free}
        minimizer = lmfit.Minimizer(residual, lmfit.create_params(**start), calc_covar=False)
        # lmfit's own errors, which are not used, may take the root of a negative number.
        with np.errstate(invalid="ignore", divide="ignore"):
            found = minimizer.leastsq(Dfun=jacobian, ftol=1e-7, xtol=1e-8, max_nfev=60)
        return trial(found.params)


def inverse_root(information: np.ndarray) -> np.ndarray:
    """Return L such that L Lᵀ is the inverse of a matrix that may be all but singular."""
    scale = np.sqrt(np.abs(np.diag(information)))
    sizes, axes = np.linalg.eigh(information / np.outer(scale, scale))
    return axes / np.sqrt(np.maximum(sizes, 1e-14)) / scale[:, None]


def _signed_deviance(points: PairPoints, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals whose squares add up to the deviance, and their slopes by chance."""
    shots = points.shots[:, None]
    seen, wanted = points.shares * shots + _CUSHION, chances * shots + _CUSHION
    expected = np.maximum(wanted, _FLOOR)
    excess = seen / expected - 1
    close = np.abs(excess) < 1e-4
    safe = np.where(close, 1.0, excess)
    ratio = np.where(close, 1.0, np.sqrt(2 * ((1 + safe) * np.log1p(safe) - safe)) / np.abs(safe))
    slope = -1 / (np.sqrt(expected) * ratio)
    return excess * np.sqrt(expected) * ratio + slope * (wanted - expected), slope * shots
