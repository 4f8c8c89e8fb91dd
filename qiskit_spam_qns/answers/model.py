"""What is this noise?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from uncertainties import nominal_value

from qiskit_spam_qns.answers.components import Components, fit_components
from qiskit_spam_qns.answers.statistics import FAMILIES, good_points
from qiskit_spam_qns.api import result_of
from qiskit_spam_qns.report import rate_text, value_text
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.simulation.noise import White
from qiskit_spam_qns.simulation.qubit import SimulatedQubit

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """A qubit's noise in a few terms.

    Attributes:
        components: By spectrum: ``dephasing``, ``excitation`` and ``relaxation``. Data without
            quantum spectra give ``dephasing_classical`` or ``transverse_classical`` instead.
        result: What was fitted.
    """

    components: dict[str, Components]
    result: QNSResult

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

    def __repr__(self) -> str:
        lines = []
        for name, part in self.components.items():
            lines.append(f"{name.replace('_', ', ').capitalize()}: white {rate_text(part.white)}")
            if part.power_law:
                level, exponent = part.power_law
                lines.append(
                    f"  + 1/f^p with p = {value_text(exponent)}, {rate_text(level)} at 1 MHz"
                )
            for line in part.lines:
                width = (
                    value_text(line.width / 1e6)
                    if line.resolved
                    else f"under {2 * line.width.n / 1e6:.2g}"
                )
                shown = line.mirror_height is not None
                lines.append(
                    f"  + a line at {value_text(line.frequency / 1e6)} MHz, {width} MHz wide, "
                    f"{rate_text(line.height)} high{'' if line.resolved else ' or more'}"
                    + (f" (mirror {rate_text(line.mirror_height)})" if shown else "")
                )
            if part.goodness.p_value < 0.01:
                lines.append(
                    f"  These terms fit the points poorly (p = {part.goodness.p_value:.1g})."
                )
        return "\n".join(lines)


def fit_noise_model(run: ExperimentData | QNSResult) -> NoiseModel:
    """Fit white noise, a power law and Lorentzian lines to the good points of each spectrum.

    The number of lines is chosen by an information criterion.

    Args:
        run: A result, or an ``ExperimentData``.
    """
    result = result_of(run)
    names = []
    for sides, classical in FAMILIES:
        counts = [result[n].good.sum() if n in result else 0 for n in (sides[0], classical)]
        # Where the quantum part is absent or mostly bad, the classical one may still be sound.
        points = counts[0] / (2 if sides[0] == "dephasing" else 1)
        names += list(sides) if points and 2 * points >= counts[1] else [classical]
    components = {}
    for name in (name for name in names if name in result and result[name].good.any()):
        frequencies, values, covariance = good_points(result, name)
        if name == "dephasing_classical":
            frequencies = np.abs(frequencies)
        components[name] = fit_components(frequencies, values, covariance, name)
    if not components:
        raise ValueError("This result has no good point to fit.")
    return NoiseModel(components, result)
