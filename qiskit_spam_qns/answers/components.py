"""Which parts of one spectrum the data establish: white noise, a power law, and lines."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from uncertainties import UFloat, correlated_values, ufloat

from qiskit_spam_qns.answers.shapes import EXPONENTS, Model, Part, Problem, profile
from qiskit_spam_qns.answers.statistics import ESTABLISHED, ChiSquareTest
from qiskit_spam_qns.estimation.spectra.grid import Peak, narrow_peaks
from qiskit_spam_qns.simulation.noise import NoiseTerm
from qiskit_spam_qns.spectrum import Spectrum

POOR_FIT = 0.003
_OVER_TREND = 16.0  # the χ² by which a line must beat a slope
_OVER_KNEE = 6.0  # and a power law, a Lorentzian at 0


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
class Structure:
    """A departure from white noise whose shape the data do not establish.

    Attributes:
        frequency: The point at which it is highest, in Hz.
        value: The whole spectrum there, in 1/s.
        broad: True if it may hold part of what looks like the white level.
    """

    frequency: float
    value: UFloat
    broad: bool


@dataclass(frozen=True)
class Components:
    """The fitted parts of one spectrum.

    Attributes:
        white: In 1/s. It is only a parameter of the fit if ``white_limit`` is given.
        power_law: Its level at 1 MHz in 1/s, and its exponent, if they are established; else None.
        lines: The established lines, the highest first.
        goodness: The test of the model against the points.
        terms: The whole model, established or not, as noise for :class:`SimulatedQubit`.
        unresolved: Where the spectrum is not flat, but no line or power law is established.
        white_limit: An upper limit on the white level, where that is not established; else None.
    """

    white: UFloat
    power_law: tuple[UFloat, UFloat] | None
    lines: list[Line]
    goodness: ChiSquareTest
    terms: list[NoiseTerm]
    unresolved: list[Structure] = field(default_factory=list)
    white_limit: float | None = None


def fit_components(points: Spectrum, shot_noise: np.ndarray) -> Components:
    """Fit the good ``points`` of a spectrum, and sort the parts by whether they are established.

    Only dephasing can follow a power law, and its two-sided spectrum gives each line two peaks.
    ``shot_noise`` is their covariance without the doubt about unmeasured frequencies.
    """
    f = np.abs(points.frequencies) if points.name == "dephasing_classical" else points.frequencies
    problem = Problem(f, points.values, points.covariance, mirrored=points.name == "dephasing")
    model = problem.best(power_law=points.name.startswith("dephasing"))
    goodness = ChiSquareTest(model.chisq, max(len(model.residual) - model.size, 1))
    excess = goodness.chisq / goodness.freedom if goodness.p_value < 0.01 else 1.0
    poor = goodness.p_value < POOR_FIT
    slopes = [problem.weights @ problem.slopes(part) for part in model.parts]
    parameters = _with_errors(model, slopes, excess)

    lines, power_law, peaks = [], None, narrow_peaks(points.values, shot_noise)
    explained = problem.spectrum(model.parts[0])
    left: dict[int, bool] = {}  # the top point of each unresolved structure, and if it is broad
    for index, part in enumerate(model.parts[1:], 1):
        p, shape = parameters[index], problem.spectrum(part)
        if part.kind == "line" and (
            _is_a_peak(problem, p, [peak.top for peak in peaks], poor=poor)
            and _gain_over_trend(problem, model, slopes, index) > _OVER_TREND * excess
        ):
            lines.append(_line(problem, part, p))
        elif part.kind == "power law" and not poor and _is_a_power_law(problem, model, p):
            power_law = (p[0] * problem.unit, p[1])
        else:
            top = int(shape.argmax())
            left[top] = left.get(top, False) or not _is_narrow(problem, part)
            continue
        explained = explained + shape
    rise = points.values - problem.unit * explained
    left |= dict.fromkeys(_passed_by(points, peaks, rise, shot_noise, list(left)), False)
    if poor and not (left or lines):
        left[int(np.argmax(points.values - points.errors))] = True

    white = parameters[0][0] * problem.unit
    known = white.n > ESTABLISHED * white.s and not poor and not any(left.values())
    unresolved = [
        Structure(float(f[top]), ufloat(points.values[top], points.errors[top]), broad)
        for top, broad in left.items()
        if points.values[top] > 2 * points.errors[top]
    ]
    return Components(
        white,
        power_law,
        sorted(lines, key=lambda line: -line.height.n),
        goodness,
        [term for part in model.parts for term in problem.terms(part, problem.unit)],
        sorted(unresolved, key=lambda structure: -structure.value.n),
        None if known else _white_limit(points, white, modelled=not (poor or left)),
    )


def _with_errors(model: Model, slopes: list[np.ndarray], excess: float) -> list[list[UFloat]]:
    """Return each part's parameters. One at its bound has the error of a free one."""
    # The last rows keep the errors finite where the data fix nothing.
    _, sizes, axes = np.linalg.svd(
        np.vstack([np.hstack(slopes), 0.01 * np.eye(model.size)]), full_matrices=False
    )
    values = np.concatenate([part.values for part in model.parts])
    found = iter(correlated_values(values, excess * (axes.T / sizes**2) @ axes))
    return [[next(found) for _ in part.values] for part in model.parts]


def _is_a_peak(
    problem: Problem, parameters: list[UFloat], narrow: list[int], *, poor: bool
) -> bool:
    """Whether points lie on a line's top and down both its sides, and fix its parameters.

    ``narrow`` lists the points that are the top of a peak too narrow for the grid.
    """
    centre, width, *heights = parameters
    height, places = max(heights, key=lambda side: side.n), problem.places
    shape = profile(places - centre.n, width.n)
    flanked = places[0] < centre.n < places[-1] and shape[[0, -1]].max() < 0.6
    fixed = height.n > ESTABLISHED * height.s and width.n > 2 * max(width.s, centre.s)
    # Some Lorentzian passes through any few points, so its shape must have been put to a test.
    at = np.outer(problem.signs, problem.f[narrow])
    spike = np.any(profile(at - centre.n, width.n) > 0.5)
    on_top = len(places) >= 5 and np.sum(shape > 0.25) >= 3 and not spike
    by_its_tails = len(places) >= 8 and width.n > 5 * width.s and not poor
    return bool(flanked and fixed and shape.max() > 0.5 and (on_top or by_its_tails))


def _gain_over_trend(problem: Problem, model: Model, slopes: list[np.ndarray], index: int) -> float:
    """Return the χ² that a line still explains, beside a slope and the other parts."""
    trend = problem.weights @ np.column_stack([problem.f, np.abs(problem.f)])
    others = np.hstack([trend, *slopes[:index], *slopes[index + 1 :]])
    line = problem.weights @ problem.spectrum(model.parts[index])

    def left_of(values: np.ndarray) -> float:
        return float(np.sum((values - others @ np.linalg.lstsq(others, values)[0]) ** 2))

    return left_of(model.residual - line) - left_of(model.residual)


def _is_a_power_law(problem: Problem, model: Model, parameters: list[UFloat]) -> bool:
    """Whether its parameters are fixed, and the data tell it from one fluctuator's roll-off."""
    level, exponent = parameters
    free = EXPONENTS[0] + 0.01 < exponent.n < EXPONENTS[1] - 0.01
    fixed = level.n > ESTABLISHED * level.s and exponent.s < 0.3
    if not (free and fixed):
        return False
    lowest, highest = problem.places[[0, -1]]
    start = np.array([1, 2 * np.sqrt(lowest * highest)])
    knee = Part("knee", start, (0, lowest / 10), (np.inf, 10 * highest))
    rival = problem.fit([knee if part.kind == "power law" else part for part in model.parts])
    return rival.chisq > model.chisq + _OVER_KNEE


def _is_narrow(problem: Problem, part: Part) -> bool:
    """Whether most points lie clear of a part."""
    shape = problem.spectrum(part)
    return part.kind == "line" and bool(np.median(shape) < 0.03 * shape.max())


def _passed_by(
    points: Spectrum, peaks: list[Peak], rise: np.ndarray, shot_noise: np.ndarray, known: list[int]
) -> list[int]:
    """Return the narrow peaks that the fit ignored, as gate trains give them wide errors."""
    f, tops = points.frequencies, list(known)
    folded = np.abs(f) if points.name.startswith("dephasing") else f
    least = np.maximum(2 * points.errors, 4 * np.sqrt(np.diag(shot_noise)))
    for top, flank, _ in sorted(peaks, key=lambda peak: -rise[peak.top]):
        new = np.all(np.abs(folded[tops] - folded[top]) > abs(f[top] - f[flank]))
        if new and rise[top] > least[top]:
            tops.append(top)
    return tops[len(known) :]


def _line(problem: Problem, line: Part, parameters: list[UFloat]) -> Line:
    centre, width, *heights = parameters
    sides = zip(heights, problem.signs, strict=True)
    (height, sign), *mirror = sorted(sides, key=lambda side: -side[0].n)
    mirror_height = mirror[0][0] * problem.unit if mirror else None
    resolved = bool(width.n > 1.05 * line.low[1])
    return Line(1e6 * sign * centre, 1e6 * width, height * problem.unit, mirror_height, resolved)


def _white_limit(points: Spectrum, white: UFloat, *, modelled: bool) -> float:
    """Whatever else there is, white noise lies under every point."""
    under_all = float(np.min(np.maximum(points.values, 0) + ESTABLISHED * points.errors))
    return min(under_all, white.n + ESTABLISHED * white.s) if modelled else under_all
