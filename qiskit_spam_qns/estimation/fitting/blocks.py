"""Maximum likelihood for all curves at once, in time linear in their number.

Given what they share, α and δ above all, the curves are small independent problems, solved side by
side. lmfit minimises what is left, the profile likelihood, with its analytic Jacobian.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from qiskit_spam_qns.estimation.fitting.model import (
    AMPLITUDE,
    DECAY,
    RATE,
    SHARED,
    deviance,
    predict,
    weights,
)
from qiskit_spam_qns.estimation.fitting.points import Points

FIXED = 1e16
"""The precision of a prior that pins its parameter."""
# Of the priors on what is shared. Those on α and δ are far too wide to matter, and keep the errors
# finite. The others are centred on zero, and as wide as the effects on a poor transmon.
_SHARED_WIDTHS = {"alpha": 10.0, "delta": 10.0, "memory": 0.02, "bend": 0.1}


@dataclass(frozen=True)
class Problem:
    """Points, and a Gaussian prior on each curve's parameters that pins or frees them."""

    points: Points
    centre: np.ndarray  # (curves, parameters)
    precision: np.ndarray  # likewise
    shares: np.ndarray  # likewise: a mask of the priors that are centred on a shared value

    @property
    def tied(self) -> np.ndarray:
        """The curves whose intercept is centred on the shared α and δ."""
        return self.shares[:, AMPLITUDE]

    @cached_property
    def shared(self) -> dict[str, int]:
        """The names and places of the parameters that can be shared."""
        return {name: place for name, place in SHARED.items() if place < self.centre.shape[1]}

    @cached_property
    def columns(self) -> list[int]:
        return list(self.shared.values())

    @cached_property
    def shared_precision(self) -> np.ndarray:
        return np.array([_SHARED_WIDTHS[name] ** -2 for name in self.shared])

    @cached_property
    def moves(self) -> np.ndarray:
        """How the priors' centres follow the shared parameters, (curves, parameters, shared)."""
        return np.eye(self.centre.shape[1])[:, self.columns] * self.shares[:, :, None]

    def at(self, shared: Mapping[str, float]) -> Problem:
        centre = self.centre.copy()
        for name, place in self.shared.items():
            centre[self.shares[:, place], place] = shared[name]
        return replace(self, centre=centre)

    def select(self, keep: np.ndarray) -> Problem:
        arrays = (self.centre[keep], self.precision[keep], self.shares[keep])
        return Problem(self.points.select(keep), *arrays)


class Curvature:
    """The errors that follow from each curve's Fisher information."""

    def __init__(self, problem: Problem, information: np.ndarray) -> None:
        self.problem, self.information = problem, information

    @cached_property
    def covariance(self) -> np.ndarray:
        """Each curve's covariance, were the shared parameters known."""
        diagonal = self.problem.precision + 1e-13 * np.einsum("cii->ci", self.information)
        return np.linalg.inv(self.information + diagonal[:, :, None] * np.eye(diagonal.shape[1]))

    def information_if_freed(self, place: int) -> np.ndarray:
        """Return what each curve says of a pinned parameter, beside those that are free."""
        row = self.information[:, place]
        return np.maximum(row[:, place] - np.einsum("ci,cij,cj->c", row, self.covariance, row), 0)

    @cached_property
    def response(self) -> np.ndarray:
        """How each curve's shifts follow the shared parameters, (curves, parameters, shared)."""
        columns = self.problem.columns
        following = -self.covariance @ self.information[:, :, columns]
        return following * self.problem.shares[:, None, columns]

    @cached_property
    def shared_information(self) -> np.ndarray:
        """What each curve says of the shared parameters once its own are free."""
        columns = self.problem.columns
        shares, rows = self.problem.shares[:, columns], self.information[:, columns]
        direct = rows[:, :, columns] * shares[:, None, :]
        return (direct + rows @ self.response) * shares[:, :, None]

    @cached_property
    def shared_covariance(self) -> np.ndarray:
        prior = np.diag(self.problem.shared_precision)
        total = self.shared_information.sum(axis=0)
        sizes, axes = np.linalg.eigh((total + total.T) / 2)
        if sizes.min() < 0:  # where the curves say nothing, rounding errors are all that is left
            total = axes * np.maximum(sizes, 0) @ axes.T
        return np.linalg.inv(total + prior)


class Solution(Curvature):
    """The likelihood and its derivatives, at given departures from the priors' centres."""

    def __init__(self, problem: Problem, shifts: np.ndarray) -> None:
        self.problem, self.points, self.shifts = problem, problem.points, shifts
        self.parameters = problem.centre + shifts
        self.mean, self.jacobian = predict(self.points, self.parameters)
        self.deviance = deviance(self.points, self.mean)
        self.cost = self.points.total(self.deviance) + (problem.precision * shifts**2).sum(axis=1)

    @cached_property
    def weights(self) -> np.ndarray:
        return weights(self.points, self.mean)

    @cached_property
    def pearson(self) -> np.ndarray:
        return (self.points.mean - self.mean) * np.sqrt(self.weights)

    @cached_property
    def squares(self) -> np.ndarray:
        """Squared residuals. With few counts, either kind can be too large; seldom both."""
        return np.minimum(self.pearson**2, self.deviance)

    @cached_property
    def whitened(self) -> np.ndarray:
        return self.jacobian * np.sqrt(self.weights)[:, None]

    @cached_property
    def score(self) -> np.ndarray:
        return self.points.total(self.whitened * self.pearson[:, None])

    @cached_property
    def information(self) -> np.ndarray:  # type: ignore[override]
        """Each curve's Fisher information."""
        return self.points.total(np.einsum("pi,pj->pij", self.whitened, self.whitened))


def solve_curves(problem: Problem, shifts: np.ndarray) -> Solution:
    """Maximise each curve's likelihood by Fisher scoring, shortening the steps that go uphill."""
    best = Solution(problem, shifts)
    length = np.ones(len(shifts))
    for _ in range(100):
        gradient = best.score - problem.precision * best.shifts
        step = np.einsum("cij,cj->ci", best.covariance, gradient)
        gain = np.einsum("ci,ci->c", gradient, step)
        if np.all(gain * length < 1e-12 * (1 + best.cost)):
            break
        moved = best.shifts + length[:, None] * step
        moved[:, RATE] = np.maximum(moved[:, RATE], -5.0)  # growth beyond this would overflow
        trial = Solution(problem, moved)
        # Near the optimum, the cost's rounding errors exceed its change.
        better = (trial.cost <= best.cost) | (gain < 1e-8)
        length = np.where(better, np.minimum(2 * length, 1.0), length / 4)
        if not better.all():
            trial = Solution(problem, np.where(better[:, None], moved, best.shifts))
        best = trial
    return best


def refit(solution: Solution, points: Points) -> Solution:
    """Solve the same curves again, on other points or with other weights."""
    # Rates are in units of each curve's longest time, which may have been left out.
    shifts = solution.shifts.copy()
    shifts[:, DECAY] *= (points.span / solution.points.span)[:, None]
    return solve_curves(replace(solution.problem, points=points), shifts)


def solve_shared(
    problem: Problem, shifts: np.ndarray, start: Mapping[str, float]
) -> tuple[Solution, dict[str, float]]:
    """Maximise the likelihood over the shared parameters too."""
    solved_at = {name: float(start[name]) for name in problem.shared}
    solution = solve_curves(problem.at(solved_at), shifts)
    root, shared_root = np.sqrt(problem.precision), np.sqrt(problem.shared_precision)
    centre = np.array([start[name] * (name in ("alpha", "delta")) for name in problem.shared])

    def profile(params: lmfit.Parameters) -> tuple[Solution, dict[str, float], np.ndarray]:
        nonlocal solution, solved_at
        if (trial := params.valuesdict()) != solved_at:
            solution, solved_at = solve_curves(problem.at(trial), solution.shifts), trial
        exact = np.sign(solution.pearson) * np.sqrt(solution.deviance)
        return solution, trial, np.where(np.abs(exact) < 1e-2, solution.pearson, exact)

    def residual(params: lmfit.Parameters) -> np.ndarray:
        solution, trial, signed = profile(params)
        priors = (root * solution.shifts).ravel(), shared_root * ([*trial.values()] - centre)
        return np.concatenate([signed, *priors])

    def jacobian(params: lmfit.Parameters) -> np.ndarray:
        solution, _, signed = profile(params)
        total = solution.response + problem.moves
        slope = np.einsum("pi,pij->pj", solution.whitened, total[problem.points.curve])
        ratio = np.divide(solution.pearson, signed, out=np.ones_like(signed), where=signed != 0)
        own = (root[:, :, None] * solution.response).reshape(-1, len(centre))
        return np.concatenate([-ratio[:, None] * slope, own, np.diag(shared_root)])

    fitted = lmfit.Minimizer(residual, lmfit.create_params(**solved_at)).leastsq(
        Dfun=jacobian, ftol=1e-10, xtol=1e-9, max_nfev=60
    )
    return profile(fitted.params)[:2]
