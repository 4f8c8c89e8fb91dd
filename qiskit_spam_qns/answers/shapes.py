"""Least squares for white noise, a power law and Lorentzian lines, and the choice among them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from qiskit_spam_qns.answers.statistics import whiten
from qiskit_spam_qns.simulation.noise import Lorentzian, NoiseTerm, PowerLaw, White

EXPONENTS = (0.3, 1.9)
_CUTOFF = 10.0  # the power law is cut off this far outside the band
_MAX_LINES = 5
_STARTS = 12  # for each width of a new line, the places that are tried in full


@dataclass(frozen=True)
class Part:
    """One term of a model, with its parameters and their bounds.

    They are a white level; a power law's level and exponent; a knee's height and width, for a
    Lorentzian at 0; or a line's centre, width, and height at +centre and perhaps at −centre.
    """

    kind: Literal["white", "power law", "knee", "line"]
    values: np.ndarray
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class Model:
    """A sum of parts, and its whitened residuals."""

    parts: list[Part]
    residual: np.ndarray

    @property
    def chisq(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(len(part.values) for part in self.parts)

    @property
    def criterion(self) -> float:
        """The extended Bayesian information criterion."""
        # A line was picked from all the places where it could be, which costs it 2 ln n more.
        lines = sum(part.kind == "line" for part in self.parts)
        return self.chisq + (self.size + 2 * lines) * np.log(max(len(self.residual), 8))


def profile(offset: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    """Return a Lorentzian of height 1."""
    return 1 / (1 + (2 * offset / width) ** 2)


class Problem:
    """The fit of one spectrum, in MHz and in units of its largest value.

    A ``mirrored`` spectrum gives each line a second peak, at the opposite frequency.
    """

    def __init__(
        self, f: np.ndarray, values: np.ndarray, covariance: np.ndarray, *, mirrored: bool
    ) -> None:
        self.f, self.signs = f / 1e6, (1, -1) if mirrored else (1,)
        self.unit = float(np.max(np.abs(values) + np.sqrt(np.diag(covariance)))) or 1.0
        self.weights = whiten(covariance / self.unit**2, np.eye(len(f)))
        self.target = self.weights @ values / self.unit
        self.places = np.unique(np.abs(self.f) if mirrored else self.f)
        self.steps = np.gradient(self.places) if len(self.places) > 1 else np.ones(1)

    def best(self, *, power_law: bool) -> Model:
        """Add the part that lowers the criterion most, while one does."""
        flat = self.fit([Part("white", np.array([0.5]), (0,), (np.inf,))])
        candidates = [self._with_lines(flat)]
        if power_law and len(self.places) > 3 and self.places[0] > 0:
            law = Part("power law", np.array([0.1, 1]), (0, EXPONENTS[0]), (np.inf, EXPONENTS[1]))
            candidates.append(self._with_lines(self.fit([*flat.parts, law])))
        return min(candidates, key=lambda model: model.criterion)

    def terms(self, part: Part, unit: float) -> list[NoiseTerm]:
        """Return a part as noise, in Hz and with its heights times ``unit``."""
        p = part.values.tolist()
        if part.kind == "white":
            return [White(unit * p[0])]
        if part.kind == "power law":
            band = 1e6 * self.places[0] / _CUTOFF, 1e6 * self.places[-1] * _CUTOFF
            return [PowerLaw(unit * p[0], *band, p[1])]
        if part.kind == "knee":
            return [Lorentzian(unit * p[0], 0.0, 1e6 * p[1])]
        peaks = zip(self.signs, p[2:], strict=True)
        return [Lorentzian(unit * height, 1e6 * sign * p[0], 1e6 * p[1]) for sign, height in peaks]

    def spectrum(self, part: Part) -> np.ndarray:
        """Return a part at the points."""
        return np.sum([term.spectrum(1e6 * self.f) for term in self.terms(part, 1.0)], axis=0)

    def slopes(self, part: Part) -> np.ndarray:
        """Return a part's derivatives at the points, a column for each parameter."""
        here, columns = self.spectrum(part), []
        for index, step in enumerate(np.where(part.values + 1e-7 < part.high, 1e-7, -1e-7)):
            moved = part.values + step * (np.arange(len(part.values)) == index)
            columns.append((self.spectrum(replace(part, values=moved)) - here) / step)
        return np.column_stack(columns)

    def fit(self, parts: list[Part]) -> Model:
        """Return the best model with these parts, starting from their values."""
        edges = np.cumsum([len(part.values) for part in parts])[:-1]

        def at(x: np.ndarray) -> list[Part]:
            return [replace(p, values=v) for p, v in zip(parts, np.split(x, edges), strict=True)]

        if not len(self.target):
            return Model(parts, self.target)
        found = least_squares(
            lambda x: self.weights @ sum(map(self.spectrum, at(x))) - self.target,
            np.concatenate([np.clip(part.values, part.low, part.high) for part in parts]),
            lambda x: self.weights @ np.hstack([self.slopes(part) for part in at(x)]),
            (np.concatenate([p.low for p in parts]), np.concatenate([p.high for p in parts])),
            ftol=1e-5,
            max_nfev=60,
        )
        return Model(at(found.x), found.fun)

    def _with_lines(self, model: Model) -> Model:
        for _ in range(_MAX_LINES):
            if model.size + 2 + len(self.signs) >= len(self.target) or len(self.places) < 3:
                break
            line, gain = self._next_line(model)
            # A fit seldom doubles what its start gains, and the fits take most of the time.
            if gain < np.log(len(self.target)):
                break
            trial = self.fit([*model.parts, line])
            if trial.criterion >= model.criterion:
                break
            model = trial
        return model

    @cached_property
    def _trial_lines(self) -> list[tuple[np.ndarray, float, np.ndarray]]:
        """For each width in steps: the nodes tried as centres, and shapes[node, side, point]."""
        trials, size = [], len(self.places)
        sides = np.outer(self.signs, self.f)
        for steps in (w for w in (1, 3, 8, 24, 72, 216, 648) if w <= max(size, 8)):
            nodes = np.arange(0, size, max(steps // 4, 1))
            centres, widths = self.places[nodes, None, None], steps * self.steps[nodes, None, None]
            trials.append((nodes, float(steps), profile(sides - centres, widths)))
        return trials

    def _next_line(self, model: Model) -> tuple[Part, float]:
        """Return the line that best explains what is left, and what it takes off χ²."""
        flat = self.weights.sum(axis=1)
        pull = -model.residual @ self.weights
        precision = np.einsum("ij,ij->j", self.weights, self.weights)
        starts = []
        for nodes, steps, shapes in self._trial_lines:
            # Whitening every shape would cost n³, so they are first ranked without correlations.
            promise = np.maximum(shapes @ pull, 0) ** 2 / (shapes**2 @ precision)
            chosen = np.argsort(-promise.sum(axis=1))[:_STARTS]
            whitened = np.tensordot(shapes[chosen], self.weights, (2, 1))
            for node, peaks in zip(nodes[chosen], whitened, strict=True):
                design = np.column_stack([*peaks, flat])
                sizes = np.linalg.lstsq(design, -model.residual)[0]
                cost = np.sum((design @ sizes + model.residual) ** 2)
                starts.append((sizes[:-1].max() <= 0, cost, node, steps, sizes[:-1].tolist()))
        _, cost, node, steps, heights = min(starts)
        places, step, sides = self.places, self.steps[node], len(self.signs)
        line = Part(
            "line",
            np.array([places[node], steps * step, *np.maximum(heights, 1e-3)]),
            (places[0] - self.steps[0], step / 2, *[0] * sides),
            (places[-1] + self.steps[-1], max(2 * np.ptp(places), 9 * step), *[np.inf] * sides),
        )
        return line, model.chisq - cost
