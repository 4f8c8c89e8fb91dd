"""Maximum likelihood for all curves at once, in time linear in their number.

Given α and δ, the curves are independent four-parameter problems, solved side by side. lmfit
minimises what is left, the profile likelihood of α and δ, with its analytic Jacobian.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import lmfit
import numpy as np

from qiskit_spam_qns.estimation.fitting.model import INTERCEPT, RATE, deviance, predict, weights
from qiskit_spam_qns.estimation.fitting.points import Points

FIXED = 1e16
"""The precision of a prior that pins its parameter."""
SHARED_PRECISION = 1e-2
"""A prior on α and δ, far too wide to matter, that keeps their errors finite."""


@dataclass(frozen=True)
class Problem:
    """Points, and a Gaussian prior on each curve's parameters that pins or frees them."""

    points: Points
    centre: np.ndarray  # (curves, 4)
    precision: np.ndarray  # (curves, 4)
    tied: np.ndarray  # curves whose intercept is centred on the shared α and δ

    def at(self, spam: np.ndarray) -> Problem:
        centre = self.centre.copy()
        centre[self.tied, INTERCEPT] = spam
        return replace(self, centre=centre)

    def select(self, keep: np.ndarray) -> Problem:
        arrays = (self.centre[keep], self.precision[keep], self.tied[keep])
        return Problem(self.points.select(keep), *arrays)


class Solution:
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
    def information(self) -> np.ndarray:
        """Each curve's Fisher information, (curves, 4, 4)."""
        return self.points.total(self.whitened[:, :, None] * self.whitened[:, None, :])

    @cached_property
    def covariance(self) -> np.ndarray:
        """Each curve's covariance, were α and δ known."""
        diagonal = self.problem.precision + 1e-13 * np.einsum("cii->ci", self.information)
        return np.linalg.inv(self.information + diagonal[:, :, None] * np.eye(4))

    @cached_property
    def response(self) -> np.ndarray:
        """How each curve's shifts follow α and δ, (curves, 4, 2)."""
        tied = self.problem.tied[:, None, None]
        return -self.covariance @ self.information[:, :, INTERCEPT] * tied

    @cached_property
    def spam_information(self) -> np.ndarray:
        """What each curve says of α and δ once its own parameters are free, (curves, 2, 2)."""
        direct = self.information[:, INTERCEPT, INTERCEPT] * self.problem.tied[:, None, None]
        return direct + self.information[:, INTERCEPT, :] @ self.response

    @cached_property
    def spam_covariance(self) -> np.ndarray:
        return np.linalg.inv(self.spam_information.sum(axis=0) + SHARED_PRECISION * np.eye(2))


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


def solve_shared(
    problem: Problem, shifts: np.ndarray, spam: np.ndarray
) -> tuple[Solution, np.ndarray]:
    """Maximise the likelihood over α and δ too, starting from ``spam``."""
    solution, solved_at = solve_curves(problem.at(spam), shifts), spam
    root = np.sqrt(problem.precision)
    shared_root = np.sqrt(SHARED_PRECISION)

    def profile(params: lmfit.Parameters) -> tuple[Solution, np.ndarray, np.ndarray]:
        nonlocal solution, solved_at
        trial = np.array([params["alpha"].value, params["delta"].value])
        if not np.array_equal(trial, solved_at):
            solution, solved_at = solve_curves(problem.at(trial), solution.shifts), trial
        exact = np.sign(solution.pearson) * np.sqrt(solution.deviance)
        return solution, trial, np.where(np.abs(exact) < 1e-2, solution.pearson, exact)

    def residual(params: lmfit.Parameters) -> np.ndarray:
        solution, trial, signed = profile(params)
        priors = (root * solution.shifts).ravel(), shared_root * (trial - spam)
        return np.concatenate([signed, *priors])

    def jacobian(params: lmfit.Parameters) -> np.ndarray:
        solution, _, signed = profile(params)
        total = solution.response + np.eye(4)[:, INTERCEPT] * problem.tied[:, None, None]
        slope = np.einsum("pi,pij->pj", solution.whitened, total[problem.points.curve])
        ratio = np.divide(solution.pearson, signed, out=np.ones_like(signed), where=signed != 0)
        priors = (root[:, :, None] * solution.response).reshape(-1, 2), shared_root * np.eye(2)
        return np.concatenate([-ratio[:, None] * slope, *priors])

    start = lmfit.create_params(alpha=float(spam[0]), delta=float(spam[1]))
    fitted = lmfit.Minimizer(residual, start).leastsq(
        Dfun=jacobian, ftol=1e-10, xtol=1e-9, max_nfev=60
    )
    return profile(fitted.params)[:2]
