"""A result's findings, in a few plain lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

from uncertainties import std_dev

from qiskit_spam_qns.answers.model import fit_noise_model
from qiskit_spam_qns.answers.quantum import quantumness
from qiskit_spam_qns.answers.temperature import bath_temperature, qubit_temperature
from qiskit_spam_qns.api import result_of
from qiskit_spam_qns.result import QNSResult

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


def findings(run: ExperimentData | QNSResult, qubit_frequency: float | None = None) -> str:
    """Say what the noise is, whether it is quantum, and how hot it is.

    Args:
        run: A result, or an ``ExperimentData``.
        qubit_frequency: In Hz; the qubit's temperature needs it.
    """
    result = result_of(run)
    usable = {name for name, spectrum in result.spectra.items() if spectrum.good.any()}
    if not usable:
        return "No findings: no point is good."
    lines = [repr(fit_noise_model(result))]
    if unusable := [name for name in result.spectra if name not in usable]:
        lines.append(f"Left out, as no point is good: {', '.join(unusable)}.")
    if "dephasing_quantum" in usable:
        lines.append(str(quantumness(result)))
    if result.method == "standard":
        return "\n".join(lines)
    if "dephasing" in usable:
        lines.append(f"The dephasing bath's temperature is {bath_temperature(result)}.")
    if "excitation" in usable and qubit_frequency is None:
        lines.append("The qubit's temperature needs its frequency.")
    elif "excitation" in usable and qubit_frequency is not None:
        assumed = result.alpha_sp == 1 and not std_dev(result.alpha_sp)
        caveat = ", if α_SP = 1" if assumed else ""
        lines.append(
            f"The qubit's temperature is {qubit_temperature(result, qubit_frequency)}{caveat}."
        )
    return "\n".join(lines)
