"""One spectrum as white noise, a power law and Lorentzian lines."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import lmfit
import numpy as np
from lmfit.minimizer import MinimizerResult
from uncertainties import UFloat, correlated_values

from qiskit_spam_qns.answers.statistics import ChiSquareTest, whiten
from qiskit_spam_qns.simulation.noise import Lorentzian, NoiseTerm, PowerLaw, White

_CUTOFF = 10.0  # the power law is cut off this far outside the band
_MAX_LINES = 5


@dataclass(frozen=True)
class Line:
    """A Lorentzian line.

    Attributes:
        frequency: Its centre in Hz; for dephasing, that of the higher of its two peaks.
        width: Its full width at half maximum, in Hz.
        height: Its peak, in 1/s.
        mirror_height: The peak at the opposite frequency, for a dephasing line; else None.
        resolved: False if it is as narrow as the grid can show; it may be narrower, and higher.
    """

    frequency: UFloat
    width: UFloat
    height: UFloat
    mirror_height: UFloat | None
    resolved: bool


@dataclass(frozen=True)
class Components:
    """The fitted parts of one spectrum.

    Attributes:
        white: In 1/s.
        power_law: Its level at 1 MHz in 1/s, and its exponent; or None.
        lines: The lines, the highest first.
        goodness: The test of the model against the points.
        terms: The model, as noise for :class:`SimulatedQubit`.
    """

    white: UFloat
    power_law: tuple[UFloat, UFloat] | None
    lines: list[Line]
    goodness: ChiSquareTest
    terms: list[NoiseTerm]


def _count_lines(parameters: Iterable[str]) -> int:
    return sum(name.startswith("centre") for name in parameters)


class _Problem:
    """The fit of one spectrum, in MHz and in units of its largest value."""

    def __init__(
        self, f: np.ndarray, values: np.ndarray, covariance: np.ndarray, mirrored: bool
    ) -> None:
        self.f, self.mirrored = f / 1e6, mirrored
        self.unit = float(np.max(np.abs(values) + np.sqrt(np.diag(covariance))))
        self.weights = whiten(covariance / self.unit**2, np.eye(len(f)))
        self.target = self.weights @ values / self.unit
        self.places = np.unique(np.abs(self.f) if mirrored else self.f)
        self.steps = np.gradient(self.places) if len(self.places) > 1 else np.ones(1)

    def terms(self, p: dict[str, float], unit: float = 1.0) -> list[NoiseTerm]:
        terms: list[NoiseTerm] = [White(unit * p["white"])]
        if "level" in p:
            band = 1e6 * self.places[0] / _CUTOFF, 1e6 * self.places[-1] * _CUTOFF
            terms.append(PowerLaw(unit * p["level"], *band, p["exponent"]))
        for n in range(_count_lines(p)):
            for sign, peak in ((1, f"ahead{n}"), (-1, f"behind{n}")):
                if peak in p:
                    terms.append(
                        Lorentzian(
                            unit * p[peak], 1e6 * sign * p[f"centre{n}"], 1e6 * p[f"width{n}"]
                        )
                    )
        return terms

    def residual(self, values: dict[str, float]) -> np.ndarray:
        return (
            self.weights @ sum(t.spectrum(1e6 * self.f) for t in self.terms(values)) - self.target
        )

    def fit(self, params: lmfit.Parameters) -> MinimizerResult:
        return lmfit.minimize(
            lambda p: self.residual(p.valuesdict()),
            params,
            "least_squares",
            ftol=1e-5,
            max_nfev=600,
        )

    def with_power_law(self, fitted: MinimizerResult) -> MinimizerResult:
        params = fitted.params.copy()
        params.add("level", 0.1, min=0)
        params.add("exponent", 1.0, min=0.3, max=1.9)
        return self.fit(params)

    def with_line(self, fitted: MinimizerResult) -> MinimizerResult:
        """Add the line that best explains what is left, and fit everything again."""
        n = _count_lines(fitted.params)
        flat = self.weights.sum(axis=1)
        starts = []
        for place, step in zip(self.places, self.steps, strict=True):
            for width in (step, 3 * step, 8 * step):
                sides = (1, -1) if self.mirrored else (1,)
                shapes = [
                    self.weights @ (1 / (1 + (2 * (s * self.f - place) / width) ** 2))
                    for s in sides
                ]
                design = np.column_stack([*shapes, flat])
                sizes = np.linalg.lstsq(design, -fitted.residual)[0]
                cost = np.sum((design @ sizes + fitted.residual) ** 2)
                starts.append(
                    (sizes[:-1].max() <= 0, cost, place, width, step, sizes[:-1].tolist())
                )
        _, _, place, width, step, heights = min(starts)
        params = fitted.params.copy()
        params.add(
            f"centre{n}",
            place,
            min=self.places[0] - self.steps[0],
            max=self.places[-1] + self.steps[-1],
        )
        params.add(
            f"width{n}", 1.01 * width, min=step / 2, max=max(2 * np.ptp(self.places), 9 * step)
        )
        for side, height in zip(("ahead", "behind"), heights, strict=False):
            params.add(f"{side}{n}", max(height, 1e-3), min=0)
        return self.fit(params)


def fit_components(
    f: np.ndarray, values: np.ndarray, covariance: np.ndarray, name: str
) -> Components:
    """Add the part that lowers the extended Bayesian information criterion most, while one does.

    Only dephasing can follow a power law, and its two-sided spectrum gives each line two peaks.
    """
    mirrored = name == "dephasing"
    problem = _Problem(f, values, covariance, mirrored)
    size = len(problem.target)

    def criterion(fitted: MinimizerResult) -> float:
        # A line was picked from all the places where it could be, which costs it 2 ln n more.
        lines = _count_lines(fitted.params)
        return fitted.residual @ fitted.residual + (fitted.nvarys + 2 * lines) * np.log(
            max(size, 8)
        )

    def grow(best: MinimizerResult) -> MinimizerResult:
        for _ in range(_MAX_LINES):
            if best.nvarys + 3 + mirrored >= size:
                break
            trial = problem.with_line(best)
            if criterion(trial) >= criterion(best):
                break
            best = trial
        return best

    flat = problem.fit(lmfit.create_params(white={"value": 0.5, "min": 0}))
    candidates = [grow(flat)]
    if name.startswith("dephasing") and len(problem.places) > 3:
        candidates.append(grow(problem.with_power_law(flat)))
    return _describe(problem, min(candidates, key=criterion))


def _describe(problem: _Problem, fitted: MinimizerResult) -> Components:
    best = fitted.params.valuesdict()
    residual = problem.residual(best)
    goodness = ChiSquareTest(float(residual @ residual), max(len(residual) - len(best), 1))
    # lmfit drops the errors when a parameter is at its bound, so they are taken here.
    steps = {name: -1e-6 if name == "exponent" else 1e-6 for name in best}
    slopes = np.array(
        [(problem.residual({**best, n: best[n] + h}) - residual) / h for n, h in steps.items()]
    )
    covariance = np.linalg.inv(slopes @ slopes.T + 1e-4 * np.eye(len(best)))
    if goodness.p_value < 0.01:
        covariance *= goodness.chisq / goodness.freedom
    p = dict(zip(best, correlated_values(list(best.values()), covariance), strict=True))
    lines = []
    for n in range(_count_lines(p)):
        sides = [
            (p[key] * problem.unit, sign)
            for key, sign in ((f"ahead{n}", 1), (f"behind{n}", -1))
            if key in p
        ]
        (height, sign), *mirror = sorted(sides, key=lambda side: -side[0].n)
        resolved = best[f"width{n}"] > 1.05 * fitted.params[f"width{n}"].min
        place, width = 1e6 * sign * p[f"centre{n}"], 1e6 * p[f"width{n}"]
        lines.append(Line(place, width, height, mirror[0][0] if mirror else None, resolved))
    return Components(
        p["white"] * problem.unit,
        (p["level"] * problem.unit, p["exponent"]) if "level" in p else None,
        sorted(lines, key=lambda line: -line.height.n),
        goodness,
        problem.terms(best, problem.unit),
    )
