"""A result's findings, in a few plain lines."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from uncertainties import ufloat

from qiskit_spam_qns.answers.chip import every_result, labelled_results, rank_qubits
from qiskit_spam_qns.answers.correlation import pair_findings
from qiskit_spam_qns.answers.gate_errors import gate_biases, gate_warning
from qiskit_spam_qns.answers.model import NoiseModel, fit_noise_model
from qiskit_spam_qns.answers.quantum import quantumness
from qiskit_spam_qns.answers.sensitivity import describe_sensitivity
from qiskit_spam_qns.answers.temperature import Temperature, bath_temperature, qubit_temperature
from qiskit_spam_qns.api import Result
from qiskit_spam_qns.console import printable
from qiskit_spam_qns.pair_result import PairResult
from qiskit_spam_qns.report import rate_text
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import qubit_label

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData

_NAMED = 5  # qubits, in the line on the worst


def findings(
    run: ExperimentData | Result | Sequence[Result],
    qubit_frequency: float | Mapping[int, float] | None = None,
) -> str:
    """Say what the noise is, whether it is quantum, and how hot it is, as far as is established.

    A run of many qubits opens with the worst of them, and then has a paragraph for each.
    Of a pair, it says whether the noise is correlated and how strongly, or gives a bound.

    Args:
        run: A result, or an ``ExperimentData``.
        qubit_frequency: In Hz; the qubit's temperature needs it. For many qubits, a dict by qubit.
    """
    found = every_result(run)
    singles = [result for result in found if isinstance(result, QNSResult)]
    pairs = [result for result in found if isinstance(result, PairResult)]
    if len(found) == len(pairs) == 1:
        return printable(pair_findings(pairs[0]))
    paragraphs = [_of_qubits(singles, qubit_frequency)] if singles else []
    if len(singles) == 1 and pairs:  # alone, it has no heading
        paragraphs = [f"Qubit {singles[0].qubit}:\n{textwrap.indent(paragraphs[0], '  ')}"]
    for pair in pairs:
        text = textwrap.indent(pair_findings(pair), "  ")
        paragraphs.append(f"Pair {pair.qubit or '(a, b)'}:\n{text}")
    return printable("\n\n".join(paragraphs))


def frequencies_by_qubit(
    qubit_frequency: float | Mapping[int, float] | None, qubits: Collection[int | str | None]
) -> dict[int | str | None, float | None]:
    """Return each qubit's frequency, as far as it is given."""
    if isinstance(qubit_frequency, Mapping):
        return {qubit_label(qubit): value for qubit, value in qubit_frequency.items()}
    if qubit_frequency is not None and len(qubits) > 1:
        raise ValueError(
            "One frequency cannot serve several qubits: choose a qubit, or give qubit_frequency "
            "as a dict by qubit."
        )
    return dict.fromkeys(qubits, qubit_frequency)


def _of_qubits(
    singles: list[QNSResult], qubit_frequency: float | Mapping[int, float] | None
) -> str:
    labelled = labelled_results(singles)
    results = [result for _, result in labelled]
    qubits = {result.qubit for result in results}
    frequencies = frequencies_by_qubit(qubit_frequency, qubits)
    if len(results) == 1:
        return _of_one(results[0], frequencies.get(results[0].qubit))
    paragraphs = [_overview(results)] if len(qubits) > 1 else []
    for label, result in labelled:
        heading = ", ".join(f"{key} {value}" for key, value in label.items())
        text = _of_one(result, frequencies.get(result.qubit))
        paragraphs.append(f"Q{heading[1:]}:\n{textwrap.indent(text, '  ')}")
    return printable("\n\n".join(paragraphs))


def _overview(results: list[QNSResult]) -> str:
    lines = [f"{len({result.qubit for result in results})} qubits."]
    for name, symbol in (("dephasing_classical", "S⁺"), ("transverse_classical", "T⁺")):
        if not any(name in result for result in results):
            continue
        ranking = rank_qubits(results, name)
        worst = [
            f"qubit {row['qubit']}, {rate_text(ufloat(row['value'], row['error']))}"
            for row in ranking[ranking["points"] > 0].head(_NAMED).to_dict("records")
        ]
        if worst:
            lines.append(f"Highest mean {symbol}: {'; '.join(worst)}.")
        if doubted := ", ".join(map(str, ranking["qubit"][ranking["bad_points"] > 0])):
            lines.append(f"  Bad points are left out, so these qubits may be worse: {doubted}.")
    if len(results) >= 20:
        lines.append("Each qubit is tested alone: among so many, a claim near 3σ may be chance.")
    return "\n".join(lines)


def _of_one(result: QNSResult, qubit_frequency: float | None) -> str:
    if not result.spectra and "dephasing_dc" not in result:
        return "No findings: there are rates, but no frequencies to make a spectrum of."
    usable = {name for name, spectrum in result.spectra.items() if spectrum.good.any()}
    biases = gate_biases(result)
    lines = [gate_warning(biases)] if biases else []
    if not usable:
        if "dephasing_dc" in result and not result.reasons["dephasing_dc"]:
            rate = rate_text(result["dephasing_dc"])
            return printable(f"No point of a spectrum is good. S₀₀(0) is {rate}.")
        return "No findings: no point is good."
    if result.method == "standard":
        lines.append("The standard method leaves SPAM errors in, so these levels are too high.")
    model = fit_noise_model(result)
    lines += [model.summary, *_left_out(model, usable)]
    parts = [part for name, part in model.components.items() if name.startswith("dephasing")]
    if result.method != "standard" and not any(part.lines or part.unresolved for part in parts):
        lines += describe_sensitivity(result)
    if "transverse_classical" not in result and result.t1 is None:
        lines.append("Without z drives or t1, the qubit's own decay counts as dephasing here.")
    advice = model.advice
    if "dephasing_quantum" in usable:
        test = quantumness(result)
        lines.append(test.verdict)
        advice = advice or test.advice
        if test.quantum and "dephasing" in usable:
            lines.append(_temperature("dephasing bath", bath_temperature(result), bool(biases)))
    if result.method != "standard" and {"excitation", "relaxation"} <= usable:
        if qubit_frequency is None:
            lines.append(
                "The qubit's temperature needs its frequency: qubit_frequency=, or "
                "--qubit-frequency."
            )
        else:
            found = qubit_temperature(result, qubit_frequency)
            lines.append(_temperature("qubit", found, "transverse_classical" in biases))
    return printable("\n".join([*lines, advice]).strip())


def _left_out(model: NoiseModel, usable: set[str]) -> list[str]:
    result, lines = model.result, []
    if unusable := [name for name in result.spectra if name not in usable]:
        lines.append(f"Left out, as no point is good: {', '.join(unusable)}.")
    masks = {name: result[name].good for name in model.components}
    if bad := [f"{np.sum(~g)} of {len(g)} in {name}" for name, g in masks.items() if not g.all()]:
        lines.append(f"Bad points are left out, and could hide a line: {', '.join(bad)}.")
    return lines


def _temperature(of: str, found: Temperature, biased: bool) -> str:
    if biased:
        return f"The {of}'s temperature is not given, as the gate errors would bias it."
    return f"The {of}'s temperature is {found}."
