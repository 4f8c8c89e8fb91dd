"""What is this noise?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from uncertainties import UFloat, nominal_value, ufloat

from qiskit_spam_qns.answers.components import POOR_FIT, Components, Line, Structure, fit_components
from qiskit_spam_qns.answers.defects import settling_advice, unguarded
from qiskit_spam_qns.answers.statistics import ESTABLISHED, FAMILIES, good_points, one_qubit_result
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.estimation.quantity import UNMEASURED
from qiskit_spam_qns.report import rate_text, value_text
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.simulation.noise import White
from qiskit_spam_qns.simulation.qubit import SimulatedQubit
from qiskit_spam_qns.spectrum import Spectrum

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """A qubit's noise in a few terms.

    Attributes:
        components: By spectrum: ``dephasing``, ``excitation`` and ``relaxation``. Data without
            quantum spectra give ``dephasing_classical`` or ``transverse_classical`` instead.
            A spectrum without a good point is absent.
        result: What was fitted.
    """

    components: dict[str, Components]
    result: QNSResult

    def covers(self, name: str) -> bool:
        """Whether the fitted components give a spectrum."""
        return name in self.components or any(
            name in (classical, classical.replace("classical", "quantum"))
            and self.components.keys() >= set(sides)
            for sides, classical in FAMILIES
        )

    def spectrum(self, name: str, frequencies: ArrayLike) -> np.ndarray:
        """Return the whole fit, established or not, in 1/s at some frequencies in Hz."""
        if not self.covers(name):
            raise ValueError(f"This model gives no {name!r}; it has {', '.join(self.components)}.")
        f = np.atleast_1d(np.asarray(frequencies, dtype=float))
        if name in self.components:
            at = np.abs(f) if name == "dephasing_classical" else f
            return np.sum([term.spectrum(at) for term in self.components[name].terms], axis=0)
        if name.startswith("dephasing"):
            up, down = self.spectrum("dephasing", f), self.spectrum("dephasing", -f)
        else:
            up, down = self.spectrum("excitation", f), self.spectrum("relaxation", f)
        return up + down if name.endswith("classical") else up - down

    def twin(self) -> SimulatedQubit:
        """Return a simulated qubit with this noise, and the measured SPAM errors."""
        result = self.result
        for sides, classical in FAMILIES:
            if classical in result and not self.components.keys() >= set(sides):
                raise ValueError(
                    f"A twin needs {' and '.join(sides)}, which this result lacks or marks as bad."
                )
        if poor := [name for name, part in self.components.items() if part.goodness.p_value < 1e-4]:
            raise ValueError(
                f"The model does not fit {poor[0]}, so it makes no twin: add frequencies."
            )
        settings: dict[str, Any] = {name: part.terms for name, part in self.components.items()}
        if result.t1 is not None:
            settings["relaxation"] = [White(1 / (2 * nominal_value(result.t1)))]
        if "alpha_M" in result and not result.reasons["alpha_M"]:
            delta = result["delta"].n
            settings |= {"alpha_m": min(result["alpha_M"].n, 1 - abs(delta)), "delta": delta}
            settings["alpha_sp"] = min(nominal_value(result.alpha_sp), 1.0)
        return SimulatedQubit(**settings)

    @property
    def advice(self) -> str:
        """If a feature of the dephasing may be a defect beside the qubit, the run that tells."""
        for name, part in self.components.items():
            features = [(line.frequency.n, line.width.n) for line in part.lines]
            features += [(structure.frequency, 0.0) for structure in part.unresolved]
            for frequency, width in features:
                if self._may_be_a_defect(name, frequency):
                    return settling_advice(self.result, frequency, width)
        return ""

    @property
    def summary(self) -> str:
        """The components in words, without the advice."""
        rows = (row for name in self.components for row in self._describe(name))
        return "\n".join(rows) or "No spectrum has a good point."

    def __repr__(self) -> str:
        return printable(f"{self.summary}\n{self.advice}".strip())

    def _may_be_a_defect(self, name: str, frequency: float) -> bool:
        return name.startswith("dephasing") and bool(unguarded(self.result, frequency)[0])

    def _describe(self, name: str) -> list[str]:
        part, spectrum = self.components[name], self.result[name]
        title, at = name.replace("_", ", ").capitalize(), spectrum.frequencies[spectrum.good]
        if len(np.unique(np.abs(at) if name.startswith("dephasing") else at)) == 1:
            # One frequency says nothing of a spectrum's shape.
            points = zip(
                at, spectrum.values[spectrum.good], spectrum.errors[spectrum.good], strict=True
            )
            each = [
                f"{_size(ufloat(value, error))} at {f / 1e6:.3g} MHz" for f, value, error in points
            ]
            return [f"{title}: {' and '.join(each)}; no other frequency"]
        white = rate_text(part.white) if part.white_limit is None else _limit(part.white_limit)
        rows = [f"{title}: white {white}"]
        if part.power_law:
            level, exponent = part.power_law
            rows.append(f"  + 1/f^p with p = {value_text(exponent)}, {rate_text(level)} at 1 MHz")
        features = [(line.frequency.n, _line_text(line)) for line in part.lines]
        features += [(left.frequency, _structure_text(left)) for left in part.unresolved]
        for frequency, text in features:
            doubt = self._may_be_a_defect(name, frequency)
            rows.append(f"  + {text}{'; it may be a defect beside the qubit' if doubt else ''}")
        if part.goodness.p_value < POOR_FIT:
            rows.append("  White noise, a power law and lines fit these points poorly.")
        return rows


def _limit(rate: float) -> str:
    return f"under {float(f'{rate / 1e3:.3g}'):g} /ms"


def _size(rate: UFloat) -> str:
    """Return a rate, or its upper limit if it may be 0."""
    margin = ESTABLISHED * rate.s
    return rate_text(rate) if rate.n > margin else _limit(max(rate.n, 0) + margin)


def _line_text(line: Line) -> str:
    width = value_text(line.width / 1e6) if line.resolved else f"under {2 * line.width.n / 1e6:.2g}"
    mirror = "" if line.mirror_height is None else f" (mirror {_size(line.mirror_height)})"
    return (
        f"a line at {value_text(line.frequency / 1e6)} MHz, {width} MHz wide, "
        f"{rate_text(line.height)} high{'' if line.resolved else ' or more'}{mirror}"
    )


def _structure_text(structure: Structure) -> str:
    return (
        f"unresolved structure, highest near {structure.frequency / 1e6:.3g} MHz "
        f"(the spectrum there is {rate_text(structure.value)})"
    )


def fit_noise_model(run: ExperimentData | QNSResult) -> NoiseModel:
    """Fit white noise, a power law and Lorentzian lines to the good points of each spectrum.

    The number of parts is chosen by an information criterion. A part that the data do not establish
    as a line or a power law is reported as unresolved structure.

    Args:
        run: A result, or an ``ExperimentData``.
    """
    result = one_qubit_result(run)
    names = []
    for sides, classical in FAMILIES:
        counts = [result[n].good.sum() if n in result else 0 for n in (sides[0], classical)]
        # Where the quantum part is absent or mostly bad, the classical one may still be sound.
        paired = counts[0] / (2 if sides[0] == "dephasing" else 1)
        names += list(sides) if paired and 2 * paired >= counts[1] else [classical]
    components = {}
    for name in (name for name in names if name in result and result[name].good.any()):
        good = result[name].good
        points = Spectrum(name, *good_points(result, name), result[name].reasons[good])
        shot_noise = points.covariance
        if UNMEASURED.name in result.error_budget(name):
            shot_noise = result.covariance(name, shot_noise_only=True)[np.ix_(good, good)]
        components[name] = fit_components(points, shot_noise)
    return NoiseModel(components, result)
